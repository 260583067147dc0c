"""Window layouts for formations in orbit."""
