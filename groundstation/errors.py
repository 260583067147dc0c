"""The exceptions that are meant for the user's eyes."""

from collections.abc import Sequence

BACKSLASHES = "In TOML, write a path with / or in single quotes, since \\ in double quotes begins an escape."


class UserError(Exception):
    """Something the user can put right. The message names the cause, and is shown with no traceback."""


class NoMap(UserError):
    """A log that can be read in two ways. The window asks which with its map editor."""

    EXIT_CODE = 3


def listing(names: Sequence[str], most: int = 6) -> str:
    """For a message. A long list says how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
