"""After a session: mapping columns, browsing, comparing, and saving results."""
