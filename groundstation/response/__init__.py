"""Compares how a vehicle moves with what it was commanded, and raises `no-response`."""
