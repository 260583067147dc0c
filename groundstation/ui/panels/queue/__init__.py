"""The queue of tests."""
