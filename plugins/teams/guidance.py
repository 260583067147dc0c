"""Where a vehicle should be and point, with the rates and accelerations for feedforward.

A motion is three rows: a value, its rate and its acceleration.
"""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .estimator import Estimate
from .hardware import cross
from .plan import Orbit

_STEP = 0.01  # s, over which the pointing angles are differenced
_QUINTIC = np.linalg.inv(
    [
        [math.perm(power, order) * end ** max(power - order, 0) for power in range(6)]
        for end in (0, 1)
        for order in range(3)
    ]
)


class Turning(NamedTuple):
    attitude: Floats
    rate: Floats  # in its own axes, as is the acceleration
    acceleration: Floats


def ellipse(orbit: Orbit, slot: int, time: float) -> Floats:
    """The radial axis is the table's −y, and along-track its x."""
    n = math.tau / orbit.period
    angle = n * time + math.pi * slot
    radial, along = orbit.radius * math.sin(angle), 2 * orbit.radius * math.cos(angle)
    radial_rate, along_rate = n * along / 2, -2 * n * radial
    pull = (-2 * n * radial_rate, -(3 * n * n * radial + 2 * n * along_rate))  # by Clohessy and Wiltshire
    return np.array([[along + orbit.centre[0], orbit.centre[1] - radial], [along_rate, -radial_rate], pull])


def move(start: Floats, end: Floats, duration: float, time: float) -> Floats:
    """The polynomial of least jerk from one motion to another."""
    share, scales = min(time / duration, 1.0), duration ** np.arange(3.0)[:, None]
    powers = [
        [math.perm(power, order) * share ** max(power - order, 0) for power in range(6)] for order in range(3)
    ]
    return np.asarray(powers @ _QUINTIC @ np.vstack([start * scales, end * scales]) / scales, float)


def at_rest(value: Floats) -> Floats:
    return np.array([value, 0 * value, 0 * value])


def level(attitude: Floats) -> Turning:
    """With the same heading."""
    forward = quaternion.matrix(attitude)[:, 0]
    return Turning(_attitude(math.atan2(forward[1], forward[0]), 0.0), np.zeros(3), np.zeros(3))


def aim(toward: Floats, offset: tuple[float, float, float]) -> Turning:
    """Yaws and pitches so that a ray along x, from `offset`, runs through a moving point.

    `toward` is that point's motion from the air bearing, in the table's axes.
    """
    points = np.array([[1, step, step * step / 2] for step in (-_STEP, 0, _STEP)]) @ toward
    before, now, after = np.array([_angles(x, y, z, *offset[1:]) for x, y, z in points.tolist()])
    first, second = ((one + math.pi) % math.tau - math.pi for one in (now - before, after - now))
    yaw_rate, pitch_rate = (first + second) / (2 * _STEP)
    yaw_push, pitch_push = (second - first) / _STEP**2
    c, s, both = math.cos(now[1]), math.sin(now[1]), yaw_rate * pitch_rate
    return Turning(
        _attitude(*now),
        np.array([-yaw_rate * s, pitch_rate, yaw_rate * c]),
        np.array([-yaw_push * s - both * c, pitch_push, yaw_push * c - both * s]),
    )


def point(slot: int, own: Floats, other: Floats, turning: Turning) -> Turning:
    """From both bearings' motions, and the other vehicle's turning.

    The laser aims at the target's centre. The target faces a point at the laser's height over the other
    bearing, which does not move with that vehicle's attitude, so neither chases the other.
    """
    toward = np.column_stack([other - own, np.zeros(3)])
    if slot:
        toward[0, 2] = hardware.LASER[2]
        return aim(toward, hardware.TARGET)
    speed = cross(turning.rate, arm := np.array(hardware.TARGET))
    swept = np.array([arm, speed, cross(turning.acceleration, arm) + cross(turning.rate, speed)])
    return aim(toward + swept @ quaternion.matrix(turning.attitude).T, hardware.LASER)


def offset_by(turning: Turning, offset: Floats) -> Turning:
    """`offset` is the motion of a rotation vector. The rates are exact about a fixed axis."""
    return Turning(
        quaternion.turn(turning.attitude, offset[0]),
        turning.rate + offset[1],
        turning.acceleration + offset[2],
    )


def motion_of(estimate: Estimate, acceleration: Floats, later: float = 0.0) -> Floats:
    return np.array(
        [
            estimate.position + later * estimate.velocity,
            estimate.velocity + later * acceleration,
            acceleration,
        ]
    )


def _angles(x: float, y: float, z: float, aside: float, above: float) -> tuple[float, float]:
    """A point so close that the ray cannot reach it is taken to be just far enough."""
    ahead = math.sqrt(max(x * x + y * y - aside * aside, 1e-4))
    along = math.sqrt(max(ahead * ahead + z * z - above * above, 1e-4))
    return math.atan2(y, x) - math.atan2(aside, ahead), math.atan2(above, along) - math.atan2(z, ahead)


def _attitude(yaw: float, pitch: float) -> Floats:
    c, s, cp, sp = math.cos(yaw / 2), math.sin(yaw / 2), math.cos(pitch / 2), math.sin(pitch / 2)
    return np.array([-s * sp, c * sp, s * cp, c * cp])
