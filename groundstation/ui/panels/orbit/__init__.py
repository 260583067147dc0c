"""The panels for a formation in orbit."""
