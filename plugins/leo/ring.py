"""Waypoints under a decentralised ring law, for position and attitude.

After Bae and Kim, "Design of Optimal Controllers for Spacecraft Formation Flying Based on the Decentralized
Approach". Feedback linearisation makes each output (position, and the quaternion's vector part) a double
integrator. Each mode of the ring then obeys λ² + (dg + c·df)λ + (kg + c·kf) = 0.

Their law chases the waypoint itself, which asks for 134 m/s² at first. Here it follows a smooth path there.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.motion import MU

from . import hardware
from .crosslink import Crosslink, Report
from .gain_set import GainSet, control_loops
from .pilot import Demand, Estimate, Pilot, natural_acceleration
from .plan import Waypoint

_ARRIVAL = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])  # from 0 to 1, with the least jerk
_DEPARTURE = np.polynomial.Polynomial([0, 1, 0, -6, 8, -3])  # takes out a velocity at the start
_SHAPES = [(_ARRIVAL.deriv(order), _DEPARTURE.deriv(order)) for order in range(3)]
_OLDEST_REPORT = 5.0  # s, after which a neighbour is flown without
_LEAST_SCALAR = 0.05  # of the quaternion; at 0 the linearisation is singular


class RingGains(NamedTuple):
    """For unit mass: toward the goal, and toward each neighbour."""

    kg: float
    kf: float
    dg: float
    df: float


def couplings(count: int) -> Floats:
    """The c of each mode. The common mode's is 0."""
    return np.asarray(2 - 2 * np.cos(math.tau * np.arange(count) / count))


def assign(start: RingGains, modes: Mapping[float, tuple[float, float]]) -> RingGains:
    """The nearest gains that give each mode, named by its c, a stiffness and a damping.

    For a pair of eigenvalues those are |λ|² and −2 Re λ.
    """
    slopes = np.array([row for c in modes for row in ([1, c, 0, 0], [0, 0, 1, c])])
    correction = np.linalg.lstsq(slopes, np.ravel(list(modes.values())) - slopes @ start)[0]
    return RingGains(*(start + correction).tolist())


def outputs(step: Waypoint, place: int) -> Floats:
    turn = np.radians(step.attitudes_deg[place]) if step.attitudes_deg else np.zeros(3)
    return np.concatenate([step.positions[place], quaternion.turn(np.eye(4)[3], turn)[:3]])


def path(start: Floats, speed: Floats, end: Floats, duration: float, elapsed: float | Floats) -> Floats:
    """The outputs, their rates and their accelerations."""
    share = np.clip(np.asarray(elapsed) / duration, 0, 1)[..., None]
    moves = np.array(
        [
            (arrival(share) * (end - start) + departure(share) * speed * duration) / duration**order
            for order, (arrival, departure) in enumerate(_SHAPES)
        ]
    )
    moves[0] += start
    return moves


class RingPilot(Pilot):
    def __init__(
        self, step: Waypoint, before: Waypoint | None, began: float, place: int, ring: Crosslink
    ) -> None:
        super().__init__()
        self._step, self._began, self._place, self._ring = step, began, place, ring
        self._start = None if before is None else np.array([outputs(before, place), np.zeros(6)])
        self._feedforward, self._errors = np.zeros(6), np.zeros((2, 6))
        self._gains: tuple[GainSet, Floats] | None = None

    def observe(self, estimate: Estimate) -> None:
        vector, scalar = np.split(_short_way(estimate.attitude), [3])
        turning = (scalar * estimate.rate + np.cross(vector, estimate.rate)) / 2
        own = np.array([[*estimate.state[:3], *vector], [*estimate.state[3:], *turning]])
        if self._start is None:
            self.reference = estimate.state
            if not estimate.is_converged:
                return
            self._start, self._began = own, estimate.time
        elapsed = estimate.time - self._began + np.array([0, hardware.CYCLE / 2])
        wanted = path(
            self._start[0], self._start[1], outputs(self._step, self._place), self._step.duration, elapsed
        )
        self.reference, self._feedforward = wanted[:2, 0, :3].ravel(), wanted[2, 1]
        self._errors = own - wanted[:2, 0]
        if estimate.is_converged:
            self._ring.send(self._place, Report(estimate.time, self._errors))

    def steer(self, estimate: Estimate, gains: GainSet) -> Demand:
        if not estimate.is_converged:
            return Demand()
        own, apart = self._errors, np.zeros((2, 6))
        for neighbour in ((self._place + step) % self._ring.count for step in (-1, 1)):
            report = self._ring.last_heard(self._place, neighbour, estimate.time)
            if report and (age := estimate.time - report.time) <= _OLDEST_REPORT:
                apart += own - [report.errors[0] + age * report.errors[1], report.errors[1]]
        kg, kf, dg, df = self._by_output(gains)
        demand = self._feedforward - kg * own[0] - dg * own[1] - kf * apart[0] - df * apart[1]
        acceleration = demand[:3] - natural_acceleration(estimate.chief, estimate.state)
        return Demand(acceleration, _torque(estimate, demand[3:]))

    def _by_output(self, gains: GainSet) -> Floats:
        if self._gains is None or self._gains[0] is not gains:
            modes = [
                (one.gains.kp / one.plant.mass, one.gains.kv / one.plant.mass) for one in control_loops(gains)
            ]
            stiffest, none = float(couplings(self._ring.count).max()), RingGains(0, 0, 0, 0)
            found = [assign(none, {stiffest: modes[row + 1], 0.0: modes[row]}) for row in (0, 2)]
            self._gains = (gains, np.repeat(found, 3, axis=0).T)
        return self._gains[1]


def _short_way(attitude: Floats) -> Floats:
    return attitude * math.copysign(1, attitude[3])


def _torque(estimate: Estimate, wanted: Floats) -> Floats:
    """That gives the quaternion's vector part this acceleration, in a frame that turns with the orbit."""
    (x, y, z, w), rate = _short_way(estimate.attitude), estimate.rate
    w = max(w, _LEAST_SCALAR)
    change = np.linalg.solve(
        [[w, -z, y], [z, w, -x], [-y, x, w]], 2 * wanted + rate @ rate / 2 * np.array([x, y, z])
    )
    frame = quaternion.matrix(estimate.attitude)[2] * math.sqrt(MU / np.linalg.norm(estimate.chief[:3]) ** 3)
    spin = rate + frame
    return np.asarray(
        hardware.INERTIA @ (change - np.cross(rate, frame)) + np.cross(spin, hardware.INERTIA @ spin)
    )
