"""Where the laser meets the target."""

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .body import Body

_GRAZING = 0.2  # the cosine of the widest angle at which the target counts as lit


def beam(laser: Body, target: Body) -> tuple[float, Floats | None]:
    """The miss (m), and the spot in the target's y and z.

    With no spot on its plane, the miss is how close the beam comes to the target's centre.
    """
    own, other = quaternion.matrix(laser.attitude), quaternion.matrix(target.attitude)
    between = np.append(laser.position - target.position, 0)
    origin, direction = (between + own @ hardware.LASER) @ other - hardware.TARGET, own[:, 0] @ other
    if origin[0] > 0 and direction[0] < -_GRAZING:
        spot = (origin - origin[0] / direction[0] * direction)[1:]
        return float(np.linalg.norm(spot)), spot
    return float(np.linalg.norm(origin + max(0.0, -origin @ direction) * direction)), None
