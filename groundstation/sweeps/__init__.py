"""Flies a scenario over a grid of gains or plan values, and weighs error against fuel."""
