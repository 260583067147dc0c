"""Keeps a session on disk, recovers it after a crash, and plays it back onto the wire."""
