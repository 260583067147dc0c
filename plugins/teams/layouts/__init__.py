"""Window layouts for TEAMS."""
