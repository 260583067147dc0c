"""Window layouts that come with the product."""
