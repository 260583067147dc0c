"""A test plan: the steps that a formation flies, checked as a whole."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.steps import check_order
from groundstation.plugin import Rejected

from . import hardware
from .network import spanning_tree
from .sites import SITES, SiteName
from .steps import AnyStep, Circle, Converge, Move, Pursuit, Spiral, StopAndStare, Waypoints, is_step_input


class Plan(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    steps: Annotated[list[AnyStep], Meta(min_length=1, max_length=200)]
    vehicles: Annotated[
        int,
        Meta(
            ge=2, le=12, title="Number of vehicles", description="They are numbered from 1, in order of name."
        ),
    ] = 2
    site: SiteName = "iss"

    def __post_init__(self) -> None:
        for number, one in enumerate(self.steps, start=1):
            if problem := self._numbering(one) or self._effort(one):
                raise ValueError(f"step {number}: {problem}")
            if isinstance(one, Converge) and number > 1:
                raise ValueError(f"step {number} is a converge, which can only come first")
        first, *rest = self.steps
        if isinstance(first, Converge) and rest and is_step_input(rest[0]):
            first = Move(first.duration)  # the one place where the reference may jump
        check_order([first, *rest], self.vehicles)

    def check_fits(self, site: SiteName, vehicles: int) -> None:
        if (self.site, self.vehicles) != (site, vehicles):
            here = f'{vehicles} at site "{site}"'
            raise Rejected(
                f'the plan is for {self.vehicles} vehicles at site "{self.site}", and there are {here}'
            )

    def _numbering(self, step: AnyStep) -> str | None:
        count, idle = self.vehicles, {*step.unactuated, *step.dropped}
        named = [*idle, *(end for edges in step.topologies for edge in edges for end in edge)]
        named += [number for one in step.pointing for number in (one.vehicle, one.at)]
        if max(named, default=0) > count:
            return f"there is no vehicle {max(named)} in a plan for {count}"
        if misfit := step.misfit(count):
            return misfit
        if len(idle) == count:
            return "no vehicle is left to fire"
        members = [slot for slot in range(count) if slot + 1 not in step.dropped]
        for edges in step.topologies:
            tree = spanning_tree(members, [(first - 1, second - 1) for first, second in edges])
            if not len(edges) == len(tree) == len(members) - 1:
                written = [list(edge) for edge in edges]
                return f"the topology {written} must join all vehicles with {len(members) - 1} edges"
        if isinstance(step, Pursuit | StopAndStare) and step.controller == "bang-bang":
            return "it has a law of its own, so its controller cannot be bang-bang"
        if step.controller == "open-loop" and not isinstance(step, StopAndStare):
            return "only a stop-and-stare can be flown open-loop"
        if isinstance(step, Pursuit | StopAndStare) and step.unactuated:
            return "it needs every vehicle in the formation to fire"
        return None

    def _effort(self, step: AnyStep) -> str | None:
        site, speed, force = SITES[self.site], 0.0, 0.0
        if isinstance(step, Circle | Spiral | Pursuit):
            radius = max(step.radius, step.end_radius) if isinstance(step, Spiral) else step.radius
            speed = math.tau * radius / step.period * (2 if step.unactuated else 1)
            force = site.mass * speed * math.tau / step.period
        paths = [path for slot in range(self.vehicles) if (path := step.set_path(slot, self.vehicles))]
        times = [0.0]
        if isinstance(step, Waypoints):
            times = [point[0] for route in step.routes for point in route.points]
        motions = [path(time) for path in paths for time in times]
        speed = max([speed, *(float(np.linalg.norm(velocity)) for _, velocity in motions)])
        if speed > hardware.TOP_SPEED:
            return f"it needs {speed:.3f} m/s, and the limit is {hardware.TOP_SPEED} m/s"
        if force > hardware.MEAN_FORCE:
            return f"it needs {force:.3f} N, and the thrusters give {hardware.MEAN_FORCE:.3f} N"
        if site.is_flat and any(position[2] for position, _ in motions):
            return "on the table, z must be 0"
        return None
