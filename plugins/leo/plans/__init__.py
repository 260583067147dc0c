"""Test plans for SPHERES."""
