"""Other programs' log files. Each format has one module, and `detection` chooses among them."""
