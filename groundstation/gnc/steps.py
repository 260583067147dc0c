"""The steps that a plan for free flyers is made of, and the path of each.

Vehicles are numbered from 1, in order of name. A slot is a vehicle's number less one.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Protocol, TypeVar, cast, get_type_hints

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc import paths
from groundstation.gnc.paths import STILL, Motion, Path

__all__ = [
    "Circle", "Hold", "Move", "Number", "Point", "Round", "Seconds", "Spiral", "Step", "Waypoints",
    "check_order", "with_options",
]  # fmt: skip

Point = tuple[float, float, float]  # m, global
Seconds = Annotated[float, Meta(ge=1, le=86_400)]
Number = Annotated[int, Meta(ge=1, extra={"is_vehicle": True})]  # the editor shows its name
_Radius = Annotated[float, Meta(gt=0, le=10_000)]  # m
_SAME_PLACE = 1e-3  # m


class Step(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="kind"):
    """Each kind also has a `duration`."""

    scored: Annotated[bool, Meta(title="Counts in the figures")] = False

    def set_path(self, slot: int, slots: int) -> Path | None:
        """Its path, if that does not depend on where the vehicle is when it begins."""
        return None

    def free_path(self, motion: Motion) -> Path:
        """Its path otherwise."""
        return paths.line((motion[0], STILL))

    def misfit(self, slots: int) -> str | None:
        """Why it cannot be for that many vehicles."""
        return None


class Timed(Protocol):
    @property
    def duration(self) -> float: ...
    def set_path(self, slot: int, slots: int) -> Path | None: ...
    def free_path(self, motion: Motion) -> Path: ...


class Hold(Step, frozen=True, tag="hold"):
    """Stay at `positions`, one for each vehicle, or else where the step before ended."""

    duration: Seconds
    positions: list[Annotated[Point, Meta(title="Vehicle")]] | None = None

    def set_path(self, slot: int, slots: int) -> Path | None:
        return None if self.positions is None else paths.line((np.array(self.positions[slot]), STILL))

    def misfit(self, slots: int) -> str | None:
        if self.positions is not None and len(self.positions) != slots:
            return f"it has {len(self.positions)} positions for {slots} vehicles"
        return None


class Move(Step, frozen=True, tag="move"):
    """Go smoothly to where, and how fast, the next step begins."""

    duration: Seconds


class Round(Step, frozen=True, kw_only=True):
    """Anticlockwise in the x-y plane, evenly spaced, with the first vehicle starting on +x."""

    radius: _Radius
    period: Seconds
    turns: Annotated[float, Meta(gt=0, le=1000)] = 1.0

    @property
    def duration(self) -> float:
        return self.turns * self.period


class Circle(Round, frozen=True, tag="circle"):
    centre: Point = (0.0, 0.0, 0.0)

    def set_path(self, slot: int, slots: int) -> Path | None:
        phase = math.tau * slot / slots
        return paths.spiral(np.array(self.centre), self.radius, 0.0, phase, math.tau / self.period)


class Spiral(Round, frozen=True, tag="spiral"):
    """Archimedean: the radius changes steadily."""

    end_radius: _Radius
    centre: Point = (0.0, 0.0, 0.0)

    def set_path(self, slot: int, slots: int) -> Path | None:
        growth, phase = (self.end_radius - self.radius) / self.duration, math.tau * slot / slots
        return paths.spiral(np.array(self.centre), self.radius, growth, phase, math.tau / self.period)


class Route(msgspec.Struct, frozen=True, omit_defaults=True):
    """Straight lines between timed points."""

    points: Annotated[
        list[Annotated[tuple[float, float, float, float], Meta(title="Point")]],
        Meta(min_length=2, max_length=2000, extra={"columns": {"time": "s", "x": "m", "y": "m", "z": "m"}}),
    ]
    relative_to: Annotated[
        Number | None,
        Meta(title="Relative to vehicle", description="Its points are then offsets from that one."),
    ] = None

    def __post_init__(self) -> None:
        if self.points[0][0] != 0:
            raise ValueError(f"the first point must be at time 0, not {self.points[0][0]:g}")
        for number, (before, point) in enumerate(pairwise(self.points), start=2):
            if point[0] <= before[0]:
                raise ValueError(f"point {number}, at {point[0]:g} s, is not later than the one before")


class Waypoints(Step, frozen=True, tag="waypoints"):
    """Fly straight lines between timed points. Each vehicle has a route, which starts at time 0."""

    routes: Annotated[list[Annotated[Route, Meta(title="Vehicle")]], Meta(min_length=1)]

    @property
    def duration(self) -> float:
        return max(route.points[-1][0] for route in self.routes)

    def set_path(self, slot: int, slots: int) -> Path | None:
        own, leader = paths.polyline(self.routes[slot].points), self.routes[slot].relative_to
        return own if leader is None else paths.offset(own, paths.polyline(self.routes[leader - 1].points))

    def misfit(self, slots: int) -> str | None:
        leaders = [route.relative_to for route in self.routes if route.relative_to]
        if max(leaders, default=0) > slots:
            return f"there is no vehicle {max(leaders)} in a plan for {slots}"
        if len(self.routes) != slots:
            return f"it has {len(self.routes)} routes for {slots} vehicles"
        if any(self.routes[leader - 1].relative_to for leader in leaders):
            return "a route can only be relative to one that is not itself relative"
        return None


_Kind = TypeVar("_Kind", bound=type[Step])


def with_options(options: type) -> Callable[[_Kind], _Kind]:
    """A class decorator that gives a step the annotated attributes of `options` as further keys.

    A struct cannot inherit fields from two bases, so `options` is a plain class, with defaults.
    """
    fields = [
        (name, hint, getattr(options, name))
        for name, hint in get_type_hints(options, include_extras=True).items()
    ]

    def add(kind: _Kind) -> _Kind:
        tag = kind.__struct_config__.tag
        made = msgspec.defstruct(
            kind.__name__, fields, bases=(kind,), module=kind.__module__, tag=tag, kw_only=True
        )
        return cast(_Kind, made)

    return add


def check_order(steps: Sequence[Timed], slots: int) -> None:
    """Raises ValueError if the path would jump."""
    for number, (before, step) in enumerate(pairwise([None, *steps, None])):
        has_place = step is not None and step.set_path(0, slots) is not None
        if isinstance(before, Move):
            if not has_place:
                raise ValueError(
                    f"step {number} is a move, so a step that begins at a set place must follow it"
                )
        elif step and has_place and not (before and _joins(before, step, slots)):
            raise ValueError(f"step {number + 1} begins at a set place, so a move must come before it")


def _joins(before: Timed, step: Timed, slots: int) -> bool:
    for slot in range(slots):
        first, second = before.set_path(slot, slots), step.set_path(slot, slots)
        if not (first and second) or np.linalg.norm(first(before.duration)[0] - second(0.0)[0]) > _SAME_PLACE:
            return False
    return True
