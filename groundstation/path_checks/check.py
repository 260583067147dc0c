"""The answer of one check. One that lacks an input never passes."""

from collections.abc import Iterable, Sequence
from typing import Literal

import msgspec

Level = Literal["passed", "caution", "refused", "invalid"]  # only a refusal can be overridden


class Check(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    level: Level
    message: str
    is_checked: bool = True  # if not, it is a caution that says what was missing


def unchecked(name: str, what: str, reasons: Iterable[str], so_far: str = "") -> Check:
    """`so_far` is what was found with what is known or assumed."""
    message = f"{what} is not checked, since {', and '.join(reasons)}"
    if so_far:
        message += f". On what is known, {so_far}"
    return Check(name, "caution", message, is_checked=False)


def grounded(name: str, what: str, reasons: Sequence[str], finding: str) -> Check:
    """For a check that found no danger: it has passed only if nothing was missing."""
    return unchecked(name, what, reasons, finding) if reasons else Check(name, "passed", finding)
