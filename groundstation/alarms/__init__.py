"""Alarms, the findings that raise them, and what an operator can do to them."""
