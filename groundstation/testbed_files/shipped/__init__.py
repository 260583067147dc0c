"""The testbed files that come with the product."""
