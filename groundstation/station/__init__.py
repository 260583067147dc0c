"""The live server: its loop, its consoles' requests, and its processes."""
