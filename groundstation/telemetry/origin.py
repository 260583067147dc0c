"""The session time that plots, reports and the command line call zero."""

_UNIX_LIKE = 1e6  # s


def origin_of(start: float | None) -> float:
    """A clock that counts from 1970 is shown from the session's start."""
    return start if start is not None and abs(start) > _UNIX_LIKE else 0.0
