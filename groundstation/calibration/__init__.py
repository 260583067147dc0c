"""Fits a testbed file to recordings."""
