"""The motion of a free rigid body under pulsed thrusters."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware

# For each thruster's newton: the acceleration and the angular acceleration, in body axes.
_EFFECT = np.hstack(
    [
        hardware.FORCE_DIRECTIONS / hardware.MASS,
        hardware.ARM * hardware.TORQUE_DIRECTIONS @ hardware.INVERSE_INERTIA.T,
    ]
)


class State(NamedTuple):
    position: Floats  # m, global
    velocity: Floats  # m/s, global
    attitude: Floats  # [x, y, z, w], body to global
    rate: Floats  # rad/s, body


def advance(state: State, open_for: Floats, thrust: Floats | float, step: float) -> tuple[State, Floats]:
    """The state `step` seconds on, and the rotation (rad, body) that led there.

    Each thruster pushes with `thrust` (N) for the first `open_for` seconds.
    Second order in the angle turned during the step, and exact in the pulses' timing.
    """
    position, velocity, attitude, rate = state
    position = position + step * velocity
    wobble = hardware.INVERSE_INERTIA @ cross(hardware.INERTIA @ rate, rate)
    turned, new_rate = step * rate + step**2 / 2 * wobble, rate + step * wobble
    if rate @ rate > 0.1:  # a fast tumble would gain angular momentum from the integrator alone
        new_rate *= np.linalg.norm(hardware.INERTIA @ rate) / np.linalg.norm(hardware.INERTIA @ new_rate)
    if open_for.any():
        impulse = thrust * open_for
        kick, travel = np.array([impulse, impulse * (step - open_for / 2)]) @ _EFFECT
        firing_midpoint = float(impulse @ open_for) / (2 * float(impulse.sum()) or 1.0)
        to_global = quaternion.matrix(quaternion.turn(attitude, firing_midpoint * rate))
        position, velocity = position + to_global @ travel[:3], velocity + to_global @ kick[:3]
        turned, new_rate = turned + travel[3:], new_rate + kick[3:]
    return State(position, velocity, quaternion.turn(attitude, turned), new_rate), turned


def cross(first: Floats, second: Floats) -> Floats:
    """As `np.cross`, at a twentieth of its cost for one pair."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
