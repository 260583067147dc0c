"""What a vehicle has spent, as totals over time: fuel, impulse, Δv and thruster time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from groundstation.telemetry import fuel_gauge
from groundstation.telemetry.block import Array
from groundstation.telemetry.gaps import find_gaps

Read = Callable[[str, str], tuple[Array, Array]]
"""From a packet and a field, to the times and values of the rows that have it, in time order."""


class Total(NamedTuple):
    time: Array
    amount: Array

    def spent(self, start: float | Array, end: float | Array) -> float:
        """Between each `start` and `end`."""
        before = np.interp(start, self.time, self.amount)
        return max(0.0, float((np.interp(end, self.time, self.amount) - before).sum()))

    def scaled(self, factor: float | None) -> "Total | None":
        return Total(self.time, self.amount * factor) if factor else None


class Effort(NamedTuple):
    fuel: Total | None
    impulse: Total | None
    dv: Total | None
    thruster_time: Total | None


def effort_of(read: Read, mass: float | None, thrust: float | None) -> Effort:
    fuel = _counter(*read("health", "fuel_used")) or _fall(*read("health", "fuel_left"))
    dv, pulses = _counter(*read("health", "dv_used")), _pulses(*read("thrusters", "on_time"))
    impulse = (
        _held(*read("control", "force")) or (pulses and pulses.scaled(thrust)) or (dv and dv.scaled(mass))
    )
    return Effort(fuel, impulse, dv or (impulse and impulse.scaled(mass and 1 / mass)), pulses)


def _counter(time: Array, count: Array) -> Total | None:
    """A count that falls to under half has been set back by a restart, unless it is back at once."""
    if not len(time) or count.ndim > 1:
        return None
    is_dip = np.pad((count[1:-1] < count[:-2] / 2) & (count[2:] >= count[:-2]), 1)[: len(count)]
    time, count = time[~is_dip], count[~is_dip]
    carried = np.cumsum(np.where(count[1:] < count[:-1] / 2, count[:-1], 0.0))
    return Total(time, count + np.append(0.0, carried))


def _fall(time: Array, left: Array) -> Total | None:
    if not len(time) or left.ndim > 1:
        return None
    kept = fuel_gauge.without_dropouts(left)
    return Total(time[kept], fuel_gauge.account(time[kept], left[kept]).used)


def _pulses(time: Array, on_time: Array) -> Total | None:
    """A cycle's pulses count from its start until the next one's."""
    if not len(time):
        return None
    is_last = np.append(np.diff(time) > 0, True)
    time, amounts = time[is_last], np.cumsum(np.nansum(on_time[is_last].reshape(is_last.sum(), -1), axis=1))
    return Total(np.append(time, math.nextafter(time[-1], math.inf)), np.append(0.0, amounts))


def _held(time: Array, force: Array) -> Total | None:
    """Each force acts until the next, but not through a gap."""
    if len(time) < 2:
        return None
    size, intervals = np.linalg.norm(force.reshape(len(time), -1), axis=1), np.diff(time)
    passing = np.flatnonzero(intervals > 0)
    intervals[passing[find_gaps(intervals[passing])]] = 0
    return Total(time, np.append(0.0, np.cumsum(np.nan_to_num(size[:-1]) * intervals)))
