"""Test plans for formations in orbit."""
