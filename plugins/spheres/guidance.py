"""Where a plan wants one vehicle to be, at each moment."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from groundstation.gnc.arrays import Floats

from .plan import Circle, Converge, Hold, Move, Plan

Motion = tuple[Floats, Floats]  # position (m) and velocity (m/s)
Path = Callable[[float], Motion]  # of the time since the step began


class Guidance:
    def __init__(self, plan: Plan, slot: int, slots: int, motion: Motion) -> None:
        """For the vehicle in `slot` of a formation of `slots`, which starts with `motion`."""
        self.plan = plan
        self._slot, self._slots = slot, slots
        self._starts = [0.0, *accumulate(step.duration for step in plan.steps)]
        self._paths: list[Path] = []
        self._outlines: dict[int, Floats] = {}
        for number, step in enumerate(plan.steps):
            if isinstance(step, Move):
                following = plan.steps[number + 1]
                assert not isinstance(following, Move)
                path = _cubic(motion, self._path(following, motion)(0.0), step.duration)
            else:
                path = self._path(step, motion)
            self._paths.append(path)
            motion = path(step.duration)

    @property
    def duration(self) -> float:
        return self._starts[-1]

    def step_at(self, time: float) -> int:
        return min(max(bisect_right(self._starts, time), 1), len(self._paths)) - 1

    def at(self, time: float) -> Motion:
        time = min(max(time, 0.0), self.duration)
        step = self.step_at(time)
        return self._paths[step](time - self._starts[step])

    def outline(self, points: int) -> Floats:
        """The whole path, as positions at even times."""
        if points not in self._outlines:
            self._outlines[points] = np.array(
                [self.at(time)[0] for time in np.linspace(0, self.duration, points)]
            )
        return self._outlines[points]

    def _path(self, step: Converge | Hold | Circle, before: Motion) -> Path:
        if isinstance(step, Circle):
            return _circle(step, math.tau * self._slot / self._slots)
        if isinstance(step, Converge):
            return lambda time: (before[0] + time * before[1], before[1])
        place = before[0] if step.positions is None else np.array(step.positions[self._slot])
        return lambda _: (place, np.zeros(3))


def _circle(step: Circle, phase: float) -> Path:
    rate, centre = math.tau / step.period, np.array(step.centre)

    def path(time: float) -> Motion:
        x, y = step.radius * math.cos(phase + rate * time), step.radius * math.sin(phase + rate * time)
        return centre + np.array([x, y, 0.0]), np.array([-rate * y, rate * x, 0.0])

    return path


def _cubic(start: Motion, end: Motion, duration: float) -> Path:
    """The path of least squared acceleration between two motions."""
    mean_velocity = (end[0] - start[0]) / duration
    second = (3 * mean_velocity - 2 * start[1] - end[1]) / duration
    third = (start[1] + end[1] - 2 * mean_velocity) / duration**2
    return lambda t: (
        start[0] + t * (start[1] + t * (second + t * third)),
        start[1] + t * (2 * second + 3 * t * third),
    )
