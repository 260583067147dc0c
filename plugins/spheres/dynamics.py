"""The motion of a rigid body under pulsed thrusters."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from .sites import Site, cross


class State(NamedTuple):
    position: Floats  # m, global
    velocity: Floats  # m/s, global
    attitude: Floats  # [x, y, z, w], body to global
    rate: Floats  # rad/s, body


def advance(state: State, site: Site, impulse: Floats, centres: Floats, step: float) -> tuple[State, Floats]:
    """The state `step` seconds on, and the rotation (rad, body) that led there.

    Each thruster gives `impulse`, in seconds of nominal thrust, on average `centres` seconds into the step.
    Second order in the angle turned during the step, and exact in the pulses' timing.
    """
    position, velocity, attitude, rate = state
    position, wobble = position + step * velocity, site.wobble(rate)
    turned, new_rate = step * rate + step**2 / 2 * wobble, rate + step * wobble
    if rate.dot(rate) > 0.1:  # a fast tumble would gain angular momentum from the integrator alone
        new_rate *= np.linalg.norm(site.inertia @ rate) / np.linalg.norm(site.inertia @ new_rate)
    if np.count_nonzero(impulse):
        kick, travel = np.array([impulse, impulse * (step - centres)]) @ site.effect
        to_global = quaternion.matrix(
            quaternion.turn(attitude, float(impulse @ centres / impulse.sum()) * rate)
        )
        position, velocity = position + to_global @ travel[:3], velocity + to_global @ kick[:3]
        turned, new_rate = turned + travel[3:], new_rate + kick[3:]
    return State(position, velocity, quaternion.turn(attitude, turned), new_rate), turned


def at_point(state: State, offset: Floats) -> State:
    """The state of the point of the body that lies `offset` (m, body axes) from this one."""
    position, velocity, attitude, rate = state
    to_global = quaternion.matrix(attitude)
    return State(position + to_global @ offset, velocity + to_global @ cross(rate, offset), attitude, rate)
