"""The estimator, on board and in the mirror: steady-state Kalman filters at the tracking's 60 Hz.

Position and velocity follow the commanded force. Attitude follows the gyro, whose bias is estimated. A frame
comes late, so it is compared with the estimate carried back by its age.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .hardware import TICK

CHECKPOINT = 13  # numbers
_GATE = 0.02  # m, or rad
_MOST_MISSES = 30  # frames in a row outside the gate, after which they are believed instead
_BLIND = 2 * hardware.TICKS_A_SECOND  # ticks with no frame, after which it cannot be trusted
_SETTLING = hardware.TICKS_A_SECOND


class Settings(msgspec.Struct, frozen=True):
    position_sigma: Annotated[float, Meta(ge=1e-6, le=1, description="Tracking noise (m)")] = (
        hardware.POSITION_SIGMA
    )
    attitude_sigma: Annotated[float, Meta(ge=1e-6, le=1, description="Tracking noise (rad)")] = (
        hardware.ATTITUDE_SIGMA
    )
    # It is large enough to follow the wobble.
    acceleration_noise: Annotated[float, Meta(ge=1e-12, le=1, description="Process noise (m²/s³)")] = 3e-6
    bias_noise: Annotated[float, Meta(ge=1e-14, le=1, description="Gyro bias noise (rad²/s³)")] = 1e-9


class Estimate(NamedTuple):
    position: Floats  # x and y
    velocity: Floats
    attitude: Floats
    rate: Floats


@lru_cache
def steady_state(sigma: float, first_noise: float, second_noise: float) -> tuple[float, float, float]:
    """For a measured value and its rate: the two gains, and the value's standard deviation."""
    from scipy.linalg import solve_discrete_are  # slow to import

    noise = np.diag([first_noise, second_noise]) * TICK / sigma**2
    prior = solve_discrete_are(np.array([[1, 0], [TICK, 1]]), np.eye(2, 1), noise, np.eye(1))
    first, second = (prior[0] / (prior[0, 0] + 1)).tolist()
    return first, second, sigma * first**0.5


class Estimator:
    def __init__(self, settings: Settings, frame: Floats) -> None:
        *self._linear, self.sigma = steady_state(settings.position_sigma, 0.0, settings.acceleration_noise)
        self._angular = steady_state(
            settings.attitude_sigma, hardware.GYRO_SIGMA**2 * TICK, settings.bias_noise
        )
        self.position = frame[:2]
        self.velocity = np.zeros(2)
        self.attitude = frame[2:]
        self.bias = np.zeros(3)
        self.misses = self._good = 0  # ticks in a row with no frame used; and those with one since the start
        self.innovation: Floats | None = None  # of position

    @property
    def is_converged(self) -> bool:
        return self._good >= _SETTLING and self.misses < _BLIND

    def checkpoint(self) -> Floats:
        return np.concatenate(
            [self.position, self.velocity, self.attitude, self.bias, [self.misses, self._good]]
        )

    def restore(self, checkpoint: Floats) -> None:
        self.position, self.velocity, self.attitude, self.bias, counts = np.split(checkpoint, [2, 4, 8, 11])
        self.misses, self._good = map(int, counts)

    def settle(self, estimate: Estimate) -> None:
        self.restore(np.concatenate([*estimate[:3], np.zeros(4), [_SETTLING]]))

    def step(self, frame: Floats | None, gyro: Floats, force: Floats, age: float) -> None:
        self.velocity = self.velocity + TICK / hardware.MASS * force
        self.position = self.position + TICK * self.velocity
        self.attitude = quaternion.turn(self.attitude, TICK * (gyro - self.bias))
        self.misses, self.innovation = self.misses + 1, None
        if frame is None:
            return
        shift = frame[:2] - self.position + age * self.velocity
        turn = quaternion.rotation_vector(quaternion.between(self.attitude, frame[2:]))
        turn = turn + age * (gyro - self.bias)
        if shift @ shift + turn @ turn < _GATE**2:
            self.position = self.position + self._linear[0] * shift
            self.velocity = self.velocity + self._linear[1] * shift
            self.attitude = quaternion.turn(self.attitude, self._angular[0] * turn)
            self.bias = self.bias - self._angular[1] * turn
            self.misses, self._good, self.innovation = 0, self._good + 1, shift
        elif self.misses > _MOST_MISSES:
            self.position, self.attitude, self.misses = frame[:2], frame[2:], 0
