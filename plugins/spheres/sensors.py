"""The simulated gyros and ultrasonic receivers. All their errors are assumed."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State

BEACON_BIAS = 2e-3  # m, 1σ, fixed for each beacon
ECHO_CHANCE = 0.005  # that a receiver hears a reflection instead, which is longer by
ECHO_EXTRA = (0.05, 1.0)  # m
GYRO_NOISE = 3e-3  # rad/s, 1σ of the mean over one tick
GYRO_BIAS = 5e-3  # rad/s, 1σ, fixed
_AXES = np.hstack([-2 * hardware.RECEIVERS.T, hardware.RECEIVER_NORMALS.T])
_REACHES = (hardware.RECEIVERS**2).sum(axis=1)  # m²
_CONE = 0.5  # a receiver hears within 60° of its face's normal


class Measurements(NamedTuple):
    """What the estimator gets for the tick that has just ended."""

    gyro: Floats  # rad/s, the mean rate
    fired: Floats  # s for which each thruster was commanded open
    ranges: Floats | None  # m, a row for each beacon and a column for each receiver; NaN where none was heard


class Sensors:
    def __init__(
        self, beacon_bias: Floats, random: np.random.Generator, range_noise: float = hardware.RANGE_NOISE
    ) -> None:
        self._beacon_bias = beacon_bias  # shared by all vehicles, and changed by a fault
        self._random, self._range_noise = random, range_noise
        self._gyro_bias = random.normal(0, GYRO_BIAS, 3)

    def measure(self, state: State, mean_rate: Floats, fired: Floats) -> Measurements:
        """Thrusters are loud in ultrasound, so the software takes no ranges while it fires them."""
        gyro = mean_rate + self._gyro_bias + self._random.normal(0, GYRO_NOISE, 3)
        return Measurements(gyro, fired, None if np.count_nonzero(fired) else self._ranges(state))

    def _ranges(self, state: State) -> Floats:
        beacons = (hardware.BEACONS - state.position) @ quaternion.matrix(state.attitude)  # in body axes
        squares, along = np.vecdot(beacons, beacons)[:, None], beacons.dot(_AXES)
        ranges = np.sqrt(squares + along[:, : len(_REACHES)] + _REACHES)
        ranges += self._beacon_bias[:, None] + self._random.normal(0, self._range_noise, ranges.shape)
        if count := np.count_nonzero(echoes := self._random.random(ranges.shape) < ECHO_CHANCE):
            ranges[echoes] += self._random.uniform(*ECHO_EXTRA, count)
        ranges[along[:, len(_REACHES) :] <= _CONE * np.sqrt(squares)] = np.nan
        return np.asarray(ranges)
