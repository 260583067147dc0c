"""A client of a running station, for the window, the command line and scripts."""
