"""The plans and gain sets of a testbed that a file describes."""

from functools import cache
from typing import Annotated, ClassVar

import msgspec
from msgspec import Meta

from groundstation.gnc import steps
from groundstation.plugin import ControlLoop
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.schema import Gains

Name = Annotated[str, Meta(min_length=1, max_length=80)]
UNITS = {
    **dict.fromkeys(("duration", "period"), "s"),
    **dict.fromkeys(("radius", "end_radius", "centre", "positions", "position.lq.position"), "m"),
    **dict.fromkeys(("yaw", "attitude.lq.position"), "rad"),
    "kp": "N/m",
    "kv": "N s/m",
    "ki": "N/(m s)",
    "velocity": "m/s",
    "force": "N",
    "integral": "m s",
    "attitude.kp": "N m/rad",
    "attitude.kv": "N m s/rad",
    "attitude.ki": "N m/(rad s)",
    "attitude.lq.velocity": "rad/s",
    "attitude.lq.force": "N m",
    "attitude.lq.integral": "rad s",
}


class Heading:
    """What every step takes."""

    __slots__ = ()
    yaw: Annotated[
        Annotated[float, Meta(ge=-6.2832, le=6.2832)] | None,
        Meta(title="Turn to the yaw", description="With none, each vehicle keeps the heading that it has."),
    ] = None


_step = steps.with_options(Heading)


@_step
class Hold(steps.Hold, Heading, frozen=True, tag="hold"):
    pass


@_step
class Move(steps.Move, Heading, frozen=True, tag="move"):
    pass


@_step
class Circle(steps.Circle, Heading, frozen=True, tag="circle"):
    pass


@_step
class Spiral(steps.Spiral, Heading, frozen=True, tag="spiral"):
    pass


@_step
class Waypoints(steps.Waypoints, Heading, frozen=True, tag="waypoints"):
    pass


AnyStep = Hold | Move | Circle | Spiral | Waypoints


class Plan(msgspec.Struct, frozen=True):
    testbed: ClassVar[Description]
    name: Name
    steps: Annotated[list[AnyStep], Meta(min_length=1, max_length=200)]
    vehicles: Annotated[
        list[str],
        Meta(
            title="Vehicles, in order",
            description="The steps number them from 1. By default, those that the testbed file lists.",
            examples=[["RED", "BLUE"]],
        ),
    ] = []

    def __post_init__(self) -> None:
        for name in self.vehicles:
            if not self.testbed.flyer(name):
                raise ValueError(f"vehicles: there is no {name}; there are {', '.join(self.testbed.names)}")
            if self.vehicles.count(name) > 1:
                raise ValueError(f"vehicles: {name} is given twice")
        for number, step in enumerate(self.steps, start=1):
            if problem := step.misfit(len(self.names)) or self._height(step):
                raise ValueError(f"step {number}: {problem}")
        steps.check_order(self.steps, len(self.names))

    @property
    def names(self) -> list[str]:
        return self.vehicles or self.testbed.names

    def _height(self, step: AnyStep) -> str | None:
        if isinstance(step, Waypoints):
            heights = [point[3] for route in step.routes for point in route.points]
        elif isinstance(step, Hold):
            heights = [place[2] for place in step.positions or ()]
        else:
            heights = [] if isinstance(step, Move) else [step.centre[2]]
        return "on a table, z must be 0" if self.testbed.file.motion == "planar" and any(heights) else None


class GainSet(Gains, frozen=True, kw_only=True):
    testbed: ClassVar[Description]
    name: Name

    def __post_init__(self) -> None:
        self.testbed.check(self)


@cache
def upload_types(description: Description) -> tuple[type[Plan], type[GainSet]]:
    """Those that are checked against this testbed."""

    class OwnPlan(Plan, frozen=True):
        testbed = description

    class OwnGainSet(GainSet, frozen=True, kw_only=True):
        testbed = description

    return OwnPlan, OwnGainSet


def own_gains(description: Description) -> GainSet:
    """The controller in the file."""
    given = description.file.controller
    return upload_types(description)[1](
        name=description.name[:80], position=given.position, attitude=given.attitude, vehicles=given.vehicles
    )


def control_loops(gains: GainSet) -> list[ControlLoop]:
    """Each shared loop, on the vehicle that is the most sluggish under it."""
    loops, flyers = [], gains.testbed.flyers
    for key, axes in (("position", slice(3)), ("attitude", slice(3, 6))):
        sharing = [one for one in flyers if one.loop(gains, key) is getattr(gains, key)]
        if flyer := max(sharing, key=lambda one: one.plant(key).mass, default=None):
            most = float(flyer.mixer.authority[axes][flyer.free[axes] > 0].min())
            loops.append(ControlLoop(key, flyer.plant(key), flyer.pid(gains, key), most, key == "attitude"))
    return loops
