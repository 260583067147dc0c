"""What can be made to go wrong in orbit."""

from typing import Annotated, get_args

from msgspec import Meta

from groundstation.plugin import Fault

Thruster = Annotated[int, Meta(ge=0, le=5, description="Thruster (0 to 5: +x, −x, +y, −y, +z, −z)")]


class RangingOutliers(Fault, frozen=True, tag="ranging-outliers"):
    """A share of the measurements is off by up to a hundred times the noise, as by multipath."""

    fraction: Annotated[float, Meta(ge=0, le=1, description="Share")] = 0.02


class RangingBias(Fault, frozen=True, tag="ranging-bias"):
    """Every measurement is off by the same amount, as by a sensor that is out of line."""

    range: Annotated[float, Meta(ge=-100, le=100, description="Range (m)")] = 0.0
    azimuth: Annotated[float, Meta(ge=-5, le=5, description="Azimuth (°)")] = 0.05
    elevation: Annotated[float, Meta(ge=-5, le=5, description="Elevation (°)")] = 0.05


class RangingNoise(Fault, frozen=True, tag="ranging-noise"):
    """The sensor is noisier than the vehicle states."""

    factor: Annotated[float, Meta(ge=1, le=100, description="Times the stated noise")] = 2.0


class CrosslinkLoss(Fault, frozen=True, tag="crosslink-loss"):
    """The deputies miss this share of each other's messages. At 1 the crosslink is cut."""

    fraction: Annotated[float, Meta(ge=0, le=1, description="Share")] = 1.0


class ThrustLow(Fault, frozen=True, tag="thrust-low"):
    """All of a vehicle's thrusters give less than they are rated for."""

    vehicle: str
    share: Annotated[float, Meta(gt=0, le=2, description="Share of the rated thrust")] = 0.9


class Leak(Fault, frozen=True, tag="leak"):
    """Gas escapes through a closed thruster, and pushes steadily."""

    vehicle: str
    thruster: Thruster
    force: Annotated[float, Meta(gt=0, le=1, description="Force (N)")] = 0.2
    duration: Annotated[float, Meta(gt=0, le=1e5, description="Duration (s)")] = 400.0


class EstimatorJump(Fault, frozen=True, tag="estimator-jump"):
    """The onboard estimate is shifted along x, as by a flipped bit."""

    vehicle: str
    size: Annotated[float, Meta(ge=-1000, le=1000, description="Size (m)")] = 5.0


class ThrusterDead(Fault, frozen=True, tag="thruster-dead"):
    """A thruster's valve no longer opens."""

    vehicle: str
    thruster: Thruster


class ThrusterStuck(Fault, frozen=True, tag="thruster-stuck"):
    """A thruster's valve sticks open for a while. Each second gives 6.7 mm/s."""

    vehicle: str
    thruster: Thruster
    duration: Annotated[float, Meta(gt=0, le=900, description="Duration (s)")] = 40.0


OfVehicle = EstimatorJump | ThrusterDead | ThrusterStuck | ThrustLow | Leak
AnyFault = RangingOutliers | RangingBias | RangingNoise | CrosslinkLoss | OfVehicle
FAULTS = get_args(AnyFault)
