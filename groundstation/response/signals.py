"""A vehicle's measured acceleration and its commanded force, on one grid and through one smoothing.

The second difference of position over a span is the force weighted by a triangle of that half-width. So the
two can be compared with no model of either, however the valves chatter. NaN stands for what is not known.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.telemetry.block import Array
from groundstation.testbed_files.flyer import Flyer

STEP = 0.05  # s
_GAP, _VALVE_GAP = 1.5, 0.6  # s with no row. Each lost row of valves is a pulse that is missed
_GAP_PERIODS = 2.5  # a gap is also longer than so many of the usual intervals


class Rows(NamedTuple):
    time: Floats  # s, in order
    values: Floats

    def usable(self) -> "Rows":
        """Those with finite values, and of several at one time the last."""
        is_known = np.asarray((abs(self.values) < 1e12).all(axis=1))
        time, values = self.time[is_known], self.values[is_known]
        is_last = np.diff(time, append=np.inf) > 0
        return Rows(time[is_last], values[is_last])

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.time))) if len(self.time) > 1 else 0.0


class Telemetry(NamedTuple):
    """Of one vehicle. What it does not send has no rows."""

    position: Rows
    attitude: Rows
    force: Rows  # commanded, in global axes
    torque: Rows
    on_time: Rows
    reference: Rows  # where it should be

    def lack(self, flyer: Flyer | None) -> str | None:
        """Why its commanded force is not known."""
        if len(self.force.time) > 1 or self.has_valves(flyer):
            return None
        if len(self.on_time.time) < 2:
            return "it reports no commanded force, and no thrusters"
        if flyer is None:
            return "it reports its thrusters, and no testbed file says how they push"
        if (count := self.on_time.values.shape[1]) != len(flyer.thrusters):
            return f"it reports {count} thrusters, and the testbed file has {len(flyer.thrusters)}"
        return "it reports no attitude, so it is not known which way its thrusters push"

    def has_valves(self, flyer: Flyer | None) -> bool:
        is_sent = min(len(self.on_time.time), len(self.attitude.time)) > 1
        return bool(flyer and is_sent and self.on_time.values.shape[1] == len(flyer.thrusters))


@dataclass(frozen=True)
class Signals:
    """By time. Forces are in global axes, and torques in the body's."""

    time: Floats
    span: float  # s, the half-width of the smoothing
    velocity: Floats
    acceleration: Floats
    error: Floats  # the reference less the position
    leading: Floats  # the velocity of the reference
    swing: Floats  # a matrix, which gives the acceleration that turning adds to a point of the body
    turning: Floats  # the torque that its motion shows; NaN with no attitude or no inertia
    force: Floats  # commanded
    torque: Floats
    shares: Floats | None  # by time and thruster: the part of that force and torque that each was to give

    def take(self, rows: Array | slice) -> "Signals":
        arrays: dict[str, Any] = {
            name: one[rows] for name, one in vars(self).items() if isinstance(one, np.ndarray)
        }
        return replace(self, **arrays)

    def later(self, values: Floats, delay: float) -> Floats:
        """As they act after a `delay` (s)."""
        whole, part = divmod(delay / STEP, 1)
        rows = np.arange(len(values)) - int(whole)
        padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
        first, second = (
            padded[np.where((one >= 0) & (one < len(values)), one, -1)] for one in (rows, rows - 1)
        )
        return np.asarray(first + part * (second - first), float)


def signals(telemetry: Telemetry, flyer: Flyer | None, start: float, end: float, span: float) -> Signals:
    """`telemetry` has no `lack`. The span grows if the positions are sparse."""
    edges: Array = STEP * np.arange(math.floor(start / STEP), math.ceil(end / STEP) + 1)
    time, span = edges[:-1] + STEP / 2, max(span, 2 * telemetry.position.period)
    velocity = _slope(position := _between(telemetry.position, time))
    acceleration = _bend(position)
    turning, axes, shares = np.full_like(position, np.nan), None, None
    if len(telemetry.attitude.time) > 1:
        axes = _matrices(attitude := _attitudes(telemetry.attitude, time))
        turning = _turning(attitude, flyer.inertia) * flyer.free[3:] if flyer else turning
    swing = np.zeros((len(time), 3, 3)) if axes is None else _bend(axes.reshape(-1, 9)).reshape(-1, 3, 3)
    force, torque = (_held(one, edges) for one in (telemetry.force, telemetry.torque))
    if flyer and axes is not None:
        if has_valves := telemetry.has_valves(flyer):
            duties = _duties(telemetry.on_time, edges, flyer.dead_time)
        else:  # as the file's own mixer would have shared it out
            duties = flyer.mixer.net(flyer.mixer.duties(np.hstack([(force[:, None] @ axes)[:, 0], torque])))
        shares = duties[..., None] * flyer.wrenches
        shares[..., :3] = shares[..., :3] @ axes.transpose(0, 2, 1)
        if has_valves:
            force, torque = shares[..., :3].sum(axis=1), shares[..., 3:].sum(axis=1)
    measured = {"velocity": velocity, "acceleration": acceleration, "swing": swing, "turning": turning}
    reference = (
        _between(telemetry.reference, time) if len(telemetry.reference.time) > 1 else position * np.nan
    )
    measured |= {"error": reference - position, "leading": _slope(reference)}
    smooth = {
        name: _smoothed(one, span) for name, one in (measured | {"force": force, "torque": torque}).items()
    }
    return Signals(time, span, shares=None if shares is None else _smoothed(shares, span), **smooth)


def _smoothed(values: Floats, span: float) -> Floats:
    """By a triangle, whose corners a short box rounds, so that no single sample of position counts."""
    is_unknown = np.isnan(values)
    sums = np.stack([np.where(is_unknown, 0.0, values), is_unknown], axis=1)
    for width in (span, span, span / 4):
        half = round(width / STEP / 2)
        padding = np.zeros((half + 1, *sums.shape[1:]))
        padding[:, 1] = 1
        total = np.concatenate([padding, sums, padding[1:]]).cumsum(axis=0)
        sums = (total[2 * half + 1 :] - total[: -2 * half - 1]) / (2 * half + 1)
    return np.where(sums[:, 1] > 1e-9, np.nan, sums[:, 0])


def _is_covered(rows: Rows, time: Floats, lasting: Floats | float = _GAP) -> Floats:
    """Whether each time is between two rows with no gap. A row stands for `lasting` (s)."""
    limit = np.maximum(_GAP_PERIODS * rows.period, lasting)
    is_close = np.append(np.diff(rows.time, append=np.inf) <= limit + 1e-6, False)
    return np.asarray(is_close[np.searchsorted(rows.time, time, "right") - 1])


def _between(rows: Rows, time: Floats) -> Floats:
    values = np.column_stack([np.interp(time, rows.time, one) for one in rows.values.T])
    return np.where(_is_covered(rows, time)[:, None], values, np.nan)


def _held(rows: Rows, edges: Floats) -> Floats:
    """The mean over each cell of a value that stands until the next row."""
    if len(rows.time) < 2:
        return np.full((len(edges) - 1, 3), np.nan)
    total = np.vstack([np.zeros(3), np.cumsum(rows.values[:-1] * np.diff(rows.time)[:, None], axis=0)])
    means = np.column_stack([np.diff(np.interp(edges, rows.time, one)) / STEP for one in total.T])
    is_covered = _is_covered(rows, edges)
    return np.where(np.logical_and(is_covered[:-1], is_covered[1:])[:, None], means, np.nan)


def _duties(rows: Rows, edges: Floats, dead_time: float) -> Floats:
    """The share of each cell for which each thruster pushes. A pulse begins at the time of its row."""
    on_time, cells = np.maximum(rows.values, 0.0), len(edges) - 1
    stays_open = on_time[:-1] >= np.diff(rows.time)[:, None] - 1e-4
    dead = np.minimum(dead_time * ~np.vstack([np.zeros_like(stays_open[:1]), stays_open]), on_time)
    changes = np.zeros((cells + 2, on_time.shape[1]))
    for sign, after in ((1, dead), (-1, on_time)):
        cell, part = np.divmod(((rows.time[:, None] - edges[0] + after) / STEP).clip(0, cells), 1)
        for shift, weight in ((0, 1 - part), (1, part)):
            places = (cell.astype(int) + shift) * changes.shape[1] + np.arange(changes.shape[1])
            changes += sign * np.bincount(places.ravel(), weight.ravel(), changes.size).reshape(changes.shape)
    is_covered = _is_covered(rows, edges[:-1] + STEP / 2, on_time.max(axis=1, initial=_VALVE_GAP))
    return np.where(is_covered[:, None], changes.cumsum(axis=0)[:cells], np.nan)


def _slope(values: Floats) -> Floats:
    return np.pad((values[2:] - values[:-2]) / (2 * STEP), ((1, 1), (0, 0)), constant_values=np.nan)


def _bend(values: Floats) -> Floats:
    return np.pad(np.diff(values, 2, axis=0) / STEP**2, ((1, 1), (0, 0)), constant_values=np.nan)


def _attitudes(rows: Rows, time: Floats) -> Floats:
    flips = np.where((rows.values[1:] * rows.values[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    attitude = _between(Rows(rows.time, rows.values * np.append(1.0, flips.cumprod())[:, None]), time)
    length = np.linalg.norm(attitude, axis=1, keepdims=True)
    return np.asarray(attitude / np.where(length > 0.1, length, np.nan), float)


def _matrices(attitude: Floats) -> Floats:
    """Each takes body vectors to global ones."""
    vector, w = attitude[:, :3], attitude[:, 3, None, None]
    skew = np.cross(np.eye(3), vector[:, None])
    return np.asarray(np.eye(3) + 2 * w * skew + 2 * skew @ skew, float)


def _turning(attitude: Floats, inertia: Floats) -> Floats:
    """By Euler's equation."""
    before, after = attitude[:-1], attitude[1:]
    turns = (
        before[:, 3:] * after[:, :3] - after[:, 3:] * before[:, :3] - np.cross(before[:, :3], after[:, :3])
    )
    rate = 2 * turns / STEP
    middle = (rate[1:] + rate[:-1]) / 2
    torque = np.diff(rate, axis=0) / STEP @ inertia + np.cross(middle, middle @ inertia)
    return np.pad(torque, ((1, 1), (0, 0)), constant_values=np.nan)
