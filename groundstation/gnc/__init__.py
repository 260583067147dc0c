"""Guidance, navigation and control mathematics: arrays in, arrays out."""
