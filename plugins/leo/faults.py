"""What can be made to go wrong in orbit."""

from typing import Annotated

from msgspec import Meta

from groundstation.plugin import Fault

Thruster = Annotated[int, Meta(ge=0, le=5, description="Thruster (0 to 5: +x, −x, +y, −y, +z, −z)")]


class RangingOutliers(Fault, frozen=True, tag="ranging-outliers"):
    """A share of the measurements is off by up to a hundred times the noise, as by multipath."""

    fraction: Annotated[float, Meta(ge=0, le=1, description="Share")] = 0.02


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


AnyFault = RangingOutliers | EstimatorJump | ThrusterDead | ThrusterStuck
FAULTS = (RangingOutliers, EstimatorJump, ThrusterDead, ThrusterStuck)
