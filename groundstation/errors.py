"""The exceptions that are meant for the user's eyes."""


class UserError(Exception):
    """Something the user can put right. The message names the cause, and is shown with no traceback."""


class NoMap(UserError):
    """A log whose columns nothing explains. The window answers it with its map editor."""

    EXIT_CODE = 3
