"""The plans and the scenarios that every testbed file comes with, sized to its volume and its thrust."""

import math
from dataclasses import dataclass, replace

import numpy as np

from groundstation.free_flyers.preview import most_force
from groundstation.free_flyers.uploads import Circle, GainSet, Hold, Move, Plan, own_gains, upload_types
from groundstation.free_flyers.world import World
from groundstation.plugin import Connect, VehicleState
from groundstation.testbed_files.description import Description

_EFFORT = 0.15  # of the weakest vehicle's thrust
_LAG = 0.02  # m by which a controller that takes no velocity may trail its set point


def hold_plan(description: Description) -> Plan:
    return upload_types(description)[0](f"Hold, {description.name}"[:80], [Hold(30.0, scored=True)])


def circle_plan(description: Description) -> Plan:
    centre, radius = _ring(description)
    push = _EFFORT * min(most_force(one) / one.mass for one in description.flyers)
    speed = math.sqrt(push * radius)
    if not description.file.controller.takes_velocity:
        pids = (one.pid(description.file.controller, "position") for one in description.flyers)
        speed = min([speed, *(_LAG * pid.kp / pid.kv for pid in pids if pid.kp and pid.kv)])
    period = 10.0 * min(max(math.ceil(math.tau * radius / speed / 10), 3), 60)
    farthest = max(math.dist(start, centre) for start in starts(description)) + radius
    ramp = min(max(math.ceil(math.sqrt(3 * farthest / push)), 10), 600)
    circle = Circle(radius=radius, period=period, centre=centre, scored=True)
    return upload_types(description)[0](
        f"Circle, {description.name}"[:80], [Hold(5.0), Move(float(ramp)), circle, Hold(10.0)]
    )


def starts(description: Description) -> list[tuple[float, float, float]]:
    """By default, each is a little behind its place on the circle."""
    (x, y, z), radius = _ring(description)
    places = []
    for slot, flyer in enumerate(description.flyers):
        angle = math.tau * slot / len(description.flyers) - 0.2
        own = [*(flyer.table.start or (x + radius * math.cos(angle), y + radius * math.sin(angle))), z]
        places.append((own[0], own[1], z if flyer.is_planar else own[2]))
    return places


def _ring(description: Description) -> tuple[tuple[float, float, float], float]:
    corners, flyers = np.reshape(description.file.volume, (2, 3)), description.flyers
    x, y, z = corners.mean(axis=0).round(3).tolist()
    size = max(one.radius for one in flyers)
    room = float(np.ptp(corners, axis=0)[:2].min()) / 2 - size
    apart = (size + 0.15) / math.sin(math.pi / max(len(flyers), 2))
    return (x, y, 0.0 if flyers[0].is_planar else z), max(
        round(min(max(apart, 2 * size), 0.8 * room), 2), 0.01
    )


@dataclass(frozen=True)
class Setup:
    """Calling it starts the flight, with the vehicles keeping their places."""

    description: Description
    waits: bool  # for a start command
    plan: Plan | None = None
    gains: GainSet | None = None

    def __call__(self, seed: int, connect: Connect) -> World:
        own = self.description
        plan, places = self.plan or circle_plan(own), dict(zip(own.names, starts(own), strict=True))
        spare = iter(place for name, place in places.items() if name not in plan.names)
        vehicles = [
            VehicleState(name, places.get(name) or next(spare, _ring(own)[0]), is_holding=True)
            for name in plan.names
        ]
        world = World(vehicles, plan, self.gains or own_gains(own), seed, connect)
        for craft in () if self.waits else world.craft.values():
            craft.start(None, 0.0)
        return world

    def tuned(self, plan: Plan, gains: GainSet) -> "Setup":
        return replace(self, plan=plan, gains=gains)
