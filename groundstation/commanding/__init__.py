"""What the operator can order, and the account of every command sent."""
