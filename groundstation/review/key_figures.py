"""The figures of a session or of a part of it, as `report --json` prints them.

All are in SI units. None stands for what the data cannot give.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import Literal

import msgspec

from groundstation.telemetry.names import unescape

WHOLE = 0.9  # of a span or of the scored time; a figure that rests on less is flagged
HASH_SHOWN = 6  # digits
Outcome = Literal["completed", "aborted", "failed", "unknown"]
Grade = Literal["passed", "failed", "not checked"]


class ErrorFigures(msgspec.Struct, frozen=True):
    mean: float
    rms: float
    max: float
    coverage: float  # the share of the span, or of its scored steps, on which they rest


class Range(msgspec.Struct, frozen=True):
    min: float
    max: float
    coverage: float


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
    fuel_before_kg: float | None = None  # that its `fuel_used` had counted before the recording began
    fuel_coverage: float | None = None  # the share of the span in which its fuel was reported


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


class CriterionFigures(msgspec.Struct, frozen=True):
    name: str  # its key in a queue
    limit: float
    value: float | None
    verdict: Grade
    reason: str  # why it is not checked


class Change(msgspec.Struct, frozen=True):
    """A plan or gain set that flew besides the one with which a test began."""

    time: float
    vehicle: str  # the first that had it
    kind: str  # plan or gains
    name: str | None
    hash: str | None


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
        coverage = min(one.coverage for one in known)
        mean, squares = fmean(one.mean for one in known), fmean(one.rms * one.rms for one in known)
        return ErrorFigures(mean, squares**0.5, max(one.max for one in known), coverage)

    @property
    def separation(self) -> Range | None:
        """Of all pairs together. One that has none leaves the rest with no coverage."""
        if not (known := [pair.separation_m for pair in self.pairs if pair.separation_m]):
            return None
        coverage = min(one.coverage for one in known) if len(known) == len(self.pairs) else 0.0
        return Range(min(one.min for one in known), max(one.max for one in known), coverage)

    @property
    def error_kind(self) -> str:
        return "relative" if any(pair.relative_error_m for pair in self.pairs) else "tracking"

    @property
    def shortfall(self) -> str | None:
        """Says so if a vehicle missed scored steps that others flew, which flatters error and fuel."""
        short = (
            f"{unescape(name)} flew {share:.0%}"
            for name, share in self._scored_shares().items()
            if share < WHOLE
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
    plan_hash: str | None
    gains_hash: str | None
    changes: list[Change]
    queued_as: str | None  # its name in a queue
    outcome: Outcome
    outcome_reason: str
    verdict: Grade | None  # the worst of its criteria
    criteria: list[CriterionFigures]
    steps: list[Figures]

    __test__ = False  # not a pytest class, whatever its name

    @property
    def title(self) -> str:
        what = self.queued_as or self.plan
        return (f"{self.name}: {what}" if what else self.name) + self.mark

    @property
    def mark(self) -> str:
        """To follow its name, if it was cut short."""
        return f" ({self.outcome})" if self.outcome in ("aborted", "failed") else ""

    def flew(self, kind: str) -> str | None:
        """Its plan or its gains, as "ISS LQ (3fa2c1)", with any that followed."""
        first = _named(getattr(self, kind), getattr(self, f"{kind}_hash"))
        return "; ".join([first, *self.others(kind)]) or None

    def others(self, kind: str) -> list[str]:
        return [
            f"{_named(one.name, one.hash)} from {one.time - (self.start_s or 0.0):.0f} s"
            if one.time >= (self.start_s or 0.0) + 1
            else f"{_named(one.name, one.hash)} on {unescape(one.vehicle)}"
            for one in self.changes
            if one.kind == kind
        ]


class Report(Figures, frozen=True, kw_only=True):
    tests: list[TestFigures]
    skipped_messages: int
    dropped_messages: int
    simulated: bool

    @property
    def runs(self) -> Sequence[Figures]:
        """Its tests; or with none, all of it."""
        return self.tests if self.tests else [self]


def _named(name: str | None, digest: str | None) -> str:
    return f"{name or ''} ({digest[:HASH_SHOWN]})".lstrip() if digest else name or ""


def fuel_of(vehicles: dict[str, VehicleFigures]) -> list[float]:
    own = [one for one in vehicles.values() if one.actuated]
    scored = [one.scored_fuel_kg for one in own if one.scored_fuel_kg is not None]
    return scored or [one.fuel_used_kg for one in own if one.fuel_used_kg is not None]
