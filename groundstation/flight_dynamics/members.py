"""From what is known of a deputy, and the commands that wait on it, to its course and its uncertainty."""

import math
from collections.abc import Iterable

from groundstation.formation.situation import Scheduled, ThrustScale
from groundstation.gnc.orbit.approach import Member
from groundstation.gnc.orbit.course import Course, Yaw
from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.planning import Craft
from groundstation.telemetry.names import unescape


def member_of(
    name: str, estimate: Estimate, craft: Craft, thrust: ThrustScale, commands: Iterable[Scheduled] = ()
) -> Member:
    """Only the vehicle's own `commands` count. Their delays are from the estimate's time."""
    orbit, exposure, burns, yaws = estimate.orbit, estimate.exposure, [], []
    for one in sorted((one for one in commands if one.vehicle == name), key=lambda one: one.delay):
        time = orbit.time + one.delay
        if one.name == "impulse":
            burn = craft.burn(time, tuple(one.args["dv"]))
            burns.append(burn._replace(dv=thrust.delivered(burn.dv)))
        elif one.name == "yaw":
            before, exposure = exposure, abs(math.sin(one.args["angle"]))
            yaws.append(Yaw(time, one.args["angle"], estimate.yaw_drag * (exposure - before)))
    course = Course(orbit, estimate.elements, sorted(burns), estimate.drag, yaws)
    yaw_sigma = estimate.yaw_sigma / abs(estimate.yaw_drag) if estimate.yaw_drag else 0.0
    return Member(unescape(name), course, craft.keep_out, estimate.covariance, thrust.sigma, yaw_sigma)
