"""Steers the along-track offset with drag, by yawing the deputy. It takes no fuel.

Hu, Zeng and Yao, "Coordination Control of Distributed Spacecraft System", name this control and give no law.
The offset is a double integrator, l̈ = 3 × drag. So the deputy holds one yaw and then another, each for whole
orbits, in which the air's daily bulge averages out. It ends at the yaw at which its drag is the chief's.
"""

import math
from itertools import count

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import DAY, Course, Yaw

_RESERVE = 0.25  # of the drag that is to be had on either side, for its errors
_LONGEST = 20 * DAY


def steer(
    coast: Course, target: Floats, start: float, yaw_drag: float, exposure: float, at_least: float = 0.0
) -> list[Yaw]:
    """The quickest yaws, over `at_least` s, to the target's da and l.

    A yaw of ψ adds `yaw_drag` × |sin ψ|, and |sin ψ| is now `exposure`.
    """
    orbit, least = coast.orbit, coast.drag - exposure * yaw_drag
    if not yaw_drag > 0:
        raise OrbitError(
            "It is not known what drag a yaw gives. The vehicle must state `yaw_area` and `mass`."
        )
    if not least < 0 < least + yaw_drag:
        raise OrbitError(
            f"Yaw cannot steer it both ways: from 0° to 90° its drag less the chief's goes from {least:.2g} "
            f"to {least + yaw_drag:.2g} m/s², and never through 0."
        )
    lowest, highest = (1 - _RESERVE) * least, (1 - _RESERVE) * (least + yaw_drag)
    for orbits in count(max(2, math.ceil(at_least / orbit.period))):
        if (end := start + orbits * orbit.period) - start > _LONGEST:
            break
        balanced = coast._replace(yaws=[Yaw(start, 0.0, -coast.drag)])
        miss = (target - balanced.at(end))[:2]
        for switch in start + orbit.period * np.arange(1, orbits):
            first, second = (orbit.decay(moment, end)[:2] for moment in (start, switch))
            drags = np.linalg.solve(np.column_stack([first - second, second]), miss)
            if lowest <= drags.min() and drags.max() <= highest:
                levels = [coast.drag, *drags.tolist(), 0.0]
                return [
                    Yaw(float(time), math.asin((after - least) / yaw_drag), after - before)
                    for time, before, after in zip((start, switch, end), levels, levels[1:], strict=False)
                ]
    raise OrbitError(f"Drag is too weak here: yaw would take over {_LONGEST / DAY:.0f} days.")
