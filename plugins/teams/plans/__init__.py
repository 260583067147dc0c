"""Test plans for TEAMS."""
