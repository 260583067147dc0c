"""Figures computed from a recording."""
