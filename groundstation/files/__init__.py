"""Where the user's files live, and how text that people typed or saved is read."""
