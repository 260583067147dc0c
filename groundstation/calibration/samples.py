"""The moments of one vehicle's recordings that can be fitted, and the regressions that are made of them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from groundstation.calibration.regression import Design
from groundstation.calibration.results import Comparison, Curve
from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.response.signals import STEP, Signals, Telemetry, signals
from groundstation.telemetry.block import Array
from groundstation.testbed_files.flyer import Flyer

SPAN = 2.0  # s, of the smoothing
INTERVAL = 5 * STEP  # s between samples
DELAYS = np.arange(-0.3, 1.01, 0.05)  # s
FEWEST_STRETCHES, _MOST_STRETCHES = 6, 30
_STRETCH = 20.0  # s
_LONGEST_PAUSE = 60.0  # s with no position, at which a recording is cut in two
_MOST_POINTS = 3000  # of a curve
_ANGLES = 5000  # of a recording, from which their noise is taken


class Samples:
    def __init__(self, runs: Sequence[Telemetry], flyer: Flyer | None, mass: float, is_planar: bool) -> None:
        self.flyer, self.mass, self.is_planar, self._runs = flyer, mass, is_planar, runs
        self.has_valves = all(run.has_valves(flyer) for run in runs)
        self.axes: slice = slice(2 if is_planar else 3)
        self.turns: slice = slice(2 if is_planar else 0, 3)
        self._pieces = [piece for run in runs for piece in _pieces(run, flyer)]
        count = sum(int(rows.sum()) for _, rows in self._pieces)
        self.seconds = count * INTERVAL
        number = min(max(round(self.seconds / _STRETCH), FEWEST_STRETCHES), _MOST_STRETCHES)
        self.stretches: Array = np.arange(count) * number // max(count, 1)

    def of(self, name: str, delay: float = 0.0) -> Floats:
        """One of the Signals, by sample."""
        return np.concatenate([one.later(getattr(one, name), delay)[rows] for one, rows in self._pieces])

    def forces(self, delay: float) -> Design:
        """mass × acceleration = scale × command, a delay later, less friction, plus tilt.

        The tracked point may be at an offset from the centre of mass, and then swings round it.
        """
        terms = {
            **self._commanded("force", delay, self.axes),
            "friction": -self.of("velocity")[:, self.axes, None],
            "offset": self.mass * np.nan_to_num(self.of("swing")[:, self.axes, self.axes]),
        }
        if self.is_planar:
            terms["tilt"] = np.broadcast_to(np.eye(2), (len(self.stretches), 2, 2))
        return Design(self.mass * self.of("acceleration")[:, self.axes], terms)

    def torques(self, delay: float) -> Design:
        return Design(
            np.nan_to_num(self.of("turning")[:, self.turns]), self._commanded("torque", delay, self.turns)
        )

    def has_torque(self) -> Array:
        known = [
            self.of("turning"),
            *(self.of("torque", float(delay)) for delay in (DELAYS[0], 0, DELAYS[-1])),
        ]
        return np.asarray(np.isfinite(sum(known)).all(axis=1))

    def noises(self) -> tuple[float | None, float | None]:
        """Of one position, and of one angle."""
        turned = []
        for run in self._runs:
            pairs = pairwise(run.attitude.values[:_ANGLES])
            turns = [quaternion.rotation_vector(quaternion.between(*pair)) for pair in pairs]
            turned.append(np.reshape(turns, (-1, 3)).cumsum(axis=0)[:, self.turns])
        return _noise([run.position.values[:, self.axes] for run in self._runs]), _noise(turned)

    def smoothed_noise(self, noise: float) -> float:
        """The force (N RMS) that a noise of position looks like."""
        share = min(max(self._runs[0].position.period, STEP) / (SPAN / 4), 1.0)
        return self.mass * noise * math.sqrt(6 * share) / SPAN**2

    def comparison(self, *forces: Floats) -> Comparison:
        times, ended = [], 0.0
        for one, rows in self._pieces:
            times.append(one.time[rows] - one.time[0] + ended)
            ended += float(np.ptp(one.time))
        time = np.concatenate(times)[:: (skip := math.ceil(len(self.stretches) / _MOST_POINTS))]
        breaks = np.flatnonzero(np.diff(time) > 1.5 * skip * INTERVAL) + 1

        def curves(force: Floats) -> list[Curve]:
            broken = np.insert(force[::skip] / self.mass, breaks, np.nan, axis=0).T.tolist()
            return [
                [None if math.isnan(value) else float(f"{value:.4g}") for value in axis] for axis in broken
            ]

        measured, nominal, predicted = map(curves, forces)
        return Comparison(
            np.insert(time, breaks, time[breaks]).round(2).tolist(), measured, nominal, predicted
        )

    def _commanded(self, name: str, delay: float, axes: slice) -> dict[str, Floats]:
        """`lateness` takes up a small error of the delay, times the scale."""
        now, earlier, later = (self.of(name, delay + shift)[:, axes, None] for shift in (0, -STEP, STEP))
        return {"scale": np.nan_to_num(now), "lateness": np.nan_to_num((later - earlier) / (2 * STEP))}


def _pieces(run: Telemetry, flyer: Flyer | None) -> list[tuple[Signals, Array]]:
    """With the rows to fit: from its first command to its last, since before and after it may be parked."""
    found = []
    for time in np.split(run.position.time, np.flatnonzero(np.diff(run.position.time) > _LONGEST_PAUSE) + 1):
        if time[-1] - time[0] > 4 * SPAN:
            one = signals(run, flyer, float(time[0]), float(time[-1]), SPAN)
            is_firing = np.nan_to_num(abs(one.force)).max(axis=1) > 1e-7
            rows = np.maximum.accumulate(is_firing) & np.maximum.accumulate(is_firing[::-1])[::-1]
            for values in (one.acceleration, *(one.later(one.force, d) for d in (DELAYS[0], 0, DELAYS[-1]))):
                rows &= np.isfinite(values).all(axis=1)
            found.append((one, rows & (np.arange(len(rows)) % round(INTERVAL / STEP) == 0)))
    return found


def _noise(runs: Sequence[Floats]) -> float | None:
    """From third differences, in which smooth motion leaves little. A repeated sample is not counted."""
    distinct = (one[np.diff(one, axis=0, prepend=np.nan).any(axis=1)] for one in runs if len(one))
    thirds = np.concatenate([np.empty(0), *(np.diff(one, 3, axis=0).ravel() for one in distinct)])
    return float(np.median(abs(thirds))) / 0.6745 / math.sqrt(20) if len(thirds) else None
