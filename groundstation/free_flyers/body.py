"""The true motion of a simulated vehicle, whose figures are drawn from their uncertainties."""

import math
from collections import deque
from statistics import NormalDist

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.testbed_files.flyer import GRAVITY, Flyer

DISTURBANCE_TIME = 2.0  # s for which the random force is correlated
_STRATA = 8  # as many as a rehearsal has flights
_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / _STRATA) for n in range(_STRATA)])


def deviates(seed: int, slot: int, count: int) -> Floats:
    """Of mean 0 and variance 1. Each eight seeds are a Latin hypercube, so that so few show the spread."""
    table = np.tile(_QUANTILES / _QUANTILES.std(), (count, 1))
    return np.random.default_rng([seed // _STRATA, slot, 3]).permuted(table, axis=1)[:, seed % _STRATA]


class Body:
    def __init__(self, flyer: Flyer, seed: int, slot: int, position: Floats, attitude: Floats) -> None:
        """`position` is that of the tracked point."""
        self.position = position - quaternion.matrix(attitude) @ flyer.tracker_offset
        self.velocity, self.attitude, self.rate = np.zeros(3), attitude, np.zeros(3)
        self.fuel_used, self.fuel_left = 0.0, flyer.table.tank or math.inf
        self.flyer, self._random = flyer, np.random.default_rng([seed, slot, 4])
        estimates = [*flyer.estimates.values(), *flyer.scales]
        drawn = [one.value for one in estimates] + deviates(seed, slot, len(estimates)) * [
            one.sigma for one in estimates
        ]
        own = dict(zip(flyer.estimates, drawn.tolist(), strict=False))
        self.efficiency: Floats = np.maximum(drawn[len(own) :], 0.0)  # of each thruster
        gains = np.maximum(np.repeat([own["thrust_scale"], own["torque_scale"]], 3), 0.0)
        self._wrenches = flyer.wrenches * gains
        self._delay, self._drag = max(own["delay"], 0.0), max(own["friction"], 0.0) / flyer.mass
        self.set_point_delay = max(own["set_point_delay"], 0.0)
        self.slope = GRAVITY * np.array([own["tilt_x"], own["tilt_y"], 0.0])
        self._unrest = (flyer.table.disturbance or 0.0) / flyer.mass * flyer.free[:3]
        self._push = self._unrest * self._random.normal(size=3)  # m/s²
        self._inverse = np.linalg.inv(flyer.inertia)
        self._pulses: deque[tuple[float, Floats]] = (
            deque()
        )  # the middle of each, and its impulse in body axes

    def track(self) -> Floats:
        """Where the tracked point is."""
        return self.position + quaternion.matrix(self.attitude) @ self.flyer.tracker_offset

    def fire(self, now: float, on_time: Floats) -> None:
        if self.fuel_left <= 0 or not on_time.any():
            return
        flyer = self.flyer
        spent = min(self.fuel_left, flyer.flow * float(on_time.sum()))
        self.fuel_used, self.fuel_left = self.fuel_used + spent, self.fuel_left - spent
        is_open = on_time >= flyer.period - 1e-9  # a valve that never shuts loses no dead time
        pulses = np.where(is_open, on_time, np.maximum(on_time - flyer.dead_time, 0.0)) * self.efficiency
        middle = flyer.dead_time + float(pulses @ pulses) / max(2 * float(pulses.sum()), 1e-12)
        self._pulses.append((now + self._delay + middle, pulses @ self._wrenches))

    def advance(self, now: float) -> None:
        """By one control period."""
        flyer, period = self.flyer, self.flyer.period
        if flyer.table.disturbance:
            fade = math.exp(-period / DISTURBANCE_TIME)
            self._push = fade * self._push + math.sqrt(1 - fade**2) * self._unrest * self._random.normal(
                size=3
            )
        change = (self.slope + self._push) * period + math.expm1(-self._drag * period) * self.velocity
        moved, turned = (self.velocity + change / 2) * period, self.rate * period
        if not flyer.is_planar:
            spin = flyer.inertia @ self.rate
            self.rate = self._inverse @ (spin @ quaternion.matrix(quaternion.turn(_LEVEL, turned)))
        while self._pulses and (left := now + period - self._pulses[0][0]) >= 0:
            impulse = self._pulses.popleft()[1]
            dv, dw = quaternion.matrix(self.attitude) @ impulse[:3] / flyer.mass, self._inverse @ impulse[3:]
            change, moved, turned, self.rate = (
                change + dv,
                moved + left * dv,
                turned + left * dw,
                self.rate + dw,
            )
        self.position, self.velocity = self.position + moved, self.velocity + change
        self.attitude = quaternion.turn(self.attitude, turned)


_LEVEL = np.array([0.0, 0.0, 0.0, 1.0])
