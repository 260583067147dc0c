"""The command line, one verb in each file. Verbs import their work lazily, to start quickly."""
