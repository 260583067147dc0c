"""What a monitor tells the alarm board."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from groundstation.telemetry.alarms import Severity
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Role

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
    """As people would say it: small amounts in mm and g, and shares in per cent."""
    if units == "m" and abs(value) < 0.2:
        return f"{1000 * value:.3g} mm"
    if units == "kg" and abs(value) < 1:
        return f"{1000 * value:.3g} g"
    if units == "share":
        return f"{100 * value:.3g} %"
    return f"{value:.{3 if abs(value) < 10 else 4 if abs(value) < 1e4 else 9}g} {units}".strip()
