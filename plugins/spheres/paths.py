"""The geometry of the steps. A slot is a vehicle's number less one."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from groundstation.gnc.arrays import Floats

from .steps import AnyStep, Circle, Hold, Route, Spiral, StopAndStare, Waypoints

Motion = tuple[Floats, Floats]  # position (m) and velocity (m/s)
Path = Callable[[float], Motion]  # of the time since the step began
STILL: Floats = np.zeros(3)


def set_path(step: AnyStep, slot: int, slots: int) -> Path | None:
    """The step's path, if that does not depend on where the vehicle is when it begins."""
    phase = math.tau * slot / slots
    match step:
        case Circle() | Spiral():
            growth = (step.end_radius - step.radius) / step.duration if isinstance(step, Spiral) else 0.0
            return spiral(np.array(step.centre), step.radius, growth, phase, math.tau / step.period)
        case StopAndStare():
            places = stare_points(step, slot, slots)
            return lambda time: (places[min(int(time / step.interval), step.stares - 1)], STILL)
        case Hold(positions=list(positions)):
            return line((np.array(positions[slot]), STILL))
        case Waypoints(routes=routes):
            own = _route(routes[slot])
            if (leader := routes[slot].relative_to) is None:
                return own
            base = _route(routes[leader - 1])
            return lambda time: _sum(own(time), base(time))
    return None


def stare_points(step: StopAndStare, slot: int, slots: int) -> list[Floats]:
    path = spiral(
        np.array(step.centre),
        step.radius,
        step.end_radius - step.radius,
        math.tau * slot / slots,
        math.tau * step.turns,
    )
    return [path(share)[0] for share in np.linspace(0, 1, step.stares).tolist()]


def spiral(centre: Floats, radius: float, growth: float, phase: float, rate: float) -> Path:
    def path(time: float) -> Motion:
        x, y, now = math.cos(phase + rate * time), math.sin(phase + rate * time), radius + growth * time
        velocity = np.array([growth * x - rate * now * y, growth * y + rate * now * x, 0.0])
        return centre + np.array([now * x, now * y, 0.0]), velocity

    return path


def line(start: Motion) -> Path:
    return lambda time: (start[0] + time * start[1], start[1])


def cubic(start: Motion, end: Motion, duration: float) -> Path:
    """The path of least squared acceleration between two motions."""
    mean_velocity = (end[0] - start[0]) / duration
    second = (3 * mean_velocity - 2 * start[1] - end[1]) / duration
    third = (start[1] + end[1] - 2 * mean_velocity) / duration**2
    return lambda t: (
        start[0] + t * (start[1] + t * (second + t * third)),
        start[1] + t * (2 * second + 3 * t * third),
    )


def _route(route: Route) -> Path:
    table = np.array(route.points)
    times, points = table[:, 0].tolist(), table[:, 1:]
    velocities = np.vstack([np.diff(points, axis=0) / np.diff(times)[:, None], STILL])

    def path(time: float) -> Motion:
        leg = max(0, bisect_right(times, time + 1e-9) - 1)
        return points[leg] + (time - times[leg]) * velocities[leg], velocities[leg]

    return path


def _sum(first: Motion, second: Motion) -> Motion:
    return first[0] + second[0], first[1] + second[1]
