"""The pipeline, the process that runs it live, and the consoles' connection to it."""
