"""A hold: the thrusters and wheels bring a floating vehicle to rest, so that it can be set down gently."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import guidance, hardware
from .control import Actuation, Controller
from .estimator import Estimate
from .procedures import Setpoint

_FORCE = 1.4 * hardware.THRUST  # N; the rest of two thrusters' is left for feedback
_LEVELLING = 4.0  # s


class Braking:
    def __init__(self, controller: Controller) -> None:
        """The test's controller knows the disturbance already."""
        self.controller = controller
        self._from: Estimate | None = None
        self._cycles = 0

    def cycle(self, own: Estimate, momentum: Floats) -> Actuation | None:
        """None once it is at rest, and level."""
        start = self._from = self._from or own
        time, self._cycles = self._cycles * hardware.CYCLE, self._cycles + 1
        lasts = max(hardware.MASS * math.hypot(*start.velocity.tolist()) / _FORCE, hardware.CYCLE)
        if time >= max(lasts, _LEVELLING):
            return None
        slowing, braked = -start.velocity / lasts, min(time, lasts)
        velocity = start.velocity + braked * slowing
        position = start.position + braked * (start.velocity + velocity) / 2
        heading = guidance.level(start.attitude)
        tilt = quaternion.rotation_vector(quaternion.between(heading.attitude, start.attitude))
        offset = np.array([tilt, start.rate, np.zeros(3)])
        setpoint = Setpoint(
            np.array([position, velocity, slowing if time < lasts else 0 * slowing]),
            guidance.offset_by(heading, guidance.move(offset, 0 * offset, _LEVELLING, time)),
        )
        return self.controller.actuate(setpoint, own, momentum)
