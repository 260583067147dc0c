"""Warns of a wall by the time to contact, while there is still time to brake."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.alarms.findings import Finding, Kind, quantity
from groundstation.formation.geometry import volume_margin
from groundstation.monitoring.hysteresis import Trigger
from groundstation.monitoring.new_rows import Forward
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.queries import Rows
from groundstation.telemetry.vehicle_info import Facts

LIMIT = "leaving-volume"
_AHEAD, _CLEAR = 15.0, 20.0  # s to contact at which it is raised, and at which it clears
_PERSISTENCE, _HOLD = 1.0, 2.0  # s
_INTERVAL = 0.2  # s between the positions that are used
_WINDOW = 3.0  # s over which the motion is fitted
_SURE = 3.0  # standard deviations from which a speed or a braking is believed
_OVERSHOOT = 0.03  # m past its reference, from which a vehicle's controller is not counted on
_REFERENCE_LASTS = 1.5  # s

_LAGS = np.linspace(-_WINDOW, 0.0, round(_WINDOW / _INTERVAL) + 1)
_TERMS = np.vander(_LAGS + _WINDOW / 2, 3, increasing=True) * (1, 1, 0.5)
_FIT = np.linalg.pinv(_TERMS)  # gives the position, velocity and acceleration in the window's middle
_DOUBT = _SURE * np.linalg.norm(_FIT, axis=1)


@dataclass
class _Approach:
    time: Array = field(default_factory=lambda: np.empty(0))  # of the last window's positions
    position: Array = field(default_factory=lambda: np.empty((0, 3)))
    trigger: Trigger = field(default_factory=Trigger)
    is_due: bool = False  # by the time to contact
    is_close: bool = False  # by the margin


class WallWatch:
    """It shares one alarm with the limit on the margin, which clears when neither has cause for it."""

    def __init__(self, history: History, facts: Facts) -> None:
        self._history, self._facts = history, facts
        self._forward = Forward()
        self._approaches: dict[str, _Approach] = defaultdict(_Approach)

    def join(self, states: Iterable[Block], limits: Iterable[Finding]) -> Iterator[Finding]:
        """The findings of the `limits`, with its own. In `states`, lost frames are NaN."""
        found = [(one, True) for state in states for one in self._follow(state)]
        found += [(one, False) for one in limits]
        for finding, is_own in sorted(found, key=lambda item: item[0].time):
            kind, is_raised = finding.kind, finding.severity is not None
            if kind.name != LIMIT or len(kind.vehicles) != 1 or kind.key != self._kind(kind.vehicles[0]).key:
                yield finding
                continue
            approach = self._approaches[kind.vehicles[0]]
            if is_own:
                approach.is_due = is_raised
            else:
                approach.is_close = is_raised
            if is_raised or not (approach.is_due or approach.is_close):
                yield finding

    def _kind(self, vehicle: str) -> Kind:
        channel = f"{derived_topic(vehicle, 'volume')}/margin"
        role = self._history.dictionary.limits[LIMIT].role or "plain"
        return Kind(LIMIT, (vehicle,), channel, "m", channel, role)

    def _follow(self, state: Block) -> Iterator[Finding]:
        vehicle, corners = state.vehicle, self._facts.volume(state.vehicle)
        if corners is None or not (corners[1] > corners[0]).any():
            return
        approach, limit = self._approaches[vehicle], self._history.dictionary.limits[LIMIT]
        if limit.enabled is False:
            if approach.trigger.is_on:
                yield Finding(self._kind(vehicle), float(state.session_time[-1]), None)
            approach.trigger = Trigger()
            return
        if not (is_known := (abs(state.fields["position"]) < 1e15).all(axis=1)).all():
            state = state.take(np.asarray(is_known))
        if not len(state) or not len(rows := self._forward.rows(state, _INTERVAL)):
            return
        now, here = state.session_time[rows], state.fields["position"][rows]
        time, position = np.concatenate([approach.time, now]), np.concatenate([approach.position, here])
        kept = max(0, int(time.searchsorted(now[-1] - _WINDOW)) - 1)
        approach.time, approach.position = time[kept:], position[kept:]
        radius = self._facts.radius(vehicle)
        waits, velocity = _times_to_contact(time, position, len(now), corners, radius)
        if approach.trigger.is_idle and not (waits < _AHEAD).any():
            return
        waits[self._is_guided(vehicle, now, velocity)] = math.inf
        waits[self._is_steered(vehicle, now)] = math.inf
        wait, margin = waits.min(axis=1), volume_margin(here, corners, radius)
        was_on = approach.trigger.is_on
        is_on = approach.trigger.follow(now, wait < _AHEAD, wait > _CLEAR, _PERSISTENCE, _HOLD)
        changes = np.diff(is_on, prepend=was_on)
        told = is_on & (wait < _CLEAR) & (margin > 0)
        told[:-1] &= ~told[1:]  # of a stretch, the last will do
        for row in np.flatnonzero(changes | told).tolist():
            axis, left = int(waits[row].argmin()), float(margin[row])
            message = (
                f"{unescape(vehicle)} will reach the {'+' if velocity[row, axis] > 0 else '-'}{'xyz'[axis]} "
                f"wall in {wait[row]:.0f} s, at {quantity(abs(velocity[row, axis]), 'm')}/s"
            )
            kind, moment = self._kind(vehicle), float(now[row])
            yield Finding(kind, moment, "warning" if is_on[row] else None, message, left, -left)

    def _is_steered(self, vehicle: str, time: Array) -> Array:
        """By time: whether it has just reported a control force, so that a straight line says little."""
        series = self._history.series.get(topic := f"{vehicle}/control")
        if series is None or "force" not in series.fields:
            return np.zeros(len(time), bool)
        table = self._history.answer(Rows(topic, ("force",), time[0] - _REFERENCE_LASTS, time[-1]))
        if not len(table.time) or (force := table.fields["force"]).dtype.kind == "O":
            return np.zeros(len(time), bool)
        pushes = np.sort(table.time[(abs(force.reshape(len(force), -1)) > 0).any(axis=1)])
        return np.asarray(pushes.searchsorted(time, "right") > pushes.searchsorted(time - _REFERENCE_LASTS))

    def _is_guided(self, vehicle: str, time: Array, velocity: Array) -> Array:
        """By time and axis: whether it has a reference, and is not running away from it."""
        topic = derived_topic(vehicle, "tracking_error")
        lasts = max(_REFERENCE_LASTS, 2 * self._history.period(vehicle))
        table = self._history.answer(Rows(topic, ("error",), time[0] - lasts, time[-1] + lasts))
        if not len(table.time):
            return np.zeros(velocity.shape, bool)
        rows = (table.time.searchsorted(time, "right") - 1).clip(min=0)
        is_current = abs(time - table.time[rows]) < lasts
        return np.asarray(
            is_current[:, None] & (table.fields["error"][rows] * np.sign(velocity) < _OVERSHOOT)
        )


def _times_to_contact(
    time: Array, position: Array, count: int, corners: Array, radius: float
) -> tuple[Array, Array]:
    """For each of the last `count` rows and each axis: the seconds until it touches, and its velocity.

    They are infinite if its motion is lost in the noise, or if it is braking enough to stop short.
    """
    now, here = time[-count:], position[-count:]
    window = np.stack([np.interp(now[:, None] + _LAGS, time, axis) for axis in position.T], axis=1)
    fitted = window @ _FIT.T
    noise = np.sqrt(((window - fitted @ _TERMS.T) ** 2).sum(axis=2) / (len(_LAGS) - 3))
    velocity = fitted[..., 1]
    room = np.where(velocity > 0, corners[1] - here, here - corners[0]) - radius
    braking = (-np.sign(velocity) * fitted[..., 2] - _DOUBT[2] * noise).clip(min=0)
    speed = abs(velocity) - braking * _WINDOW / 2
    is_closing = (
        (corners[1] > corners[0])
        & (now - time[0] >= _WINDOW / 2)[:, None]
        & (speed > np.maximum(_DOUBT[1] * noise, 1e-6))
        & (speed**2 > 2 * braking * room)
    )
    return np.divide(room.clip(min=0), speed, out=np.full(room.shape, math.inf), where=is_closing), velocity
