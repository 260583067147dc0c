"""The kinds of step in a SPHERES plan: those that all free flyers have, with more keys, and its own."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc import paths, steps
from groundstation.gnc.arrays import Floats
from groundstation.gnc.paths import STILL, Motion, Path
from groundstation.gnc.steps import Number, Point, Seconds

from . import hardware

Radius = Annotated[float, Meta(gt=hardware.RADIUS, le=10)]  # m
Numbers = Annotated[list[Number], Meta(examples=[[2, 3]])]
_Link = tuple[Annotated[Number, Meta(title="Between vehicle")], Annotated[Number, Meta(title="and vehicle")]]
Edges = list[Annotated[_Link, Meta(title="Link")]]


class Pointing(msgspec.Struct, frozen=True):
    vehicle: Number
    at: Annotated[Number, Meta(title="Points at")]
    axis: Point = (0.0, 0.0, 1.0)  # in body axes

    def __post_init__(self) -> None:
        if self.vehicle == self.at or not any(self.axis):
            raise ValueError("a vehicle points an axis that is not zero, at another vehicle")


class Until(msgspec.Struct, frozen=True):
    """Ends a step early, once every vehicle is this close to its place in the formation."""

    error: Annotated[float, Meta(gt=0)] = 0.005  # m
    speed: Annotated[float, Meta(gt=0)] = 0.002  # m/s


class Options:
    """What every step takes."""

    __slots__ = ()
    controller: Literal["coupled", "independent", "bang-bang", "open-loop"] = "coupled"
    feedforward: Annotated[bool, Meta(description="Adds the force that the path needs to the feedback.")] = (
        True
    )
    unactuated: Annotated[
        Numbers,
        Meta(
            title="Unactuated vehicles",
            description="Their thrusters are off, and the others keep formation with them.",
        ),
    ] = []  # noqa: RUF012
    dropped: Annotated[
        Numbers,
        Meta(title="Dropped vehicles", description="Their thrusters are off, and the others ignore them."),
    ] = []  # noqa: RUF012
    topologies: Annotated[
        list[Annotated[Edges, Meta(title="Topology")]],
        Meta(description="The trees of crosslinks to use, in turn. With none, any links are used."),
    ] = []  # noqa: RUF012
    switch_every: Annotated[Seconds, Meta(title="Switch topology every")] = 30.0
    pointing: Annotated[
        list[Pointing],
        Meta(description="A vehicle turns a body axis toward another. The rest keep to the global axes."),
    ] = []  # noqa: RUF012


_step = steps.with_options(Options)


@_step
class Converge(steps.Step, Options, frozen=True, tag="converge"):
    """Float with the thrusters off, while the estimator settles."""

    duration: Seconds
    until: Annotated[Literal["converged"] | None, Meta(title="End early once")] = None

    def free_path(self, motion: Motion) -> Path:
        return paths.line(motion)


@_step
class Hold(steps.Hold, Options, frozen=True, tag="hold"):
    until: Annotated[Until | None, Meta(title="End early, once every vehicle is within")] = None


@_step
class Move(steps.Move, Options, frozen=True, tag="move"):
    pass


@_step
class Circle(steps.Circle, Options, frozen=True, kw_only=True, tag="circle"):
    radius: Radius


@_step
class Spiral(steps.Spiral, Options, frozen=True, kw_only=True, tag="spiral"):
    radius: Radius
    end_radius: Radius


@_step
class Pursuit(steps.Round, Options, frozen=True, kw_only=True, tag="pursuit"):
    """Cyclic pursuit, from wherever the vehicles are. It has a law of its own, and no set path."""

    radius: Radius

    def free_path(self, motion: Motion) -> Path:
        """Only a guess, for the outline."""
        phase = math.atan2(motion[0][1], motion[0][0])
        return paths.spiral(STILL, self.radius, 0.0, phase, math.tau / self.period)


@_step
class StopAndStare(steps.Step, Options, frozen=True, tag="stop-and-stare"):
    """Stare from points along a spiral. Each `interval` after the first begins with a phase-plane move."""

    radius: Radius
    end_radius: Radius
    stares: Annotated[int, Meta(ge=2, le=1000, title="Number of stares")]
    interval: Seconds
    turns: Annotated[float, Meta(ge=0, le=1000)] = 0.5
    centre: Point = (0.0, 0.0, 0.0)

    @property
    def duration(self) -> float:
        return self.stares * self.interval

    def points(self, slot: int, slots: int) -> list[Floats]:
        growth, phase = self.end_radius - self.radius, math.tau * slot / slots
        path = paths.spiral(np.array(self.centre), self.radius, growth, phase, math.tau * self.turns)
        return [path(share)[0] for share in np.linspace(0, 1, self.stares).tolist()]

    def set_path(self, slot: int, slots: int) -> Path | None:
        places = self.points(slot, slots)
        return lambda time: (places[min(int(time / self.interval), self.stares - 1)], STILL)


@_step
class Waypoints(steps.Waypoints, Options, frozen=True, tag="waypoints"):
    pass


AnyStep = Converge | Hold | Move | Circle | Spiral | Pursuit | StopAndStare | Waypoints


def is_step_input(step: AnyStep) -> bool:
    """Whether it is a hold whose places feedback alone has to reach."""
    return isinstance(step, Hold) and step.positions is not None and not step.feedforward
