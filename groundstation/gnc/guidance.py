"""Where a plan's steps want one vehicle to be, at each moment."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Generic, TypeVar

import numpy as np

from groundstation.gnc import paths
from groundstation.gnc.arrays import Floats
from groundstation.gnc.paths import Motion, Path
from groundstation.gnc.steps import Move, Timed

__all__ = ["Guidance"]

_Step = TypeVar("_Step", bound=Timed)
_OUTLINE_POINTS = 96


class Guidance(Generic[_Step]):
    def __init__(self, steps: Sequence[_Step], slot: int, slots: int, motion: Motion) -> None:
        """`motion` is the vehicle's when the first step begins."""
        self.steps = steps
        self._durations = [step.duration for step in steps]
        self._starts = [0.0, *accumulate(self._durations)]
        self._set_paths = [step.set_path(slot, slots) for step in steps]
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
        for number in range(first, len(self.steps)):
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

    def locate(self, time: float) -> tuple[int, _Step, float]:
        """The step's number from 0, the step, and the time since it began."""
        number = min(max(bisect_right(self._starts, time + 1e-9), 1), len(self._paths)) - 1
        return number, self.steps[number], time - self._starts[number]

    def at(self, time: float) -> Motion:
        number, _, within = self.locate(min(max(time, 0.0), self.duration))
        return self._paths[number](within)

    def outline(self) -> Floats:
        """The whole path, as positions at even times."""
        if self._outline is None:
            self._outline = np.array(
                [self.at(time)[0] for time in np.linspace(0, self.duration, _OUTLINE_POINTS)]
            )
        return self._outline

    def _free_path(self, number: int, motion: Motion, done: float = 0.0) -> Path:
        step = self.steps[number]
        if isinstance(step, Move):
            following = self._set_paths[number + 1]
            assert following
            return paths.cubic(motion, following(0.0), step.duration - done)
        return step.free_path(motion)
