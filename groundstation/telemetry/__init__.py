"""Blocks of samples, their clocks, and the History that holds them."""
