"""What a window knows: its session, its time range and its layout."""
