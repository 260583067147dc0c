"""Work on a session's whole history that a window has done beside its frames."""
