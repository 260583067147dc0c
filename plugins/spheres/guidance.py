"""Where a plan wants one vehicle to be, at each moment."""

import math
from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware, paths
from .paths import STILL, Motion, Path
from .plan import Plan
from .steps import AnyStep, Converge, Move, Pursuit, StopAndStare

_OUTLINE_POINTS = 96


class Aim(NamedTuple):
    """Pulses fly a curve as a polygon. This is one of its corners."""

    position: Floats  # m
    velocity: Floats  # m/s, along the side that arrives there
    turn: Floats  # m/s to add for the side that leaves


class Guidance:
    def __init__(self, plan: Plan, slot: int, motion: Motion) -> None:
        self.plan, self._slot = plan, slot
        self._durations = [step.duration for step in plan.steps]
        self._starts = [0.0, *accumulate(self._durations)]
        self._set_paths = [paths.set_path(step, slot, plan.vehicles) for step in plan.steps]
        self._paths: list[Path] = []
        self._outline: Floats | None = None
        self.anchor(0, motion)

    @property
    def duration(self) -> float:
        """At most; a step may yet end early."""
        return self._starts[-1]

    def anchor(self, first: int, motion: Motion) -> None:
        """Lays out the steps from `first` on anew, for a vehicle that begins that one with `motion`."""
        del self._paths[first:]
        self._outline = None
        for number in range(first, len(self.plan.steps)):
            path = self._set_paths[number] or self._free_path(number, motion)
            self._paths.append(path)
            motion = path(self._durations[number])

    def rejoin(self, time: float, motion: Motion) -> int:
        """Lays out the rest of the plan through `motion` at `time`, and returns that step's number."""
        number, _, within = self.locate(time)
        if self._set_paths[number] is None and within < self._durations[number]:
            rest = self._free_path(number, motion, within)
            self._paths[number] = lambda time: rest(time - within)
            self.anchor(number + 1, rest(self._durations[number] - within))
        return number

    def path(self, number: int) -> Path:
        return self._paths[number]

    def end_early(self, number: int, time: float) -> None:
        if self._starts[number] < time < self._starts[number + 1]:
            self._durations[number] = time - self._starts[number]
            self._starts = [0.0, *accumulate(self._durations)]
            self.anchor(number + 1, self._paths[number](self._durations[number]))

    def locate(self, time: float) -> tuple[int, AnyStep, float]:
        """The step's number from 0, the step, and the time since it began."""
        number = min(max(bisect_right(self._starts, time + 1e-9), 1), len(self._paths)) - 1
        return number, self.plan.steps[number], time - self._starts[number]

    def at(self, time: float) -> Motion:
        number, _, within = self.locate(min(max(time, 0.0), self.duration))
        return self._paths[number](within)

    def aim(self, time: float) -> Aim:
        position = self.at(time)[0]
        if isinstance(self.locate(time)[1], StopAndStare):
            return Aim(position, STILL, STILL)
        arriving = (position - self.at(time - hardware.CYCLE)[0]) / hardware.CYCLE
        leaving = (self.at(time + hardware.CYCLE)[0] - position) / hardware.CYCLE
        return Aim(position, arriving, leaving - arriving)

    def outline(self) -> Floats:
        """The whole path, as positions at even times."""
        if self._outline is None:
            self._outline = np.array(
                [self.at(time)[0] for time in np.linspace(0, self.duration, _OUTLINE_POINTS)]
            )
        return self._outline

    def _free_path(self, number: int, motion: Motion, done: float = 0.0) -> Path:
        match step := self.plan.steps[number]:
            case Move():
                following = self._set_paths[number + 1]
                assert following
                return paths.cubic(motion, following(0.0), step.duration - done)
            case Converge():
                return paths.line(motion)
            case Pursuit():  # only a guess, for the outline
                return paths.spiral(
                    STILL, step.radius, 0.0, math.atan2(motion[0][1], motion[0][0]), math.tau / step.period
                )
        return paths.line((motion[0], STILL))
