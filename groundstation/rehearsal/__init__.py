"""Flies an order in the simulator before it is sent, and predicts the real flight."""
