"""The pose that a plan wants of one vehicle, at each moment."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.free_flyers.uploads import AnyStep, Plan
from groundstation.gnc.arrays import Floats
from groundstation.gnc.guidance import Guidance
from groundstation.gnc.paths import STILL


class Goal(NamedTuple):
    """A set point. Its attitude is level."""

    position: Floats  # m
    velocity: Floats = STILL  # m/s
    yaw: float = 0.0  # rad

    @property
    def attitude(self) -> Floats:
        return np.array([0.0, 0.0, math.sin(self.yaw / 2), math.cos(self.yaw / 2)])


def yaw_of(attitude: Floats) -> float:
    x, y, z, w = attitude.tolist()
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class Reference:
    def __init__(self, plan: Plan, name: str, start: Goal) -> None:
        """It begins at rest. On a table it keeps the height of `start`, which is that of the markers."""
        self._lift = start.position * [0, 0, plan.testbed.file.motion == "planar"]
        place = (start.position - self._lift, STILL)
        self.guidance: Guidance[AnyStep] = Guidance(
            plan.steps, plan.names.index(name), len(plan.names), place
        )
        self._yaws = [start.yaw]  # at the start of each step, and at the end
        for step in plan.steps:
            turn = 0.0 if step.yaw is None else math.remainder(step.yaw - self._yaws[-1], math.tau)
            self._yaws.append(self._yaws[-1] + turn)

    def rejoin(self, time: float, goal: Goal) -> None:
        """For a test that is found under way."""
        self.guidance.rejoin(time, (goal.position - self._lift, goal.velocity))

    def at(self, time: float) -> Goal:
        position, velocity = self.guidance.at(time)
        number, step, within = self.guidance.locate(max(time, 0.0))
        share, (first, last) = min(within / step.duration, 1.0), self._yaws[number : number + 2]
        yaw = math.remainder(first + (last - first) * share * share * (3 - 2 * share), math.tau)
        return Goal(position + self._lift, velocity if time < self.guidance.duration else STILL, yaw)

    def outline(self) -> Floats:
        return np.asarray(self.guidance.outline() + self._lift, float)
