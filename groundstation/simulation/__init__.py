"""Runs a plugin's scenario, on the wire or offline."""
