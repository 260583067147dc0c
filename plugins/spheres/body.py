"""The simulated satellite as it really is, with the errors that its software does not know."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .air_table import AirTable
from .dynamics import State, advance, at_point
from .mixer import Firing, openings
from .sites import Conditions

# All assumed.
THRUSTER_ERROR = 0.05  # 1σ, fixed for each thruster
PULSE_ERROR = 0.03  # 1σ
DEAD_TIME_SPREAD = 0.1  # 1σ, as a share, fixed for each valve
FULL_BATTERY = 12.4  # V
BATTERY_DRAIN = 2.5e-4  # V/s
_LARGEST_TURN = 0.1  # rad in one step of the integrator, up to
_MOST_STEPS = 4  # in a tick


class Body:
    def __init__(
        self, state: State, conditions: Conditions, table: AirTable | None, random: np.random.Generator
    ) -> None:
        self.state = state  # of the geometric centre, which is what the ranges locate
        self.mean_rate = state.rate  # over the last tick
        self.fuel_left = hardware.TANK
        self.dead_time = conditions.dead_time
        self.battery = FULL_BATTERY
        self.drain = BATTERY_DRAIN
        self.working: Floats = np.ones(hardware.THRUSTERS)
        self.stuck: Floats = np.zeros(hardware.THRUSTERS)
        self._random = random
        self._conditions, self._table = conditions, table
        self._spread = 0.0 if conditions.is_ideal else 1.0
        self._strength = self._thrust = random.normal(1, self._spread * THRUSTER_ERROR, hardware.THRUSTERS)
        self._slowness = random.spawn(1)[0].normal(1, self._spread * DEAD_TIME_SPREAD, hardware.THRUSTERS)
        self._commanded: Floats = np.zeros(hardware.THRUSTERS)  # in the last tick
        self.place_centre_of_mass(np.array(conditions.centre_of_mass))

    def place_centre_of_mass(self, offset: Floats) -> None:
        """`offset` is in m from the geometric centre, in body axes."""
        self._site = self._conditions.site.off_centre(offset)
        self._offset = offset if offset.any() else None

    def begin_pulse(self) -> None:
        self._thrust = self._strength * self._random.normal(1, self._spread * PULSE_ERROR, hardware.THRUSTERS)

    def tick(self, firing: Firing) -> None:
        if self.dead_time:
            firing = self._delayed(firing)
        open_for = firing.open_for * self.working
        if np.count_nonzero(self.stuck):
            open_for = np.maximum(open_for, self.stuck * hardware.TICK)
        wanted = hardware.FLOW * sum(open_for.tolist())
        if wanted > self.fuel_left:
            open_for, wanted = open_for * (self.fuel_left / wanted), self.fuel_left
        self.fuel_left -= wanted
        self.battery -= self.drain * hardware.TICK
        steps = min(
            _MOST_STEPS, 1 + int(math.hypot(*self.state.rate.tolist()) * hardware.TICK / _LARGEST_TURN)
        )
        step, turned = hardware.TICK / steps, np.zeros(3)
        state = self.state if self._offset is None else at_point(self.state, self._offset)
        for _ in range(steps):
            impulse = centres = open_for
            if wanted:
                now = np.minimum(open_for, step)
                centres = now / 2 if firing.centres is None or steps > 1 else firing.centres
                impulse, open_for = now * self._thrust, open_for - now
            state, more = advance(state, self._site, impulse, centres, step)
            turned = turned + more
        self.state = state if self._offset is None else at_point(state, -self._offset)
        self.mean_rate = turned / hardware.TICK
        if self._table or any(self._conditions.draught):
            self._disturb()

    def _delayed(self, firing: Firing) -> Firing:
        """A valve opens late, and closes on time."""
        commanded = firing.open_for
        lost = np.minimum(commanded, self.dead_time * self._slowness) * openings(commanded, self._commanded)
        self._commanded = commanded
        centres = commanded / 2 if firing.centres is None else firing.centres
        return Firing(commanded - lost, centres + lost / 2)

    def _disturb(self) -> None:
        position, velocity, *turning = self.state
        mass = self._conditions.site.mass
        change = np.array(self._conditions.draught) / mass * hardware.TICK
        if self._table:
            change = change + self._table.drag(position, velocity, mass, hardware.TICK)
        self.state = State(position + change * hardware.TICK / 2, velocity + change, *turning)
