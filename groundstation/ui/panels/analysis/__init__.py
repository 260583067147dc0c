"""Panels that study any channels."""
