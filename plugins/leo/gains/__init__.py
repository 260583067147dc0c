"""Gain sets for formations in orbit."""
