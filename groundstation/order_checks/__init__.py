"""The checks that an order must pass before it is sent, and their verdict."""
