"""A test plan: the steps that a formation flies, checked as a whole."""

import math
from itertools import pairwise
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.plugin import Rejected

from . import hardware
from .network import spanning_tree
from .paths import set_path
from .sites import SITES, SiteName
from .steps import AnyStep, Circle, Converge, Hold, Move, Pursuit, Spiral, StopAndStare, Waypoints

_SAME_PLACE = 1e-3  # m


class Plan(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    steps: Annotated[list[AnyStep], Meta(min_length=1, max_length=200)]
    vehicles: Annotated[int, Meta(ge=2, le=12)] = 2
    site: SiteName = "iss"

    def __post_init__(self) -> None:
        for number, one in enumerate(self.steps, start=1):
            if problem := self._numbering(one) or self._effort(one):
                raise ValueError(f"step {number}: {problem}")
        for number, (before, step) in enumerate(pairwise([None, *self.steps, None])):
            has_place = step is not None and set_path(step, 0, self.vehicles) is not None
            if isinstance(step, Converge) and number:
                raise ValueError(f"step {number + 1} is a converge, which can only come first")
            if isinstance(before, Move) and not has_place:
                raise ValueError(
                    f"step {number} is a move, so a step that begins at a set place must follow it"
                )
            if (
                step
                and has_place
                and not isinstance(before, Move)
                and not (before and self._joins(before, step))
            ):
                raise ValueError(f"step {number + 1} begins at a set place, so a move must come before it")

    def check_fits(self, site: SiteName, vehicles: int) -> None:
        if (self.site, self.vehicles) != (site, vehicles):
            here = f'{vehicles} at site "{site}"'
            raise Rejected(
                f'the plan is for {self.vehicles} vehicles at site "{self.site}", and there are {here}'
            )

    def _joins(self, before: AnyStep, step: AnyStep) -> bool:
        for slot in range(self.vehicles):
            first, second = (set_path(one, slot, self.vehicles) for one in (before, step))
            if (
                not (first and second)
                or np.linalg.norm(first(before.duration)[0] - second(0.0)[0]) > _SAME_PLACE
            ):
                return False
        return True

    def _numbering(self, step: AnyStep) -> str | None:
        count, idle = self.vehicles, {*step.unactuated, *step.dropped}
        named = [*idle, *(end for edges in step.topologies for edge in edges for end in edge)]
        named += [number for one in step.pointing for number in (one.vehicle, one.at)]
        routes = step.routes if isinstance(step, Waypoints) else None
        named += [route.relative_to for route in routes or () if route.relative_to]
        if max(named, default=0) > count:
            return f"there is no vehicle {max(named)} in a plan for {count}"
        for what, given in (
            ("routes", routes),
            ("positions", step.positions if isinstance(step, Hold) else None),
        ):
            if given is not None and len(given) != count:
                return f"it has {len(given)} {what} for {count} vehicles"
        if routes and any(
            route.relative_to and routes[route.relative_to - 1].relative_to for route in routes
        ):
            return "a route can only be relative to one that is not itself relative"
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
        if isinstance(step, Pursuit | StopAndStare) and step.unactuated:
            return "it needs every vehicle in the formation to fire"
        return None

    def _effort(self, step: AnyStep) -> str | None:
        site, speed, force = SITES[self.site], 0.0, 0.0
        if isinstance(step, Circle | Spiral | Pursuit):
            radius = max(step.radius, step.end_radius) if isinstance(step, Spiral) else step.radius
            speed = math.tau * radius / step.period * (2 if step.unactuated else 1)
            force = site.mass * speed * math.tau / step.period
        paths = [path for slot in range(self.vehicles) if (path := set_path(step, slot, self.vehicles))]
        times = (
            [point[0] for route in step.routes for point in route.points]
            if isinstance(step, Waypoints)
            else [0.0]
        )
        motions = [path(time) for path in paths for time in times]
        speed = max([speed, *(float(np.linalg.norm(velocity)) for _, velocity in motions)])
        if speed > hardware.TOP_SPEED:
            return f"it needs {speed:.3f} m/s, and the limit is {hardware.TOP_SPEED} m/s"
        if force > hardware.MEAN_FORCE:
            return f"it needs {force:.3f} N, and the thrusters give {hardware.MEAN_FORCE:.3f} N"
        if site.is_flat and any(position[2] for position, _ in motions):
            return "on the table, z must be 0"
        return None
