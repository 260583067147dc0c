"""The formation at one instant, as the ground knows it: what checks and rehearsals start from."""

from typing import Any

import msgspec

from groundstation.gnc.orbit.planning import Craft

Vector = tuple[float, float, float]


class VehicleState(msgspec.Struct, frozen=True):
    """In SI units. None stands for what its telemetry does not give."""

    name: str
    position: Vector | None = None
    velocity: Vector = (0.0, 0.0, 0.0)
    attitude: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)
    rate: Vector = (0.0, 0.0, 0.0)
    is_converged: bool = True
    age: float = 0.0  # of the state that the position is carried forward from
    reference: tuple[Vector, Vector] | None = None  # position and velocity, during a test
    is_testing: bool = False
    time_left: float | None = None  # of the test
    fuel_left: float | None = None
    fuel_used: float = 0.0
    radius: float | None = None
    volume: tuple[Vector, Vector] | None = None  # the least corner, and the greatest
    plan: dict[str, Any] | None = None  # on board, as it was uploaded
    gains: dict[str, Any] | None = None
    craft: Craft = Craft()
    is_autonomous: bool = False  # it takes no burns from the ground


class Chief(msgspec.Struct, frozen=True):
    """The vehicle in whose Hill frame a formation in orbit is."""

    name: str
    state: tuple[float, ...]  # inertial position and velocity


class Scheduled(msgspec.Struct, frozen=True):
    """A command that is yet to run."""

    vehicle: str
    name: str
    args: dict[str, Any]
    delay: float  # s into the flight


class Situation(msgspec.Struct, frozen=True):
    time: float  # s, session time
    testbed: str | None
    vehicles: list[VehicleState]  # in order of name
    scheduled: list[Scheduled] = []  # those waiting on board for their time tags
    chief: Chief | None = None  # if it is in orbit

    def vehicle(self, name: str) -> VehicleState:
        return next(one for one in self.vehicles if one.name == name)


def clearance(first: VehicleState, second: VehicleState) -> float:
    """The distance (m) that two vehicles' centres must keep."""
    return max((first.radius or 0.0) + (second.radius or 0.0), first.craft.keep_out, second.craft.keep_out)
