"""The formation at one instant, as the ground knows it: what checks and rehearsals start from."""

from typing import Any

import msgspec
import numpy as np

from groundstation.gnc.orbit.approach import UNKNOWN_THRUST
from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.planning import Craft
from groundstation.telemetry import defaults

Vector = tuple[float, float, float]


class OrbitEstimate(msgspec.Struct, frozen=True):
    """The ground's running estimate of a deputy. The fields are those of `element_filter.Estimate`."""

    elements: tuple[float, ...]
    drag: float
    covariance: tuple[tuple[float, ...], ...]
    exposure: float = 0.0
    yaw_drag: float = 0.0
    yaw_sigma: float = 0.0

    @classmethod
    def of(cls, estimate: Estimate) -> "OrbitEstimate":
        _, elements, drag, covariance, *yaw = estimate
        return cls(tuple(elements.tolist()), drag, tuple(map(tuple, covariance.tolist())), *yaw)

    def estimate(self, orbit: Orbit) -> Estimate:
        yaw = self.exposure, self.yaw_drag, self.yaw_sigma
        return Estimate(orbit, np.array(self.elements), self.drag, np.array(self.covariance), *yaw)


class ThrustScale(msgspec.Struct, frozen=True):
    """The share of a commanded Δv that a vehicle in orbit delivers, along +x, −x, +y, −y, +z and −z."""

    scales: tuple[float, ...] = (1.0,) * 6
    sigma: float = UNKNOWN_THRUST
    burns: int = 0  # that it rests on
    failed: tuple[int, ...] = ()  # the directions whose last burn gave far from what was asked

    def delivered(self, asked: Vector) -> Vector:
        x, y, z = (dv * self.scales[direction_of(axis, dv)] for axis, dv in enumerate(asked))
        return x, y, z

    def to_ask(self, wanted: Vector) -> Vector:
        x, y, z = (dv / self.scales[direction_of(axis, dv)] for axis, dv in enumerate(wanted))
        return x, y, z


def direction_of(axis: int, dv: float) -> int:
    return 2 * axis if dv >= 0 else 2 * axis + 1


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
    has_velocity: bool = True  # if not, `velocity` is zero for want of anything better
    fuel_age: float = 0.0  # of `fuel_left`
    is_holding: bool = False  # it brakes or keeps station, after a hold
    orbit: OrbitEstimate | None = None  # of a deputy, at the situation's time
    thrust: ThrustScale = ThrustScale()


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
    bystanders: list[VehicleState] = []  # heard in this session, but no part of the formation

    def vehicle(self, name: str) -> VehicleState:
        return next(one for one in self.vehicles if one.name == name)


def extent(vehicle: VehicleState) -> float:
    """Its radius (m), or the one that is assumed."""
    return vehicle.radius or defaults.RADIUS


def clearance(first: VehicleState, second: VehicleState) -> float:
    """The distance (m) that two vehicles' centres must keep."""
    return max(extent(first) + extent(second), first.craft.keep_out, second.craft.keep_out)
