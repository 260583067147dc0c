"""A test plan: the steps that a formation flies."""

import math
from itertools import pairwise
from typing import Annotated

import msgspec
from msgspec import Meta

from . import hardware

Point = tuple[float, float, float]  # m, global
Seconds = Annotated[float, Meta(ge=1, le=86_400)]
_TOP_SPEED = 0.1  # m/s, the limit inside the station


class Step(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag=str.lower):
    scored: bool = False  # whether its errors count in the report


class Converge(Step, frozen=True):
    """Float with the thrusters off, while the estimator settles."""

    duration: Seconds


class Hold(Step, frozen=True):
    """Stay at `positions`, one for each vehicle, or else where the step before ended."""

    duration: Seconds
    positions: list[Point] | None = None


class Move(Step, frozen=True):
    """Go smoothly to where, and how fast, the next step begins."""

    duration: Seconds


class Circle(Step, frozen=True):
    """Go anticlockwise in the x-y plane, evenly spaced, with the first vehicle starting on +x."""

    radius: Annotated[float, Meta(gt=hardware.RADIUS, le=10)]  # m
    period: Seconds
    turns: Annotated[float, Meta(gt=0, le=1000)] = 1.0
    centre: Point = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        speed = math.tau * self.radius / self.period
        force = hardware.MASS * speed**2 / self.radius
        most = 2 * hardware.THRUST * hardware.FIRING_WINDOW / hardware.CYCLE
        if speed > _TOP_SPEED:
            raise ValueError(f"this circle needs {speed:.3f} m/s, and the limit is {_TOP_SPEED} m/s")
        if force > most:
            raise ValueError(f"this circle needs {force:.3f} N, and the thrusters give {most:.3f} N")

    @property
    def duration(self) -> float:
        return self.turns * self.period


AnyStep = Converge | Hold | Move | Circle


class Plan(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    steps: Annotated[list[AnyStep], Meta(min_length=1, max_length=200)]

    def __post_init__(self) -> None:
        for number, (before, step) in enumerate(pairwise([None, *self.steps, None])):
            if isinstance(step, Converge) and number:
                raise ValueError(f"step {number + 1} is a converge, which can only come first")
            has_place = isinstance(step, Circle) or (isinstance(step, Hold) and step.positions is not None)
            if isinstance(before, Move) and not has_place:
                raise ValueError(
                    f"step {number} is a move, so a circle or a hold with positions must follow it"
                )
            if has_place and not isinstance(before, Move):
                raise ValueError(f"step {number + 1} begins at a set place, so a move must come before it")

    @property
    def duration(self) -> float:
        return sum(step.duration for step in self.steps)
