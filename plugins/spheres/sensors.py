"""The simulated gyros and ultrasonic receivers. All their errors are assumed."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State

RANGE_NOISE = 5e-3  # m, 1σ
BEACON_BIAS = 2e-3  # m, 1σ, fixed for each beacon
ECHO_CHANCE = 0.005  # that a receiver hears a reflection instead, which is longer by
ECHO_EXTRA = (0.05, 1.0)  # m
GYRO_NOISE = 3e-3  # rad/s, 1σ of the mean over one tick
GYRO_BIAS = 5e-3  # rad/s, 1σ, fixed
_CONE = 0.5  # a receiver hears within 60° of its face's normal


class Measurements(NamedTuple):
    """What the estimator gets for the tick that has just ended."""

    gyro: Floats  # rad/s, the mean rate
    fired: Floats  # s for which each thruster was commanded open
    ranges: Floats | None  # m, a row for each beacon and a column for each receiver; NaN where none was heard


class Sensors:
    def __init__(self, beacon_bias: Floats, random: np.random.Generator) -> None:
        self._beacon_bias = beacon_bias  # shared by all vehicles, and changed by a fault
        self._random = random
        self._gyro_bias = random.normal(0, GYRO_BIAS, 3)

    def measure(self, state: State, mean_rate: Floats, fired: Floats) -> Measurements:
        """Thrusters are loud in ultrasound, so the software takes no ranges while it fires them."""
        gyro = mean_rate + self._gyro_bias + self._random.normal(0, GYRO_NOISE, 3)
        return Measurements(gyro, fired, None if fired.any() else self._ranges(state))

    def _ranges(self, state: State) -> Floats:
        beacons = (hardware.BEACONS - state.position) @ quaternion.matrix(state.attitude)  # in body axes
        lines = beacons[:, None] - hardware.RECEIVERS
        ranges = np.sqrt((lines * lines).sum(axis=2))
        heard = (
            beacons @ hardware.RECEIVER_NORMALS.T > _CONE * np.sqrt((beacons * beacons).sum(axis=1))[:, None]
        )
        ranges += self._random.normal(self._beacon_bias[:, None], RANGE_NOISE, ranges.shape)
        if (echoes := self._random.random(ranges.shape) < ECHO_CHANCE).any():
            ranges[echoes] += self._random.uniform(*ECHO_EXTRA, int(echoes.sum()))
        return np.where(heard, ranges, np.nan)
