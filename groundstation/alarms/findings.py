"""What a monitor tells the alarm board."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from groundstation.alarms.alarm import Severity
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Role

NOT_WATCHED = "not-watched"
_SMALL = {"m": ("mm", 0.2), "kg": ("g", 1.0)}  # the thousandth of a unit, and the size below which it is used
Emit = Callable[[Block, tuple[str, ...], Mapping[str, str]], None]  # a derived block, whom it is about, units


class Kind(NamedTuple):
    """One thing that can be wrong, and how it relates to others."""

    name: str
    vehicles: tuple[str, ...]
    channel: str = ""
    units: str = ""
    part: str = ""  # tells apart several of one name on the same vehicles
    role: Role = "plain"
    follows: tuple[str, ...] = ()  # names that it is grouped under, whatever its role

    @property
    def key(self) -> tuple[object, ...]:
        return self.name, self.vehicles, self.part


class Finding(NamedTuple):
    kind: Kind
    time: float  # s, session time
    severity: Severity | None  # None: back in limits
    message: str = ""
    value: float | None = None
    badness: float = 0.0  # the finding with the most gives the alarm's worst value


def quantity(value: float, units: str) -> str:
    return quantities([value], units)[0]


def quantities(values: Sequence[float], units: str, beside: str = "") -> list[str]:
    """As people would say them, all in one unit: small amounts in mm and g, and shares in per cent.

    If the text that they stand `beside` gives such an amount, they take its unit.
    """
    scale = 100.0 if units == "share" else 1.0
    if units in _SMALL:
        small, below = _SMALL[units]
        said = re.search(rf"\d ({units}|{small})\b(?!/)", beside)
        largest = max((abs(value) for value in values if math.isfinite(value)), default=math.inf)
        if said[1] == small if said else largest < below:
            scale, units = 1000.0, small
    units = "%" if units == "share" else units
    return [f"{_digits(scale * value, 3 if scale > 1 else 4)} {units}".strip() for value in values]


def _digits(value: float, usual: int) -> str:
    size = abs(value)
    return f"{value:.{3 if size < 10 else usual if size < 999 else 4 if size < 1e4 else 9}g}"
