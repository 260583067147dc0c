"""Gain sets for SPHERES."""
