"""A hold: brakes as hard as the thrusters can, and then keeps the place and attitude that it stopped at."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware, mixer
from .dynamics import State
from .mixer import Firing
from .sites import Site

# For a unit of mass or inertia. They are fixed, since the gains on board may be the reason for the hold.
_KP, _KV, _KI = 0.03, 0.25, 0.001  # 1/s², 1/s and 1/s³
_TURN_KP, _TURN_KV = 0.04, 0.3  # 1/s² and 1/s
_BRAKING = 0.8  # the share of its velocity that it tries to lose in one cycle
_MOST_INTEGRAL = 0.02  # N
_AT_REST, _NOT_TURNING = 0.002, 0.02  # m/s and rad/s


class StationKeeping:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._kept: State | None = None
        self._integral: Floats = np.zeros(3)

    @property
    def has_stopped(self) -> bool:
        return self._kept is not None

    def fire(self, state: State) -> list[Firing]:
        """This cycle's pulses."""
        site, speed, spin = self._site, *(math.hypot(*one.tolist()) for one in (state.velocity, state.rate))
        if self._kept is None and speed < _AT_REST and spin < _NOT_TURNING:
            self._kept = state
        if self._kept is None:
            force, angle = -site.mass * _BRAKING * state.velocity / hardware.CYCLE, np.zeros(3)
        else:
            error = state.position - self._kept.position
            force = -site.mass * (_KP * error + _KV * state.velocity) - self._integral
            grown = self._integral + site.mass * _KI * hardware.CYCLE * error
            self._integral = grown.clip(-_MOST_INTEGRAL, _MOST_INTEGRAL)
            angle = quaternion.rotation_vector(quaternion.between(self._kept.attitude, state.attitude))
        torque = -site.inertia @ (_TURN_KP * angle + _TURN_KV * state.rate)
        return mixer.by_tick(
            mixer.mix(force @ quaternion.matrix(state.attitude) * site.free_axes, torque * site.free_turns)
        )
