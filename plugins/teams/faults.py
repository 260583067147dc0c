"""What can be made to go wrong on the table."""

from typing import Annotated

from msgspec import Meta

from groundstation.plugin import Fault


class EstimatorJump(Fault, frozen=True, tag="estimator-jump"):
    """The onboard estimate is shifted along x, as by a flipped bit."""

    vehicle: str
    size: Annotated[float, Meta(ge=-1, le=1, description="Size (m)")] = 0.03


class Hidden(Fault, frozen=True, tag="hidden"):
    """Someone stands between the vehicle and the cameras. After 2 s both vehicles land."""

    vehicle: str
    duration: Annotated[float, Meta(gt=0, le=3600, description="Duration (s)")] = 1.0


class ThrusterDead(Fault, frozen=True, tag="thruster-dead"):
    """A thruster's nozzle is blocked."""

    vehicle: str
    thruster: Annotated[int, Meta(ge=0, le=15, description="Thruster")]


class TankLow(Fault, frozen=True, tag="tank-low"):
    """The tank holds only this much. The vehicle's count knows of it only with `counted` = 1."""

    vehicle: str
    kg: Annotated[float, Meta(ge=0, le=1.2, description="Air left (kg)")] = 0.001
    counted: Annotated[int, Meta(ge=0, le=1, description="Counted (0 or 1)")] = 0


class TrackingLate(Fault, frozen=True, tag="tracking-late"):
    """The frames come later than the vehicle allows for."""

    vehicle: str
    extra: Annotated[float, Meta(ge=0, le=1, description="Extra latency (s)")] = 0.05


AnyFault = EstimatorJump | Hidden | ThrusterDead | TankLow | TrackingLate
FAULTS = (EstimatorJump, Hidden, ThrusterDead, TankLow, TrackingLate)
