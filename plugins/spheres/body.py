"""The simulated satellite as it really is, with the errors that its software does not know."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State, advance

# All assumed.
THRUSTER_ERROR = 0.05  # 1σ, fixed for each thruster
PULSE_ERROR = 0.03  # 1σ
FULL_BATTERY = 12.4  # V
BATTERY_DRAIN = 2.5e-4  # V/s
_LARGEST_TURN = 0.1  # rad in one step of the integrator, up to
_MOST_STEPS = 4  # in a tick


class Body:
    def __init__(self, state: State, random: np.random.Generator) -> None:
        self.state = state
        self.mean_rate = state.rate  # over the last tick
        self.fuel_left = hardware.TANK
        self.fuel_used = 0.0
        self.battery = FULL_BATTERY
        self.drain = BATTERY_DRAIN
        self.working: Floats = np.ones(hardware.THRUSTERS)
        self.stuck: Floats = np.zeros(hardware.THRUSTERS)
        self._random = random
        self._strength = hardware.THRUST * random.normal(1, THRUSTER_ERROR, hardware.THRUSTERS)
        self._thrust = self._strength

    def begin_pulse(self) -> None:
        self._thrust = self._strength * self._random.normal(1, PULSE_ERROR, hardware.THRUSTERS)

    def tick(self, commanded: Floats) -> None:
        """Each thruster is told to be open for the first `commanded` seconds of the tick."""
        open_for = np.maximum(commanded * self.working, self.stuck * hardware.TICK)
        wanted = hardware.FLOW * float(open_for.sum())
        if wanted > self.fuel_left:
            open_for, wanted = open_for * (self.fuel_left / wanted), self.fuel_left
        self.fuel_left, self.fuel_used = self.fuel_left - wanted, self.fuel_used + wanted
        self.battery -= self.drain * hardware.TICK
        steps = min(
            _MOST_STEPS, 1 + int(math.hypot(*self.state.rate.tolist()) * hardware.TICK / _LARGEST_TURN)
        )
        step, turned = hardware.TICK / steps, np.zeros(3)
        for _ in range(steps):
            now = np.minimum(open_for, step)
            self.state, more = advance(self.state, now, self._thrust, step)
            open_for, turned = open_for - now, turned + more
        self.mean_rate = turned / hardware.TICK
