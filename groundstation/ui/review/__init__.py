"""After a session: opening and importing files, browsing, comparing, and saving results."""
