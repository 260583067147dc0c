"""A gain set: the tuning of every law that a plan can choose."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.lq import Pid, Plant, Weights, design_pid, growth, is_stable
from groundstation.plugin import ControlLoop

from . import hardware
from .sites import SITES, SiteName

Gain = Annotated[float, Meta(ge=0, le=1e3)]
Bound = Annotated[float, Meta(ge=1e-9, le=1e6)]
_DELAY = hardware.FIRING_WINDOW / 2  # s to the middle of the longest pulse


class Bounds(msgspec.Struct, frozen=True, omit_defaults=True):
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

    def pid(self, mass: float) -> Pid:
        if self.lq is None:
            return Pid(self.kp or 0.0, self.kv or 0.0, self.ki or 0.0)
        return design_pid(
            Plant(mass, hardware.CYCLE, _DELAY), Weights.bryson(*msgspec.structs.astuple(self.lq))
        )


class AttitudeLoop(msgspec.Struct, frozen=True):
    kp: Gain  # N m/rad
    kv: Gain  # N m s/rad


class PursuitGains(msgspec.Struct, frozen=True):
    velocity: Annotated[float, Meta(gt=0, lt=2, title="Velocity error removed in a cycle")] = 0.5  # a share
    spacing: Annotated[float, Meta(gt=0, le=20, title="Turn for a spacing error of 100 %")] = 3.0  # rad


class PhasePlaneGains(msgspec.Struct, frozen=True):
    beta: Annotated[float, Meta(ge=0, le=1e4, title="Time that thrust is worth, β")] = 5.0  # s/(N s)


class BangBangGains(msgspec.Struct, frozen=True):
    """The defaults are Barbaro's: kp and kv are the LQR gains for Q = diag(1, 0.018) and R = 0.06."""

    kp: Annotated[float, Meta(gt=0, le=1e3)] = 4.082483
    kv: Annotated[float, Meta(gt=0, le=1e3)] = 5.853739
    tau: Annotated[float, Meta(gt=0, le=100, title="Factor on kv, τ")] = 2.0
    # In s; with less, the attitude does not settle.
    kd: Annotated[float, Meta(ge=0.2, le=100, title="Attitude rate gain, kd")] = 0.352
    dead_zone: Annotated[float, Meta(ge=0, le=1)] = 0.002
    speed_limit: Annotated[float, Meta(gt=0, le=hardware.TOP_SPEED)] = hardware.TOP_SPEED  # m/s
    rate_limit: Annotated[float, Meta(gt=0, le=1)] = math.radians(6)  # rad/s
    window: Annotated[float, Meta(ge=0.05, le=hardware.FIRING_WINDOW, title="Firing window")] = (
        hardware.FIRING_WINDOW
    )  # s


class GainSet(msgspec.Struct, frozen=True, omit_defaults=True):
    name: Annotated[str, Meta(min_length=1, max_length=80)]
    relative: Annotated[Loop, Meta(description="Acts on a vehicle's error from the formation's mean error.")]
    centroid: Annotated[Loop, Meta(description="Acts on the mean error. All zeros lets the formation drift.")]
    attitude: AttitudeLoop
    site: SiteName = "iss"
    independent: Annotated[
        Loop | None, Meta(description="Acts on a vehicle's own error. By default it has the relative gains.")
    ] = None
    pursuit: PursuitGains = PursuitGains()
    phase_plane: PhasePlaneGains = PhasePlaneGains()
    bang_bang: BangBangGains = BangBangGains()

    def __post_init__(self) -> None:
        for loop in control_loops(self):
            is_off = loop.key == "centroid" and not any(loop.gains)
            # Any length of pulse.
            for plant in () if is_off else (loop.plant, loop.plant._replace(delay=0.0)):
                if not is_stable(loop.gains, plant):
                    factor = growth(loop.gains, plant)
                    raise ValueError(
                        f"the {loop.key} loop is not stable at 1 Hz: it has a pole of magnitude {factor:.3f}"
                    )


def control_loops(gains: GainSet) -> list[ControlLoop]:
    site = SITES[gains.site]
    mass = Plant(site.mass, hardware.CYCLE, _DELAY)
    translation = {
        "relative": gains.relative,
        "centroid": gains.centroid,
        "independent": gains.independent or gains.relative,
    }
    loops = [
        ControlLoop(key, mass, loop.pid(site.mass), hardware.MEAN_FORCE) for key, loop in translation.items()
    ]
    # The axis that goes unstable first.
    lightest = mass._replace(mass=float(np.linalg.eigvalsh(site.inertia).min()))
    torque = hardware.MEAN_FORCE * hardware.ARM / 2
    loops.append(
        ControlLoop(
            "attitude",
            lightest,
            Pid(gains.attitude.kp, gains.attitude.kv),
            torque,
            is_angle=True,
            has_integral=False,
        )
    )
    switching = Pid(gains.bang_bang.kp, gains.bang_bang.kv)
    return [
        *loops,
        ControlLoop("bang_bang", Plant(site.mass, 0.0), switching, 2 * hardware.THRUST, has_integral=False),
    ]
