"""Guidance, navigation and control mathematics: arrays in, arrays out.

Only the names in a module's `__all__` are public.
"""
