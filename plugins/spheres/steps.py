"""The kinds of step that a plan is made of. Vehicles are numbered from 1, in order of name."""

from itertools import pairwise
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from . import hardware

Point = tuple[float, float, float]  # m, global
Seconds = Annotated[float, Meta(ge=1, le=86_400)]
Radius = Annotated[float, Meta(gt=hardware.RADIUS, le=10)]  # m
Turns = Annotated[float, Meta(gt=0, le=1000)]
Number = Annotated[int, Meta(ge=1)]
Numbers = Annotated[list[Number], Meta(examples=[[2]])]
Edges = list[tuple[Number, Number]]
_ORIGIN = (0.0, 0.0, 0.0)


class Pointing(msgspec.Struct, frozen=True):
    vehicle: Number
    at: Number
    axis: Point = (0.0, 0.0, 1.0)  # in body axes

    def __post_init__(self) -> None:
        if self.vehicle == self.at or not any(self.axis):
            raise ValueError("a vehicle points an axis that is not zero, at another vehicle")


class Until(msgspec.Struct, frozen=True):
    """Ends a step early, once every vehicle is this close to its place in the formation."""

    error: Annotated[float, Meta(gt=0)] = 0.005  # m
    speed: Annotated[float, Meta(gt=0)] = 0.002  # m/s


class Step(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="kind"):
    controller: Literal["coupled", "independent", "bang-bang"] = "coupled"
    scored: bool = False  # whether its errors count in the report
    unactuated: Numbers = []  # their thrusters are off, and the others keep formation with them
    dropped: Numbers = []  # their thrusters are off, and the others ignore them
    # Which crosslinks to use, in turn; by default any.
    topologies: Annotated[list[Edges], Meta(examples=[[[[1, 2], [2, 3]]]])] = []
    switch_every: Seconds = 30.0
    # The other vehicles keep to the global axes.
    pointing: Annotated[list[Pointing], Meta(examples=[[{"vehicle": 2, "at": 1}]])] = []


class Converge(Step, frozen=True, tag="converge"):
    """Float with the thrusters off, while the estimator settles."""

    duration: Seconds
    until: Literal["converged"] | None = None


class Hold(Step, frozen=True, tag="hold"):
    """Stay at `positions`, one for each vehicle, or else where the step before ended."""

    duration: Seconds
    positions: Annotated[list[Point], Meta(examples=[[[0.3, 0, 0], [-0.3, 0, 0]]])] | None = None
    until: Until | None = None


class Move(Step, frozen=True, tag="move"):
    """Go smoothly to where, and how fast, the next step begins."""

    duration: Seconds


class _Round(Step, frozen=True, kw_only=True):
    """Anticlockwise in the x-y plane, evenly spaced, with the first vehicle starting on +x."""

    radius: Radius
    period: Seconds
    turns: Turns = 1.0

    @property
    def duration(self) -> float:
        return self.turns * self.period


class Circle(_Round, frozen=True, tag="circle"):
    centre: Point = _ORIGIN


class Spiral(_Round, frozen=True, tag="spiral"):
    """Archimedean: the radius changes steadily."""

    end_radius: Radius
    centre: Point = _ORIGIN


class Pursuit(_Round, frozen=True, tag="pursuit"):
    """Cyclic pursuit, from wherever the vehicles are. It has a law of its own, and no set path."""


class StopAndStare(Step, frozen=True, tag="stop-and-stare"):
    """Stare from points along a spiral. Each `interval` after the first begins with a phase-plane move."""

    radius: Radius
    end_radius: Radius
    stares: Annotated[int, Meta(ge=2, le=1000)]
    interval: Seconds
    turns: Annotated[float, Meta(ge=0, le=1000)] = 0.5
    centre: Point = _ORIGIN

    @property
    def duration(self) -> float:
        return self.stares * self.interval


class Route(msgspec.Struct, frozen=True, omit_defaults=True):
    """Straight lines between timed points."""

    points: Annotated[
        list[tuple[float, float, float, float]],
        Meta(min_length=2, max_length=2000, extra={"columns": {"time": "s", "x": "m", "y": "m", "z": "m"}}),
    ]
    relative_to: Number | None = None

    def __post_init__(self) -> None:
        if self.points[0][0] != 0:
            raise ValueError(f"the first point must be at time 0, not {self.points[0][0]:g}")
        for number, (before, point) in enumerate(pairwise(self.points), start=2):
            if point[0] <= before[0]:
                raise ValueError(f"point {number}, at {point[0]:g} s, is not later than the one before")


class Waypoints(Step, frozen=True, tag="waypoints"):
    # One for each vehicle.
    routes: Annotated[list[Route], Meta(min_length=1, examples=[[{"points": "a.csv"}, {"points": "b.csv"}]])]

    @property
    def duration(self) -> float:
        return max(route.points[-1][0] for route in self.routes)


AnyStep = Converge | Hold | Move | Circle | Spiral | Pursuit | StopAndStare | Waypoints
