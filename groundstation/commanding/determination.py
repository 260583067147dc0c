"""From an arc of telemetry to a fitted orbit, and from that to burns. Window and command line share it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from groundstation.commanding.maneuvers import Maneuver
from groundstation.errors import UserError
from groundstation.gnc.orbit import OrbitError, batch, planning
from groundstation.gnc.orbit.course import Course
from groundstation.gnc.orbit.planning import Craft, Goal
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import real
from groundstation.telemetry.names import topics_of, unescape
from groundstation.telemetry.queries import Latest, Query, Row, Rows, Table

USUAL_ARC = 600.0  # s
USUAL_LEAD = 300.0  # s from now to the first burn, for the operator to check and send it
BURNS_WAIT = "Burns are waiting on board. Let them run, or cancel them, before planning more."
KINDS = ("range", "azimuth", "elevation")
_USUAL_SIGMA = (0.1, math.radians(0.01))  # m and rad, for a vehicle that does not say
_MARGIN = 60.0  # s around the arc, in which fixes and thrust are looked for
_OLDEST = 3  # orbits


def find_pair(topics: Iterable[str], vehicle: str | None = None) -> tuple[str, str]:
    """The chief, and the deputy that is meant."""
    chiefs, deputies = (senders(topics, packet) for packet in ("orbit", "ranging"))
    if not (chiefs and deputies):
        raise UserError("A fit needs `orbit` packets from a chief, and `ranging` packets from a deputy.")
    if vehicle not in (None, *deputies) or (vehicle is None and len(deputies) > 1):
        raise UserError(f"Name a deputy that sends ranging: {', '.join(map(unescape, deputies))}.")
    return chiefs[0], vehicle or deputies[0]


def senders(topics: Iterable[str], packet: str) -> list[str]:
    return [topic.partition("/")[0] for topic in topics_of(topics, [packet])]


class Arc(NamedTuple):
    """In session time."""

    chief: str
    vehicle: str
    start: float
    end: float
    now: float
    may_shorten: bool = False  # to its last part that has no thrust, and fits
    sigma: tuple[float | None, float | None] = (None, None)  # of range and angles, if not the vehicle's own

    @classmethod
    def latest(cls, chief: str, vehicle: str, now: float, length: float = USUAL_ARC) -> "Arc":
        return cls(chief, vehicle, now - length, now, now, may_shorten=True)

    def queries(self) -> list[Query[Any]]:
        around = (self.start - _MARGIN, max(self.end, self.now))
        return [
            Rows(f"{self.vehicle}/ranging", KINDS, self.start, self.end),
            Rows(f"{self.chief}/orbit", ("position", "velocity"), around[0], self.end + _MARGIN),
            Latest(f"{self.vehicle}/info", math.inf, fill=True),
            *(Rows(f"{name}/thrusters", ("on_time",), *around) for name in (self.vehicle, self.chief)),
        ]


class Determination(NamedTuple):
    arc: Arc
    fit: batch.Fit
    sigma: Array
    craft: Craft
    offset: float  # s from the vehicle's clock to session time
    thrust_since: float | None  # when it first thrust after the arc

    def plan(self, goal: Goal, lead: float = USUAL_LEAD) -> planning.Sequence:
        orbit, now = self.fit.orbit, self.arc.now
        if self.thrust_since is not None:
            raise UserError(
                f"There was thrust at {self.thrust_since:.0f} s, after this arc. Fit a later one."
            )
        if now - orbit.time > _OLDEST * orbit.period:
            raise UserError(
                f"The arc ended over {_OLDEST} orbits ago, too long to plan from. Fit a later one."
            )
        if not 0 <= lead <= _OLDEST * orbit.period:
            raise UserError(f"The lead must be from 0 s to {_OLDEST} orbits.")
        try:
            return planning.plan(Course(orbit, self.fit.elements), goal, self.craft, now + lead, now)
        except OrbitError as error:
            raise UserError(str(error)) from error

    def maneuver(self, sequence: planning.Sequence) -> Maneuver:
        return Maneuver.of(sequence, self.arc.vehicle, self.offset)


def determine(arc: Arc, answers: Sequence[Any]) -> Determination:
    """`answers` are those to the arc's queries."""
    ranging, orbit, info, *thrusters = answers
    (time, measured), fixes = _complete(ranging, KINDS, 3), _complete(orbit, ("position", "velocity"), 6)
    starts, ends = np.hstack([_firings(table) for table in thrusters])
    is_within = (ends > arc.start) & (starts < arc.end)
    if is_within.any() and not arc.may_shorten:
        raise UserError(f"There is thrust in this arc, at {starts[is_within].min():.0f} s. Pick a coast.")
    start = ends[is_within].max(initial=arc.start)
    given = [
        _stated(info, name) or usual if chosen is None else chosen
        for chosen, name, usual in zip(arc.sigma, ("range_sigma", "angle_sigma"), _USUAL_SIGMA, strict=True)
    ]
    if not all(1e-12 < one < 1e6 for one in given):
        raise UserError("The noise of a measurement must be above 0.")
    sigma, failure = np.array([given[0], given[1], given[1]]), None
    for share in (1, 1 / 2, 1 / 4) if arc.may_shorten else (1,):  # thrust that no one asked for spoils a fit
        rows = time >= arc.end - share * (arc.end - start)
        try:
            fit = batch.fit(time[rows], measured[rows], sigma, *fixes)
        except OrbitError as error:
            failure = failure or error
            continue
        mass, thrust, exhaust_speed, keep_out = (_stated(info, name) for name in Craft.__struct_fields__)
        later = starts[starts >= arc.end]
        return Determination(
            arc._replace(start=float(fit.time[0]), end=float(fit.time[-1])),
            fit,
            sigma,
            Craft(mass, thrust, exhaust_speed, keep_out or 0.0),
            ranging.offset,
            float(later.min()) if len(later) else None,
        )
    since = f" It begins where the last burn ended, at {start:.0f} s." * bool(is_within.any())
    raise UserError(f"{failure}{since}")


def _stated(info: Row | None, name: str) -> float | None:
    value = real(info.values.get(name)) if info else None
    return value if value and value > 0 else None


def _complete(table: Table, names: Sequence[str], width: int) -> tuple[Array, Array]:
    """The rows that have all of these fields, once for each time."""
    if not all(name in table.fields for name in names):
        return np.empty(0), np.empty((0, width))
    values = np.column_stack([table.fields[name] for name in names])
    is_whole = np.isfinite(values).all(axis=1)
    time, rows = np.unique(table.time[is_whole], return_index=True)
    return time, values[is_whole][rows]


def _firings(table: Table) -> Array:
    """Their starts, above their ends."""
    if "on_time" not in table.fields:
        return np.empty((2, 0))
    longest = np.nan_to_num(table.fields["on_time"]).max(axis=1, initial=0)
    return np.array([table.time, table.time + longest])[:, longest > 0]
