"""What a test must achieve to pass, and the card that takes this into the recording with its start."""

import math
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

_Limit = Annotated[float, Meta(ge=0, le=1e12)]


class Criteria(msgspec.Struct, frozen=True, omit_defaults=True):
    """In SI units. Each bounds one of the report's figures for the test."""

    max_error_mean: _Limit | None = None
    max_error_rms: _Limit | None = None
    max_error_peak: _Limit | None = None
    max_pointing_rms: _Limit | None = None
    min_separation: _Limit | None = None
    min_passive_safety: _Limit | None = None
    max_fuel: _Limit | None = None
    max_fuel_balance: Annotated[float, Meta(ge=0, le=1)] | None = None
    max_settling_time: _Limit | None = None
    max_overshoot: _Limit | None = None
    max_warnings: Annotated[int, Meta(ge=0)] | None = None

    @property
    def limits(self) -> dict[str, float]:
        return {key: limit for key, limit in msgspec.structs.asdict(self).items() if limit is not None}


class Card(msgspec.Struct, frozen=True):
    """A test of a queue. The station starts it only with these on board."""

    name: str
    plan: str  # the hash of its content
    gains: str | None = None  # likewise; None takes whatever is on board
    criteria: Criteria = Criteria()


class Wording(NamedTuple):
    label: str
    unit: str = ""  # in which people give it
    scale: float = 1.0  # from SI

    def amount(self, value: float) -> str:
        shown = value * self.scale
        return f"{shown:{'.0f' if 1e4 <= shown < 1e12 else '.4g'}} {self.unit}".rstrip().replace(" °", "°")


WORDINGS = {
    "max_error_mean": Wording("Mean error", "mm", 1e3),
    "max_error_rms": Wording("RMS error", "mm", 1e3),
    "max_error_peak": Wording("Peak error", "mm", 1e3),
    "max_pointing_rms": Wording("RMS pointing error", "°", math.degrees(1)),
    "min_separation": Wording("Separation", "m"),
    "min_passive_safety": Wording("Passive safety", "m"),
    "max_fuel": Wording("Fuel of each vehicle", "g", 1e3),
    "max_fuel_balance": Wording("Fuel balance", "%", 100),
    "max_settling_time": Wording("Settling time", "s"),
    "max_overshoot": Wording("Overshoot", "%", 100),
    "max_warnings": Wording("Warnings"),
}


def is_floor(key: str) -> bool:
    return key.startswith("min_")


def demand(key: str, limit: float) -> str:
    """As "RMS error ≤ 5 mm"."""
    return f"{WORDINGS[key].label} {'≥' if is_floor(key) else '≤'} {WORDINGS[key].amount(limit)}"
