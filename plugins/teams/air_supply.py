"""What a vehicle knows of its air. It has no gauge, so it counts valve time and watches how it moves."""

import math
from collections import deque

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .control import Actuation

_WINDOW = 16.0  # s
_UNFORCED = 0.015  # m/s of Δv that the wobble and the disturbance can give in that time
_TELLING = 4 * _UNFORCED  # m/s commanded; with one thruster of a pair dead, more than _UNFORCED still shows
# N m s in a wheel. Thrust that is missing on one side only loads the wheels, and a dry tank does not.
_LOADED = hardware.WHEEL_MOMENTUM / 2


class AirSupply:
    def __init__(self) -> None:
        self.used, self.left = 0.0, hardware.TANK  # kg, by count
        self.gives_no_thrust = False
        self._commanded: Floats = np.zeros(2)  # m/s in all
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=round(_WINDOW / hardware.CYCLE))

    @property
    def has_run_out(self) -> bool:
        return self.left <= 0 or self.gives_no_thrust

    def count(self, actuation: Actuation) -> None:
        """Of a control cycle that has ended."""
        air = hardware.FLOW * hardware.CYCLE * float(actuation.throttles.sum())
        self.used, self.left = self.used + air, max(0.0, self.left - air)
        self._commanded = self._commanded + hardware.CYCLE / hardware.MASS * actuation.force

    def watch(self, velocity: Floats | None, momentum: Floats) -> None:
        """Compares the Δv commanded with the Δv seen. `velocity` is None unless it floats and is tracked."""
        if velocity is None or abs(momentum).max() > _LOADED:
            self._recent.clear()
            return
        self._recent.append((self._commanded, velocity))
        commanded, achieved = self._commanded - self._recent[0][0], velocity - self._recent[0][1]
        if math.hypot(*commanded.tolist()) > _TELLING and math.hypot(*achieved.tolist()) < _UNFORCED:
            self.gives_no_thrust = True
