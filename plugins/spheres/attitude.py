"""How far a satellite is from the attitude that it should have."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from .dynamics import State
from .sites import cross


class AttitudeError(NamedTuple):
    """Both in body axes."""

    angle: Floats  # rad, as a rotation vector from the wanted attitude
    wanted_rate: Floats  # rad/s at which that is turning


def from_global_axes(state: State) -> AttitudeError:
    return AttitudeError(quaternion.rotation_vector(state.attitude), np.zeros(3))


def from_line_of_sight(state: State, axis: Floats, target: Floats) -> AttitudeError:
    """For a body `axis` that should point at a `target`, a row of position over a row of velocity."""
    sight, drift = (target - [state.position, state.velocity]) @ quaternion.matrix(state.attitude)
    normal = cross(sight, axis)
    sine = math.hypot(*normal.tolist())
    if sine == 0:  # straight at it, or straight away from it, when any way round will do
        normal, sine = cross(axis, np.roll(axis, 1) * [1, -2, 3]), 0.0
    angle = math.atan2(sine, float(sight @ axis))
    return AttitudeError(
        normal * angle / (math.hypot(*normal.tolist()) or 1.0), cross(sight, drift) / (sight @ sight or 1.0)
    )
