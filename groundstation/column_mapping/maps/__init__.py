"""Column maps that come with the product."""
