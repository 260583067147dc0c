"""The gains of the four loops, and what each vehicle believes of its inertia and its thrusters."""

from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.arrays import Floats
from groundstation.gnc.lq import Pid, Plant, growth, is_stable
from groundstation.plugin import ControlLoop

from . import hardware

Gain = Annotated[float, Meta(ge=0, le=1e5)]
Torque = Annotated[float, Meta(ge=-0.5, le=0.5)]
Moment = Annotated[float, Meta(ge=-100, le=100)]
_FullTorque = Annotated[tuple[Torque, Torque, Torque], Meta(title="Thruster")]  # at full thrust
ROLES = ("laser", "target")
AXES = ("roll", "pitch", "yaw")


class Calibration(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a vehicle believes of itself. With no torques, its thrusters are taken to be as drawn."""

    inertia: tuple[
        Annotated[Moment, Meta(title="xx")],
        Annotated[Moment, Meta(title="yy")],
        Annotated[Moment, Meta(title="zz")],
        Annotated[Moment, Meta(title="xy")],
        Annotated[Moment, Meta(title="xz")],
        Annotated[Moment, Meta(title="yz")],
    ] = hardware.INERTIA
    torques: Annotated[list[_FullTorque], Meta(min_length=16, max_length=16)] | None = None

    def __post_init__(self) -> None:
        least, middle, most = np.linalg.eigvalsh(hardware.tensor(self.inertia))
        if not (least > 0.01 and least + middle >= most):
            raise ValueError("no body has this inertia tensor")
        if np.linalg.matrix_rank(self.mapping, 1e-3) < 6:
            raise ValueError("with these torques the thrusters could not push and turn every way")

    @property
    def mapping(self) -> Floats:
        """Force above torque, by thruster. A force is taken to be off by the share that its torque is."""
        torques = hardware.TORQUES if self.torques is None else np.array(self.torques)
        shares = (torques * hardware.TORQUES).sum(axis=1) / (hardware.TORQUES**2).sum(axis=1)
        return np.hstack([hardware.THRUST * shares[:, None] * hardware.DIRECTIONS, torques]).T


class Pd(msgspec.Struct, frozen=True):
    kp: Gain
    kv: Gain


class PositionGains(Pd, frozen=True):
    ki: Gain = 0.0


class GainSet(msgspec.Struct, frozen=True, omit_defaults=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    position: PositionGains
    roll: Pd
    pitch: Pd
    yaw: Pd
    laser: Calibration = Calibration()
    target: Calibration = Calibration()

    def __post_init__(self) -> None:
        for loop in control_loops(self):
            if not is_stable(loop.gains, loop.plant):
                size = growth(loop.gains, loop.plant)
                raise ValueError(
                    f"the {loop.key} loop is not stable at 20 Hz: it has a pole of size {size:.3f}"
                )

    def calibration(self, slot: int) -> Calibration:
        return self.target if slot else self.laser


def control_loops(gains: GainSet) -> list[ControlLoop]:
    """An actuator's lag counts as delay. Each axis has the lesser of the two vehicles' moments."""
    plant = Plant(hardware.MASS, hardware.CYCLE, hardware.CYCLE / 2 + hardware.THRUST_LAG)
    loops = [
        ControlLoop("position", plant, Pid(*msgspec.structs.astuple(gains.position)), 2 * hardware.THRUST)
    ]
    for axis, key in enumerate(AXES):
        moment, own = min(gains.laser.inertia[axis], gains.target.inertia[axis]), getattr(gains, key)
        plant = Plant(moment, hardware.CYCLE, hardware.CYCLE / 2 + hardware.WHEEL_LAG)
        loops.append(
            ControlLoop(key, plant, Pid(own.kp, own.kv), hardware.WHEEL_TORQUE, True, has_integral=False)
        )
    return loops
