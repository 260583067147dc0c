"""Dockable views of a session, one in each file."""
