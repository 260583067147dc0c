"""How long work says where it stands."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is."""


def silent(doing: str, share: float) -> None:
    pass
