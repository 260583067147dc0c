"""The simulated satellite as it really is, with the errors that its software does not know."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .air_table import AirTable
from .dynamics import State, advance
from .mixer import Firing
from .sites import Conditions

# All assumed.
THRUSTER_ERROR = 0.05  # 1σ, fixed for each thruster
PULSE_ERROR = 0.03  # 1σ
FULL_BATTERY = 12.4  # V
BATTERY_DRAIN = 2.5e-4  # V/s
_LARGEST_TURN = 0.1  # rad in one step of the integrator, up to
_MOST_STEPS = 4  # in a tick


class Body:
    def __init__(
        self, state: State, conditions: Conditions, table: AirTable | None, random: np.random.Generator
    ) -> None:
        self.state = state
        self.mean_rate = state.rate  # over the last tick
        self.fuel_left = hardware.TANK
        self.fuel_used = 0.0
        self.battery = FULL_BATTERY
        self.drain = BATTERY_DRAIN
        self.working: Floats = np.ones(hardware.THRUSTERS)
        self.stuck: Floats = np.zeros(hardware.THRUSTERS)
        self._random = random
        self._conditions, self._table = conditions, table
        self._spread = 0.0 if conditions.is_ideal else 1.0
        self._strength = self._thrust = random.normal(1, self._spread * THRUSTER_ERROR, hardware.THRUSTERS)

    def begin_pulse(self) -> None:
        self._thrust = self._strength * self._random.normal(1, self._spread * PULSE_ERROR, hardware.THRUSTERS)

    def tick(self, firing: Firing) -> None:
        open_for = np.maximum(firing.open_for * self.working, self.stuck * hardware.TICK)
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
            centres = now / 2 if firing.centres is None or steps > 1 else firing.centres
            self.state, more = advance(self.state, self._conditions.site, now * self._thrust, centres, step)
            open_for, turned = open_for - now, turned + more
        self.mean_rate = turned / hardware.TICK
        if self._table or any(self._conditions.draught):
            self._disturb()

    def _disturb(self) -> None:
        position, velocity, *turning = self.state
        mass = self._conditions.site.mass
        change = np.array(self._conditions.draught) / mass * hardware.TICK
        if self._table:
            change = change + self._table.drag(position, velocity, mass, hardware.TICK)
        self.state = State(position + change * hardware.TICK / 2, velocity + change, *turning)
