"""Reads the spans of time in which no thruster may fire."""

import math
import re
from collections.abc import Iterable

from groundstation.errors import UserError
from groundstation.files.dates import read_moments
from groundstation.gnc.orbit.course import Window

_EXAMPLE = "Write it as 1200..1800, in seconds, or as 2026-03-20T12:00..2026-03-20T12:10, in UTC."


def read_blackouts(texts: Iterable[str], origin: float, epoch: float | None) -> tuple[Window, ...]:
    """In session time. Seconds count from `origin`, and `epoch` is the Unix time of session time 0."""
    windows = []
    for text in filter(None, (part.strip() for one in texts for part in re.split("[;,]", one))):
        ends = re.split(r"\s*(?:\.\.|\bto\b)\s*", text)
        if len(ends) != 2 or not all(ends):
            raise UserError(f"The blackout `{text}` needs a start and an end. {_EXAMPLE}")
        start, end = (_moment(one, origin, epoch) for one in ends)
        if not -math.inf < start < end < math.inf:
            raise UserError(f"The blackout `{text}` must start before it ends.")
        windows.append((start, end))
    return tuple(windows)


def _moment(text: str, origin: float, epoch: float | None) -> float:
    try:
        return origin + float(text)
    except ValueError:
        if not re.match(r"\d{4}-\d", text):
            raise UserError(f"In a blackout, `{text}` is no time. {_EXAMPLE}") from None
    if epoch is None:
        raise UserError(f"The vehicles' clock gives no date, so give `{text}` in seconds.")
    return float(read_moments([text], None, lambda row: "In a blackout")[0]) - epoch
