"""What can be made to go wrong with the simulated satellites."""

from typing import Annotated

from msgspec import Meta

from groundstation.plugin import Fault

Thruster = Annotated[int, Meta(ge=0, le=11, description="Thruster")]
Size = Annotated[float, Meta(ge=-1, le=1, description="Size (m)")]


class EstimatorJump(Fault, frozen=True, tag="estimator-jump"):
    """The onboard estimate is shifted along x, as by a flipped bit."""

    vehicle: str
    size: Size = 0.03


class BeaconBias(Fault, frozen=True, tag="beacon-bias"):
    """One beacon's ranges become too long."""

    beacon: Annotated[int, Meta(ge=1, le=5, description="Beacon")]
    size: Size = 0.05


class ThrusterDead(Fault, frozen=True, tag="thruster-dead"):
    """A thruster's valve no longer opens."""

    vehicle: str
    thruster: Thruster


class ThrusterStuck(Fault, frozen=True, tag="thruster-stuck"):
    """A thruster's valve opens, and stays open."""

    vehicle: str
    thruster: Thruster


class TankLow(Fault, frozen=True, tag="tank-low"):
    """The tank holds only this much. The satellite's count knows of it only with `counted` = 1."""

    vehicle: str
    kg: Annotated[float, Meta(ge=0, le=0.172, description="Fuel left (kg)")] = 0.001
    counted: Annotated[int, Meta(ge=0, le=1, description="Counted (0 or 1)")] = 0


class ValveDelay(Fault, frozen=True, tag="valve-delay"):
    """Every valve opens late, and closes on time."""

    vehicle: str
    dead_time: Annotated[float, Meta(ge=0, le=0.01, description="Dead time (s)")] = 0.005


class MassOffset(Fault, frozen=True, tag="mass-offset"):
    """The centre of mass is this far from the geometric centre, in body axes."""

    vehicle: str
    x: Annotated[float, Meta(ge=-0.02, le=0.02, description="x (m)")] = 0.0
    y: Annotated[float, Meta(ge=-0.02, le=0.02, description="y (m)")] = 0.0
    z: Annotated[float, Meta(ge=-0.02, le=0.02, description="z (m)")] = 0.0


class BatteryLow(Fault, frozen=True, tag="battery-low"):
    """The battery runs down within half a minute, and the satellite resets."""

    vehicle: str


class Reboot(Fault, frozen=True, tag="reboot"):
    """The satellite's computer resets."""

    vehicle: str


class CrosslinkDrop(Fault, frozen=True, tag="crosslink-drop"):
    """Two satellites no longer hear each other."""

    vehicle: str
    other: Annotated[int, Meta(ge=1, description="The other's number")]


VehicleFault = (
    EstimatorJump | ThrusterDead | ThrusterStuck | TankLow | ValveDelay | MassOffset | BatteryLow | Reboot
)
FAULTS = (
    EstimatorJump,
    BeaconBias,
    ThrusterDead,
    ThrusterStuck,
    TankLow,
    ValveDelay,
    MassOffset,
    BatteryLow,
    Reboot,
    CrosslinkDrop,
)
