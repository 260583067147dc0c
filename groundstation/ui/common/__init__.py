"""Widgets, colours and formats that any part of the window may use."""
