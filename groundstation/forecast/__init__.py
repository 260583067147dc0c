"""Predicts each pair's separation from precise orbits, at any distance, with its uncertainty."""
