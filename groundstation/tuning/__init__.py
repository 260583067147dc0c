"""Gain design, and identification of the vehicles' parameters."""
