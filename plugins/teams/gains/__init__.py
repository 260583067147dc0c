"""Gain sets for TEAMS."""
