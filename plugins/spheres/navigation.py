"""The onboard estimator, with the telemetry that lets the ground run a copy of it."""

import math

import numpy as np

from groundstation.plugin import Vehicle

from . import hardware
from .dynamics import State
from .estimator import Estimator, Settings
from .sensors import Measurements
from .sites import Conditions

# The first guess spreads the vehicles round a ring, about 0.4 m from where they are released.
_GUESS_RADIUS, _GUESS_HEIGHT = 0.3, 0.4  # m


class Navigation:
    def __init__(self, link: Vehicle, slot: int, slots: int, conditions: Conditions) -> None:
        site, self._range_noise = conditions.site, conditions.range_noise
        angle = math.tau * slot / slots
        guess = np.array([_GUESS_RADIUS * math.cos(angle), _GUESS_RADIUS * math.sin(angle), _GUESS_HEIGHT])
        self.estimator = Estimator(Settings(range_noise=self._range_noise), site, guess * site.free_axes)
        self._link, self._site = link, site
        self._before = np.zeros(3 + hardware.THRUSTERS)

    def step(self, tick: int, now: float, measured: Measurements | State) -> tuple[State, bool]:
        """The estimate, and whether it has converged. In ideal conditions the true state stands in for it."""
        if isinstance(measured, State):
            self._link.publish("state", now, **measured._asdict())
            return measured, True
        # Before this tick's measurements, so that a copy can take them.
        if tick % hardware.TICKS_A_SECOND == 0:
            self._link.publish(
                "filter",
                now,
                tick=tick,
                site=self._site.name,
                range_noise=self._range_noise,
                checkpoint=self.estimator.checkpoint(),
            )
        ranges = {} if measured.ranges is None else {"ranges": measured.ranges.ravel()}
        self._link.publish(
            "sensors", now, tick=tick, gyro=measured.gyro, fired=measured.fired, before=self._before, **ranges
        )
        self._before = np.concatenate([measured.gyro, measured.fired])
        self.estimator.step(measured)
        state = self.estimator.state
        self._link.publish("state", now, **state._asdict(), converged=int(self.estimator.converged))
        return state, self.estimator.converged
