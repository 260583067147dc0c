"""A gain set for the coupled controller."""

from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.lq import Pid, design_pid, is_stable, spectral_radius

from . import hardware

Gain = Annotated[float, Meta(ge=0, le=1e3)]
Bound = Annotated[float, Meta(ge=1e-9, le=1e6)]


class Bounds(msgspec.Struct, frozen=True):
    """The largest welcome value of each quantity, for Bryson's rule."""

    position: Bound  # m
    velocity: Bound  # m/s
    force: Bound  # N
    integral: Bound | None = None  # m s


class Loop(msgspec.Struct, frozen=True, omit_defaults=True):
    """Either the gains themselves, or the bounds of an LQ design."""

    kp: Gain | None = None  # N/m
    kv: Gain | None = None  # N s/m
    ki: Gain | None = None  # N/(m s)
    lq: Bounds | None = None

    def __post_init__(self) -> None:
        given = (self.kp, self.kv, self.ki)
        if None in given[:2] if self.lq is None else given != (None, None, None):
            raise ValueError("give either kp and kv, with ki if you wish, or a table `lq` of bounds")

    def pid(self) -> Pid:
        if (lq := self.lq) is None:
            return Pid(self.kp or 0.0, self.kv or 0.0, self.ki or 0.0)
        return design_pid(hardware.MASS, hardware.CYCLE, lq.position, lq.velocity, lq.force, lq.integral)


class AttitudeLoop(msgspec.Struct, frozen=True):
    kp: Gain  # N m/rad
    kv: Gain  # N m s/rad


class GainSet(msgspec.Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    relative: Loop  # on a vehicle's error from the formation's mean error
    centroid: Loop  # on the mean error; all zeros lets the formation drift
    attitude: AttitudeLoop

    def __post_init__(self) -> None:
        loops = [("relative", self.relative.pid(), hardware.MASS)]
        if any(centroid := self.centroid.pid()):
            loops.append(("centroid", centroid, hardware.MASS))
        for moment in np.linalg.eigvalsh(hardware.INERTIA):
            loops.append(("attitude", Pid(self.attitude.kp, self.attitude.kv), moment))
        for name, gains, mass in loops:
            if not is_stable(gains, mass, hardware.CYCLE):
                radius = spectral_radius(gains, mass, hardware.CYCLE)
                raise ValueError(
                    f"the {name} loop is not stable at 1 Hz: it has a pole of magnitude {radius:.3f}"
                )
