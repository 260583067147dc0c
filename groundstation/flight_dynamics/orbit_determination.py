"""From an arc of telemetry to a fitted orbit, and from that to burns. Window and command line share it."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundstation.commanding.command_history import Entry
from groundstation.errors import UserError
from groundstation.flight_dynamics import estimate_rows, firings, thrust_calibration
from groundstation.flight_dynamics.maneuvers import Maneuver
from groundstation.flight_dynamics.members import member_of
from groundstation.formation.situation import Scheduled, ThrustScale
from groundstation.gnc.orbit import OrbitError, batch, planning
from groundstation.gnc.orbit.approach import Member
from groundstation.gnc.orbit.element_filter import DIFFERENCED, RANGED, Estimate
from groundstation.gnc.orbit.planning import Craft, Goal, Setting
from groundstation.gnc.orbit.state_fit import fit_states
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import real
from groundstation.telemetry.names import HILL_STATE, natural_order, state_topic, topics_of, unescape
from groundstation.telemetry.queries import Latest, Query, Row, Rows, Table
from groundstation.telemetry.time_origin import epoch_of

USUAL_ARC = 3000.0  # s; over half an orbit a sensor's bias shows apart from the formation
USUAL_LEAD = 300.0  # s from now to the first burn, for the operator to check and send it
BURNS_WAIT = "Burns are waiting on board. Let them run, or cancel them, before planning more."
KINDS = ("range", "azimuth", "elevation")
STEERING = ("impulse", "yaw")  # the commands that change an orbit
_USUAL_SIGMA = (0.1, math.radians(0.01))  # m and rad, for a vehicle that does not say
_MARGIN = 60.0  # s around the arc, in which fixes and thrust are looked for
_OLDEST = 3  # orbits
_PACKETS = ("ranging", "state", "ephemeris", "orbit")  # of a deputy
_STATE = ("position", "velocity")
_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)  # of an arc that may be shortened
_NO_FIT = "A fit needs a chief's `orbit`, and a deputy's `ranging`, `state` or `ephemeris`."


def senders(topics: Iterable[str], packet: str) -> list[str]:
    return [topic.partition("/")[0] for topic in topics_of(topics, [packet])]


def sources(topics: Collection[str]) -> dict[str, str]:
    """The topic that each deputy is determined from: its ranging if it has any, or else its states."""
    chiefs = senders(topics, "orbit")[:1]
    names = {name for packet in _PACKETS for name in senders(topics, packet)}
    found = {}
    for name in sorted(names - set(chiefs) if chiefs else (), key=natural_order):
        choices = (f"{name}/ranging", state_topic(topics, name))
        if topic := next((one for one in choices if one in topics), None):
            found[name] = topic
    return found


class Arc(NamedTuple):
    """In session time."""

    chief: str
    vehicle: str
    start: float
    end: float
    now: float
    may_shorten: bool = False  # to its last part that has no thrust, and fits
    sigma: tuple[float | None, float | None] = (None, None)  # of range and angles, if not the vehicle's own
    bias: tuple[float | None, float | None] = (None, None)  # the 1σ of their biases, likewise
    source: str = ""  # a topic; by default the vehicle's ranging
    others: tuple[str, ...] = ()  # the other deputies
    clock: str = ""  # a topic that shows the vehicle's clock; by default the source

    @classmethod
    def latest(
        cls, topics: Collection[str], vehicle: str | None, now: float, length: float = USUAL_ARC
    ) -> "Arc":
        """With no `vehicle`, of the only deputy."""
        if not (deputies := sources(topics)):
            raise UserError(_NO_FIT)
        if vehicle not in (None, *deputies) or (vehicle is None and len(deputies) > 1):
            raise UserError(f"Name a deputy: {', '.join(map(unescape, deputies))}.")
        name = vehicle or next(iter(deputies))
        others = tuple(one for one in deputies if one != name)
        chief = senders(topics, "orbit")[0]
        own = (f"{name}/{packet}" for packet in _PACKETS)
        clock = next(topic for topic in own if topic in topics)
        return cls(
            chief, name, now - length, now, now, True, source=deputies[name], others=others, clock=clock
        )

    @property
    def is_ranged(self) -> bool:
        return not self.source or self.source.endswith("/ranging")

    def between(self, start: float, end: float) -> "Arc":
        return self._replace(start=start, end=end, may_shorten=False)

    def queries(self) -> list[Query[Any]]:
        around, deputies = (self.start - _MARGIN, max(self.end, self.now)), (self.vehicle, *self.others)
        fields = KINDS if self.is_ranged else (*_STATE, "converged")
        source = self.source or f"{self.vehicle}/ranging"
        return [
            Rows(source, fields, self.start, self.end),
            Rows(f"{self.chief}/orbit", _STATE, around[0], self.end + _MARGIN),
            Rows(self.clock or source, ("seq",), self.start, self.end),
            *firings.queries(self.vehicle, *around),
            *firings.queries(self.chief, *around),
            *(Latest(f"{name}/info", math.inf, fill=True) for name in (self.chief, *deputies)),
            *(Latest(estimate_rows.topic_of(self.chief, name), self.now + 1e-6) for name in deputies),
        ]


class Determination(NamedTuple):
    arc: Arc
    fit: batch.Fit
    stated_noise: Array | None  # of ranging
    craft: Craft
    offset: float  # s from the vehicle's clock to session time
    thrust_since: float | None  # when it first thrust after the arc
    estimate: Estimate  # the fit, with the best that is known of the drag
    thrust: ThrustScale
    others: tuple[Member, ...]  # the chief first
    unknown: tuple[str, ...]  # the deputies of which there is no estimate
    epoch: float | None  # the Unix time of session time 0

    @property
    def member(self) -> Member:
        return member_of(self.arc.vehicle, self.estimate, self.craft, self.thrust)

    def with_drag(self, drag: float | None = None, yaw_drag: float | None = None) -> "Determination":
        """Those that are given take the place of the estimate's. They are taken as certain."""
        estimate = self.estimate
        if drag is not None:
            certain = np.pad(estimate.covariance[:6, :6], (0, 1))
            estimate = estimate._replace(drag=drag, covariance=certain)
        if yaw_drag is not None:
            estimate = estimate._replace(yaw_drag=yaw_drag, yaw_sigma=0.0)
        return self._replace(estimate=estimate)

    def plan(self, goal: Goal, lead: float = USUAL_LEAD) -> planning.Sequence:
        """Its burns are the Δv that is wanted. `maneuver` asks the thrusters for what gives that."""
        orbit, now, own = self.fit.orbit, self.arc.now, self.member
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
        weakest = self.craft.thrust and self.craft.thrust * min(self.thrust.scales)
        craft = msgspec.structs.replace(self.craft, thrust=weakest)
        setting = Setting(own, self.others, self.estimate.yaw_drag, self.estimate.exposure)
        try:
            return planning.plan(own.course, goal, craft, now + lead, now, setting)
        except OrbitError as error:
            raise UserError(str(error)) from error

    def maneuver(self, sequence: planning.Sequence) -> Maneuver:
        return Maneuver.of(sequence, self.arc.vehicle, self.offset, self.thrust)


def determine(arc: Arc, answers: Sequence[Any], commands: Collection[Entry] = ()) -> Determination:
    """`answers` are those to the arc's queries, and `commands` the session's."""
    measured, orbit, clock, *rest = answers
    deputies = (arc.vehicle, *arc.others)
    infos = dict(zip((arc.chief, *deputies), rest[4:], strict=False))
    rows = dict(zip(deputies, rest[-len(deputies) :], strict=True))
    crafts = {name: _craft(info) for name, info in infos.items()}
    starts, ends = np.hstack(
        [
            firings.spans(tables, commands, name, crafts[name])
            for name, tables in ((arc.vehicle, rest[:2]), (arc.chief, rest[2:4]))
        ]
    )
    is_within = (ends > arc.start) & (starts < arc.end)
    if is_within.any() and not arc.may_shorten:
        raise UserError(f"There is thrust in this arc, at {starts[is_within].min():.0f} s. Pick a coast.")
    start = float(ends[is_within].max(initial=arc.start))
    noise = _noise(arc, infos[arc.vehicle]) if arc.is_ranged else None
    try:
        fit = _longest_fit(arc, start, measured, orbit, infos[arc.vehicle], rows[arc.vehicle], noise)
    except OrbitError as error:
        since = f" It begins where the last burn ended, at {start:.0f} s." if is_within.any() else ""
        raise UserError(f"{error}{since}") from error
    estimates = {name: estimate_rows.estimate_of(row, fit.orbit) for name, row in rows.items()}
    thrusts = {name: thrust_calibration.from_commands(commands, name, arc.now) for name in deputies}
    others = [Member.chief(unescape(arc.chief), fit.orbit, crafts[arc.chief].keep_out)]
    for name in arc.others:
        if estimate := estimates[name]:
            waiting = _waiting(commands, rows[name].time, arc.now, fit.orbit.time)
            others.append(member_of(name, estimate, crafts[name], thrusts[name], waiting))
    later = starts[(starts >= arc.end) & (starts <= arc.now)]
    return Determination(
        arc._replace(start=float(fit.time[0]), end=float(fit.time[-1])),
        fit,
        noise,
        crafts[arc.vehicle],
        clock.offset,
        float(later.min()) if len(later) else None,
        _with_best_drag(fit, estimates[arc.vehicle]),
        thrusts[arc.vehicle],
        tuple(others),
        tuple(name for name in arc.others if not estimates[name]),
        epoch_of(infos[arc.chief], orbit.offset),
    )


def _longest_fit(
    arc: Arc,
    start: float,
    measured: Table,
    orbit: Table,
    info: Row | None,
    running: Row | None,
    noise: Array | None,
) -> batch.Fit:
    """Thrust that no one asked for spoils a fit, so an arc that may be shortened is tried from later on."""
    time, values = _complete(measured, KINDS if arc.is_ranged else _STATE, 3 if arc.is_ranged else 6)
    fixes, failures = _complete(orbit, _STATE, 6), []
    start = max(start, time[0]) if len(time) else start
    drag = (running.values["drag"], running.values["drag_sigma"]) if running else None
    range_bias, angle_bias = (
        max(usual, _stated(info, name) or 0.0) if chosen is None else chosen
        for chosen, name, usual in zip(arc.bias, ("range_bias", "angle_bias"), batch.USUAL_BIAS, strict=True)
    )
    is_differenced = arc.source.endswith(HILL_STATE) or bool(info and "frame" in info.values)
    for share in _SHARES if arc.may_shorten else (1,):
        rows = time >= arc.end - share * (arc.end - start) - 1e-6
        try:
            if noise is None:
                return fit_states(time[rows], values[rows], *fixes, DIFFERENCED if is_differenced else RANGED)
            return batch.fit(time[rows], values[rows], noise, *fixes, (range_bias, angle_bias), drag)
        except OrbitError as error:
            failures.append(error)
    raise failures[0]


def _with_best_drag(fit: batch.Fit, running: Estimate | None) -> Estimate:
    """The running estimate has seen more orbits than any one arc."""
    covariance = np.pad(fit.elements_covariance, (0, 1))
    covariance[6, 6] = running.covariance[6, 6] if running else fit.drag_sigma**2
    if running:
        return running._replace(elements=fit.elements, covariance=covariance)
    return Estimate(fit.orbit, fit.elements, fit.drag, covariance)


def _noise(arc: Arc, info: Row | None) -> Array:
    distance, angle = (
        _stated(info, name) or usual if chosen is None else chosen
        for chosen, name, usual in zip(arc.sigma, ("range_sigma", "angle_sigma"), _USUAL_SIGMA, strict=True)
    )
    if not all(1e-12 < one < 1e6 for one in (distance, angle)):
        raise UserError("The noise of a measurement must be above 0.")
    if not all(0 <= one < 1e6 for one in arc.bias if one is not None):
        raise UserError("The 1σ of a bias must be 0 or more.")
    return np.array([distance, angle, angle])


def _craft(info: Row | None) -> Craft:
    mass, thrust, exhaust_speed, keep_out = (_stated(info, name) for name in Craft.__struct_fields__)
    return Craft(mass, thrust, exhaust_speed, keep_out or 0.0)


def _stated(info: Row | None, name: str) -> float | None:
    value = real(info.values.get(name)) if info else None
    return value if value and value > 0 else None


def _waiting(commands: Iterable[Entry], since: float, now: float, origin: float) -> list[Scheduled]:
    """The burns and yaws that had been sent by `now` and were due after `since`. Delays are from `origin`."""
    return [
        Scheduled(one.vehicle, one.facts["name"], one.facts["args"], one.facts["due"] - origin)
        for one in commands
        if one.facts["name"] in STEERING
        and one.time <= now
        and (one.facts.get("due") or -math.inf) > since
        and (one.stage == "completed" or not one.is_final)
    ]


def _complete(table: Table, names: Sequence[str], width: int) -> tuple[Array, Array]:
    """The converged rows that have all of these fields, once for each time."""
    if not all(name in table.fields for name in names):
        return np.empty(0), np.empty((0, width))
    values = np.column_stack([table.fields[name] for name in names])
    is_whole = np.isfinite(values).all(axis=1) & (table.fields.get("converged", np.ones(1)) != 0)
    time, rows = np.unique(table.time[is_whole], return_index=True)
    return time, values[is_whole][rows]
