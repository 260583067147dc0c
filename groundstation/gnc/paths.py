"""Paths in space, as functions of time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["STILL", "Motion", "Path", "cubic", "line", "spiral"]

Motion = tuple[Floats, Floats]  # position (m) and velocity (m/s)
Path = Callable[[float], Motion]  # of the time since it began
STILL: Floats = np.zeros(3)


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


def polyline(timed_points: Sequence[Sequence[float]]) -> Path:
    """Through rows of time, x, y and z. It rests at the last."""
    table = np.array(timed_points)
    times, points = table[:, 0].tolist(), table[:, 1:]
    velocities = np.vstack([np.diff(points, axis=0) / np.diff(times)[:, None], STILL])

    def path(time: float) -> Motion:
        leg = max(0, bisect_right(times, time + 1e-9) - 1)
        return points[leg] + (time - times[leg]) * velocities[leg], velocities[leg]

    return path


def offset(own: Path, base: Path) -> Path:
    def path(time: float) -> Motion:
        first, second = own(time), base(time)
        return first[0] + second[0], first[1] + second[1]

    return path
