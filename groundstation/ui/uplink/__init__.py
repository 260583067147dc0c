"""Entering, checking and arming an order."""
