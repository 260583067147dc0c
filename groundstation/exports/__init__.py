"""Channels as CSV, MAT and OEM files."""
