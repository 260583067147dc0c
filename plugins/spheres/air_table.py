"""What the air table does to a satellite besides holding it up. All of it is assumed."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

TILT = 2e-3  # N, the same everywhere
UNEVENNESS = 0.4e-3  # N at most, varying with place
WAVELENGTH = 1.5  # m
SLIDING = 1e-3  # N of friction
BREAKAWAY = 2.5e-3  # N; more than the tilt can be, so an idle satellite stays put


class AirTable:
    def __init__(self, random: np.random.Generator) -> None:
        downhill, *self._phases = random.uniform(0, math.tau, 3).tolist()
        self._tilt = TILT * np.array([math.cos(downhill), math.sin(downhill), 0.0])

    def slope(self, position: Floats) -> Floats:
        x, y = (
            math.sin(math.tau * at / WAVELENGTH + phase)
            for at, phase in zip(position, self._phases, strict=False)
        )
        return np.asarray(self._tilt + UNEVENNESS / math.sqrt(2) * np.array([x, y, 0.0]), float)

    def drag(self, position: Floats, velocity: Floats, mass: float, step: float) -> Floats:
        """The change of velocity over a step, from that after the thrusters' push."""
        slope, speed = self.slope(position), math.hypot(*velocity.tolist())
        if speed < SLIDING / mass * step and math.hypot(*slope.tolist()) < BREAKAWAY:
            return -velocity
        return (slope - SLIDING * velocity / (speed or 1.0)) / mass * step
