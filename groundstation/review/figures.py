"""The figures of a session or of a part of it, as `report --json` prints them.

All are in SI units. None stands for what the data cannot give.
"""

from collections.abc import Sequence
from statistics import fmean

import msgspec

from groundstation.telemetry.names import unescape

_WHOLE = 0.9  # of the scored time


class ErrorFigures(msgspec.Struct, frozen=True):
    mean: float
    rms: float
    max: float


class Range(msgspec.Struct, frozen=True):
    min: float
    max: float


class VehicleFigures(msgspec.Struct, frozen=True):
    samples: int
    lost_messages: int | None
    fuel_used_kg: float | None
    scored_fuel_kg: float | None
    impulse_n_s: float | None
    dv_m_s: float | None
    thruster_time_s: float | None
    tracking_error_m: ErrorFigures | None
    pointing_error_rad: ErrorFigures | None
    settling_time_s: float | None
    overshoot: float | None  # as a share of the move
    scored_s: float | None  # for how long its reference was scored
    actuated: bool


class PairFigures(msgspec.Struct, frozen=True):
    first: str = msgspec.field(name="from")
    second: str = msgspec.field(name="to")
    separation_m: Range | None = None
    relative_error_m: ErrorFigures | None = None
    safe_distance_m: Range | None = None  # of a chief and a deputy in orbit
    settling_time_s: float | None = None
    overshoot: float | None = None


class ChannelFigures(msgspec.Struct, frozen=True):
    units: str
    mean: float
    rms: float
    min: float
    max: float


class AlarmFigures(msgspec.Struct, frozen=True):
    time: float | None
    vehicle: str
    name: str
    severity: str
    message: str
    cause: str | None  # the name of the alarm that it is grouped under


class CommandFigures(msgspec.Struct, frozen=True):
    time: float | None
    vehicle: str
    description: str
    operator: str
    stage: str
    remark: str


class NoteFigures(msgspec.Struct, frozen=True):
    time: float | None
    author: str
    text: str


class Figures(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    start_s: float | None
    duration_s: float | None
    vehicles: dict[str, VehicleFigures]
    pairs: list[PairFigures]
    channels: dict[str, ChannelFigures]  # of the dictionary's formulas, by topic
    fuel_balance: float | None
    alarms: list[AlarmFigures]
    commands: list[CommandFigures]
    notes: list[NoteFigures]

    def error(self, kind: str = "") -> ErrorFigures | None:
        """Of all pairs or vehicles together. With no `kind`: relative error, or else tracking error."""
        own = {
            "relative": [pair.relative_error_m for pair in self.pairs],
            "tracking": [one.tracking_error_m for one in self.vehicles.values()],
            "pointing": [one.pointing_error_rad for one in self.vehicles.values()],
        }
        if not kind:
            return self.error(self.error_kind)
        if not (known := list(filter(None, own[kind]))) or 0 in self._scored_shares().values():
            return None
        mean, squares = fmean(one.mean for one in known), fmean(one.rms * one.rms for one in known)
        return ErrorFigures(mean, squares**0.5, max(one.max for one in known))

    @property
    def error_kind(self) -> str:
        return "relative" if any(pair.relative_error_m for pair in self.pairs) else "tracking"

    @property
    def shortfall(self) -> str | None:
        """Says so if a vehicle missed scored steps that others flew, which flatters error and fuel."""
        short = (
            f"{unescape(name)} flew {share:.0%}"
            for name, share in self._scored_shares().items()
            if share < _WHOLE
        )
        return f"{names} of the scored steps" if (names := ", ".join(short)) else None

    def _scored_shares(self) -> dict[str, float]:
        times = {name: one.scored_s for name, one in self.vehicles.items() if one.scored_s is not None}
        return {name: time / most for name, time in times.items() if (most := max(times.values()))}

    @property
    def fuel(self) -> float | None:
        """The mean of the vehicles that may thrust, over the time that the errors cover."""
        return fmean(used) if (used := fuel_of(self.vehicles)) else None


class TestFigures(Figures, frozen=True, kw_only=True):
    plan: str | None
    gains: str | None
    steps: list[Figures]

    __test__ = False  # not a pytest class, whatever its name


class Report(Figures, frozen=True, kw_only=True):
    tests: list[TestFigures]
    skipped_messages: int
    dropped_messages: int
    simulated: bool

    @property
    def runs(self) -> Sequence[Figures]:
        """Its tests; or with none, all of it."""
        return self.tests if self.tests else [self]


def fuel_of(vehicles: dict[str, VehicleFigures]) -> list[float]:
    own = [one for one in vehicles.values() if one.actuated]
    scored = [one.scored_fuel_kg for one in own if one.scored_fuel_kg is not None]
    return scored or [one.fuel_used_kg for one in own if one.fuel_used_kg is not None]
