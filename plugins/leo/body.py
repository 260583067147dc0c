"""One true satellite: its orbit, attitude, thrusters and tank."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.motion import hill_axes, propagate

from . import hardware
from .truth import TrueOrbit

_SUBSTEPS = 4


class Body:
    def __init__(self, orbit: TrueOrbit, attitude: Floats, random: np.random.Generator) -> None:
        self.orbit = orbit
        self.attitude, self.rate = attitude, np.zeros(3)  # from body to Hill axes, and against those
        self.fuel_used, self.fuel_left = 0.0, hardware.TANK
        self.working, self.stuck_until = np.ones(6), np.zeros(6)
        self.strength = np.ones(6)  # of each thruster, as a share of its rating
        self.leak, self.leak_until = np.zeros(6), 0.0  # N through each thruster; s
        self.area, self.yaw_area = orbit.area, 0.0  # m²: in any attitude, and more as its z faces the flow
        self._random = random
        self._firing: dict[int, Floats] = {}  # each open thruster's true direction and strength

    def fly(self, chief: Floats, now: float, then: float, on_time: Floats) -> None:
        """Each thruster opens at `now`, for its time."""
        span = then - now
        on_time = np.maximum(on_time * self.working, np.minimum(self.stuck_until - now, span))
        if now < self.leak_until:
            on_time = on_time + span * self.leak / hardware.THRUST
        if self.yaw_area:
            self.orbit.area = self.area + self.yaw_area * abs(quaternion.matrix(self.attitude)[1, 2])
        if not on_time.any() or self.fuel_left <= 0:
            self._firing.clear()
            self.orbit.advance(then)
            return
        on_time *= min(1.0, self.fuel_left / (hardware.FLOW * on_time.sum()))
        burnt = min(self.fuel_left, hardware.FLOW * float(on_time.sum()))
        self.fuel_used, self.fuel_left = self.fuel_used + burnt, self.fuel_left - burnt
        self._firing = {
            number: self._firing[number] if number in self._firing else self._draw(number)
            for number in np.flatnonzero(on_time).tolist()
        }
        push, to_hill = np.zeros(6), quaternion.matrix(self.attitude)
        for number, thrust in self._firing.items():
            middle = float(on_time[number]) / 2
            dv = hill_axes(propagate(chief, middle)) @ to_hill @ thrust * hardware.ACCELERATION * 2 * middle
            push += np.concatenate([dv * (span - middle), dv])
        self.orbit.advance(then, push)

    def turn(self, torque: Floats | None, span: float, mean_motion: float) -> None:
        """With no torque given, it is taken to hold its attitude in the Hill frame."""
        if torque is None:
            self.rate = np.zeros(3)
            return
        step = span / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            frame = quaternion.matrix(self.attitude)[2] * mean_motion
            spin = self.rate + frame
            change = np.linalg.solve(hardware.INERTIA, torque - np.cross(spin, hardware.INERTIA @ spin))
            change = step * (change + np.cross(self.rate, frame))
            self.attitude = quaternion.turn(self.attitude, step * (self.rate + change / 2))
            self.rate = self.rate + change

    def _draw(self, number: int) -> Floats:
        nominal = hardware.DIRECTIONS[number]
        aside = self._random.normal(0, hardware.AIM_ERROR / math.sqrt(2), 3) * (nominal == 0)
        size = self.strength[number] * self._random.normal(1, hardware.SIZE_ERROR)
        return np.asarray(size * (nominal + aside) / np.linalg.norm(nominal + aside), float)
