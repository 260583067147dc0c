"""Orbit determination, maneuvers and their checks, passive safety, and the Δv that burns achieve."""
