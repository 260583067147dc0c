"""Blocks of samples, the History that holds them, and what is derived from them."""
