"""Infrared tracking, the gyro and the wheels' tachometers. Every error here is assumed."""

import math
from collections import deque

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .body import Body

_LOST = 0.01  # of the frames
_BIAS = np.repeat([5e-4, math.radians(0.03), 1e-3], [2, 3, 3])  # fixed, in position, attitude and rate
_NOISE = np.repeat([hardware.POSITION_SIGMA, hardware.ATTITUDE_SIGMA, hardware.GYRO_SIGMA], [2, 3, 3])


class Sensors:
    def __init__(self, random: np.random.Generator) -> None:
        self.hidden_for = 0.0  # s
        self.latency = hardware.LATENCY  # s
        self._poses: deque[tuple[Floats, Floats]] = deque()  # of the frames that are on their way
        self._random, self._bias = random, random.normal(0, _BIAS)
        self._scale = random.normal(1, hardware.TACHOMETER_SCALE, 3)

    def measure(self, body: Body) -> tuple[Floats | None, Floats]:
        """The frame, as x, y and a quaternion, unless it is lost; and the gyro. Only the frame is late."""
        self._poses.append((body.position, body.attitude))
        while len(self._poses) > 1 + round(self.latency / hardware.TICK):
            self._poses.popleft()
        position, attitude = self._poses[0]
        errors = self._bias + _NOISE * self._random.standard_normal(8)
        self.hidden_for -= hardware.TICK
        if self._random.random() < _LOST or self.hidden_for > 0:
            return None, body.rate + errors[5:]
        frame = np.concatenate([position + errors[:2], quaternion.turn(attitude, errors[2:5])])
        return frame, body.rate + errors[5:]

    def momentum(self, body: Body) -> Floats:
        return self._scale * body.momentum + self._random.normal(0, hardware.TACHOMETER_SIGMA, 3)
