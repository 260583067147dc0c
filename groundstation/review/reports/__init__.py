"""Reports as HTML and PDF. Nothing here needs a display."""
