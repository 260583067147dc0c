"""The simulated satellite as it really is, with the errors that its software does not know."""

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State, advance

# All assumed, as one standard deviation.
THRUSTER_ERROR = 0.05  # fixed for each thruster
PULSE_ERROR = 0.03
POSITION_NOISE = 2e-3  # m
VELOCITY_NOISE = 0.5e-3  # m/s
ATTITUDE_NOISE = 0.01  # rad
RATE_NOISE = 3e-3  # rad/s
FULL_BATTERY = 12.4  # V
BATTERY_DRAIN = 2.5e-4  # V/s


class Body:
    def __init__(self, state: State, random: np.random.Generator) -> None:
        self.state = state
        self.fuel = hardware.TANK
        self.battery = FULL_BATTERY
        self._random = random
        self._strength = hardware.THRUST * random.normal(1, THRUSTER_ERROR, hardware.THRUSTERS)
        self._thrust = self._strength
        self._open_for: Floats = np.zeros(hardware.THRUSTERS)

    def fire(self, on_time: Floats) -> None:
        """Opens each thruster from now for its `on_time` (s)."""
        self._open_for = on_time
        self._thrust = self._strength * self._random.normal(1, PULSE_ERROR, hardware.THRUSTERS)

    def tick(self) -> None:
        open_for = np.minimum(self._open_for, hardware.TICK)
        self._open_for = self._open_for - open_for
        wanted = hardware.FLOW * float(open_for.sum())
        if wanted > self.fuel:
            open_for = open_for * (self.fuel / wanted)
        self.fuel = max(0.0, self.fuel - wanted)
        self.battery -= BATTERY_DRAIN * hardware.TICK
        self.state = advance(self.state, open_for, self._thrust, hardware.TICK)

    def sense(self) -> State:
        """The true state with white noise, in place of an estimator."""
        noise = self._random.standard_normal((4, 3))
        return State(
            self.state.position + POSITION_NOISE * noise[0],
            self.state.velocity + VELOCITY_NOISE * noise[1],
            quaternion.turn(self.state.attitude, ATTITUDE_NOISE * noise[2]),
            self.state.rate + RATE_NOISE * noise[3],
        )
