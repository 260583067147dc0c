"""Watches every pair in orbit: its passive safety, and its keep-out zone now and a day ahead."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from groundstation.alarms.alarm import Severity
from groundstation.alarms.findings import Emit, Finding, Kind
from groundstation.flight_dynamics.operator_text import duration
from groundstation.gnc.orbit.approach import SIGMAS, Approach, Member, approach
from groundstation.gnc.orbit.course import DAY, Course
from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.monitoring.hysteresis import Trigger
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import derived_topic, natural_order, pair_subject, unescape
from groundstation.telemetry.vehicle_info import Facts

PASSIVE_SAFETY, KEEP_OUT = "passive-safety", "keep-out"
_PERSISTENCE, _HYSTERESIS = 30.0, 1.02  # s; and of the keep-out radius
_FORESEEN_FOR, _CLEAR_FOR = 10.0, 60.0  # s before an entry ahead is raised, and before it is cleared
_CALM, _ALERT = 300.0, 30.0  # s between looks ahead; and while an entry is foreseen
_SETTLING = 600.0  # s in which a new estimate narrows, from noisy fixes
_SAMPLES_AN_ORBIT = 90
_FARTHEST_STATE = 120.0  # s over which a position is carried in a straight line
_UNITS = dict.fromkeys(("safe_distance", "keep_out", "closest", "margin"), "m")
_UNITS |= dict.fromkeys(("closest_in", "entry_in"), "s")
Pair = tuple[str, str]


class Update(NamedTuple):
    """Of one deputy."""

    vehicle: str
    time: float
    elements: Array
    estimate: Estimate | None  # None where the model does not hold
    has_jumped: bool
    has_thrust: bool


@dataclass
class _Watch:
    unsafe: Trigger = field(default_factory=Trigger)
    inside: Trigger = field(default_factory=Trigger)
    ahead: Trigger = field(default_factory=Trigger)
    judged: float = -math.inf
    due: float = -math.inf  # for a look ahead
    renewed: float = -math.inf  # when an estimate of the pair last began afresh


class PairWatch:
    def __init__(self, facts: Facts, emit: Emit) -> None:
        self._facts, self._emit = facts, emit
        self._watches: dict[Pair, _Watch] = defaultdict(_Watch)
        self._latest: dict[str, Update] = {}
        self._last_rows: dict[str, Array] = {}

    def check(self, chief: str, paths: Mapping[str, Array], updates: Sequence[Update]) -> Iterator[Finding]:
        """`paths` are the deputies' new times and Hill states."""
        yield from self._entries(chief, paths)
        shapes: dict[Pair, list[tuple[float, Array]]] = defaultdict(list)
        looks: dict[Pair, list[Approach]] = defaultdict(list)
        for update in sorted(updates, key=lambda one: (one.time, one.vehicle)):
            self._latest[update.vehicle] = update
            for pair in self._pairs_of(chief, update.vehicle, list(self._latest)):
                watch, members = self._watches[pair], self._members(chief, pair, update)
                if update.time > watch.judged and (members or pair[0] == chief):
                    watch.judged = update.time
                    relative = members[1].course.elements - members[0].course.elements if members else None
                    shapes[pair].append((update.time, update.elements if relative is None else relative))
                if update.has_jumped or watch.due == -math.inf:
                    watch.due, watch.renewed = min(watch.due, update.time), update.time
                is_coasting = not any(self._latest[name].has_thrust for name in pair if name != chief)
                if members and is_coasting and update.time >= watch.due:
                    yield from self._look_ahead(pair, *members, looks[pair])
        for pair, rows in shapes.items():
            time, elements = map(np.array, zip(*rows, strict=True))
            yield from self._passive_safety(chief, pair, time, elements)
        for pair, found in looks.items():
            self._emit_approaches(pair, found)

    def _pairs_of(self, chief: str, name: str, deputies: Sequence[str]) -> Iterator[Pair]:
        yield chief, name
        for other in deputies:
            if other != name:
                first, second = sorted((name, other), key=natural_order)
                yield first, second

    def _zone(self, pair: Pair) -> float:
        return max(self._facts.number(name, "keep_out") or 0.0 for name in pair)

    def _members(self, chief: str, pair: Pair, update: Update) -> tuple[Member, Member] | None:
        """At the update's time. A deputy that has fallen silent is taken to coast."""
        if update.estimate is None:
            return None
        orbit, zone, members = update.estimate.orbit, self._zone(pair), []
        for name in pair:
            if name == chief:
                members.append(Member.chief(name, orbit, zone))
            elif estimate := self._latest[name].estimate:
                now = estimate if estimate.orbit.time == orbit.time else estimate.about(orbit)
                members.append(Member(name, Course(orbit, now.elements, drag=now.drag), zone, now.covariance))
            else:
                return None
        return members[0], members[1]

    def _entries(self, chief: str, paths: Mapping[str, Array]) -> Iterator[Finding]:
        known = self._last_rows | {
            name: np.vstack([self._last_rows.get(name, rows[:0]), rows]) for name, rows in paths.items()
        }
        for name, rows in paths.items():
            for pair in (one for one in self._pairs_of(chief, name, list(known)) if one[1] == name):
                if zone := self._zone(pair):
                    other = 0.0 if pair[0] == chief else _positions(known[pair[0]], rows[:, 0])
                    distance = np.linalg.norm(rows[:, 1:4] - other, axis=1)
                    is_known = np.isfinite(distance)
                    yield from self._entry(pair, zone, rows[is_known, 0], distance[is_known])
        self._last_rows = {name: rows[-64:] for name, rows in known.items()}

    def _entry(self, pair: Pair, zone: float, time: Array, distance: Array) -> Iterator[Finding]:
        channel = f"{derived_topic(pair_subject(*sorted(pair, key=natural_order)), 'separation')}/distance"
        kind = Kind(KEEP_OUT, pair, channel, "m", part="inside", role="safety")
        for moment, value in _while_under(self._watches[pair].inside, time, distance, zone, 0.0):
            if value is None:
                yield Finding(kind, moment, None)
            else:
                message = f"{_both(pair)} are {value:.1f} m apart, inside the {zone:g} m keep-out zone"
                yield Finding(kind, moment, "warning", message, value, -value)

    def _passive_safety(self, chief: str, pair: Pair, time: Array, elements: Array) -> Iterator[Finding]:
        with np.errstate(all="ignore"):  # a wild value gives NaN, which is its due
            distance = safe_distance(elements)
        zone, topic = self._zone(pair), derived_topic(pair_subject(*pair), "passive_safety")
        fields = {"safe_distance": distance} | ({"keep_out": np.full(len(time), zone)} if zone else {})
        self._emit(Block.at(topic, time, fields), pair, _UNITS)
        kind = Kind(PASSIVE_SAFETY, pair, f"{topic}/safe_distance", "m", role="safety")
        who = f"{unescape(pair[1])} is" if pair[0] == chief else f"{_both(pair)} are"
        for moment, value in _while_under(self._watches[pair].unsafe, time, distance, zone, _PERSISTENCE):
            if value is None:
                yield Finding(kind, moment, None)
            else:
                message = f"{who} not passively safe: {value:.1f} m, for a keep-out of {zone:g} m"
                yield Finding(kind, moment, "warning", message, value, -value)

    def _look_ahead(
        self, pair: Pair, first: Member, second: Member, looks: list[Approach]
    ) -> Iterator[Finding]:
        orbit, watch = first.course.orbit, self._watches[pair]
        now = orbit.time
        looks.append(
            found := approach(second, first, np.arange(now, now + DAY, orbit.period / _SAMPLES_AN_ORBIT))
        )
        threat, was_on = _threat(found, first, second, now - watch.renewed > _SETTLING), watch.ahead.is_on
        is_seen = np.array([threat is not None])
        watch.ahead.follow(np.array([now]), is_seen, ~is_seen, _FORESEEN_FOR, _CLEAR_FOR)
        if watch.ahead.is_on:
            watch.due = now + _ALERT
        else:
            watch.due = now + (_CALM if watch.ahead.is_idle else _FORESEEN_FOR) - 1e-6
        channel = f"{derived_topic(pair_subject(*pair), 'approach')}/closest"
        kind = Kind(KEEP_OUT, pair, channel, "m", part="ahead", role="safety")
        if watch.ahead.is_on and threat:
            message = f"{_both(pair)} {threat}"
            is_soon = found.entry is not None and found.entry - now < orbit.period
            severity: Severity = "warning" if is_soon else "caution"
            yield Finding(kind, now, severity, message, found.closest, -found.closest)
        elif was_on and not watch.ahead.is_on:
            yield Finding(kind, now, None)

    def _emit_approaches(self, pair: Pair, looks: Sequence[Approach]) -> None:
        time = np.array([one.time[0] for one in looks])
        fields = {name: np.array([getattr(one, name) for one in looks]) for name in ("closest", "margin")}
        fields["closest_in"] = np.array([one.closest_at for one in looks]) - time
        fields["entry_in"] = np.array([one.entry for one in looks], float) - time
        self._emit(Block.at(derived_topic(pair_subject(*pair), "approach"), time, fields), pair, _UNITS)


def _threat(found: Approach, first: Member, second: Member, is_settled: bool) -> str | None:
    """What a pair that is outside its zone will do, if nothing is fired.

    Within an orbit the margin counts, once the estimate has settled or if there is no time for that.
    Further ahead any pair on one track could meet, so an entry counts only if the drift that brings it about
    stands out from the estimate's errors.
    """
    course = second.course.seen_from(first.course)
    now, period, zone = course.orbit.time, course.orbit.period, f"the {found.zone:g} m keep-out zone"
    if found.gaps[0] < found.zone:
        return None
    if (entry := found.entry) is not None:
        drifted = abs(course.at(entry)[1] - course.elements[1])
        da_sigma = math.sqrt(first.covariance[0, 0] + second.covariance[0, 0])
        if (
            entry - now < period
            or abs(course.elements[0]) > SIGMAS * da_sigma
            or drifted > SIGMAS * np.interp(entry, found.time, found.along_track_sigma)
        ):
            return f"will enter {zone} in {duration(entry - now)}, and pass within {found.closest:.0f} m"
    soon = found.time < now + period
    is_near = found.gaps[soon].min() < 2 * found.zone
    horizon = period if is_settled else _SETTLING
    if is_near and (possible := found.possible_entry) is not None and possible - now < horizon:
        return (
            f"may enter {zone} in {duration(possible - now)}: they pass {found.gaps[soon].min():.0f} m "
            f"apart, and {found.margins[soon].min():.0f} m with 3σ of error"
        )
    return None


def _while_under(
    trigger: Trigger, time: Array, values: Array, limit: float, persistence: float
) -> Iterator[tuple[float, float | None]]:
    """Each time and value while the trigger is on and the value under the limit; None as it goes off."""
    was_on = trigger.is_on
    states = trigger.follow(time, values < limit, values >= _HYSTERESIS * limit, persistence, persistence)
    before = np.append(was_on, states[:-1])
    for row in np.flatnonzero((states & (values < limit)) | (before & ~states)).tolist():
        yield float(time[row]), float(values[row]) if states[row] else None


def _positions(rows: Array, time: Array) -> Array:
    """Each from the last state at or before it; NaN if there is none near."""
    before = rows[np.searchsorted(rows[:, 0], time + 1e-6).clip(min=1) - 1]
    age = (time - before[:, 0])[:, None]
    return np.where(abs(age) <= _FARTHEST_STATE, before[:, 1:4] + age * before[:, 4:], np.nan)


def _both(pair: Pair) -> str:
    return " and ".join(map(unescape, pair))
