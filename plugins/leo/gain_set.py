"""The gains of the sliding-mode law and of the ring law, and the navigation filter's tuning."""

from typing import Annotated

import msgspec
from msgspec import Meta

from groundstation.gnc.lq import Pid, Plant, growth, is_stable
from groundstation.plugin import ControlLoop

from . import hardware

Gain = Annotated[float, Meta(ge=0, le=1e6)]
Fraction = Annotated[float, Meta(gt=0, lt=1)]
_LIGHTEST = float(hardware.INERTIA.diagonal().min())


class Sliding(msgspec.Struct, frozen=True):
    """The defaults are Hu, Zeng and Yao's, but for `tau` and `dead_band`."""

    alpha: Annotated[float, Meta(gt=0, le=0.5)] = 0.01  # 1/s
    beta: Annotated[float, Meta(gt=0, le=0.5)] = 0.01
    gamma: Fraction = 0.6
    k: Annotated[float, Meta(gt=0, le=100)] = 0.96  # m/s²
    layer: Annotated[float, Meta(gt=0, le=100)] = 1.0  # m/s
    tau: Fraction = 0.6
    dead_band: Annotated[float, Meta(ge=0, le=1)] = 1.5e-3  # m/s, of the sliding variable

    def __post_init__(self) -> None:
        if self.alpha + self.beta * self.gamma * 1e-3 ** (self.gamma - 1) >= 1 / hardware.CYCLE:
            raise ValueError("near zero error it would chatter at 1 Hz; lower alpha or beta, or raise gamma")


class Navigation(msgspec.Struct, frozen=True):
    """The onboard filter's tuning. A bias with a 1σ of 0 is not estimated."""

    process_noise: Annotated[float, Meta(gt=0, le=1)] = 1e-12  # m²/s³
    range_sigma: Annotated[float, Meta(gt=0, le=1e3)] = float(hardware.RANGING_SIGMA[0])  # m
    angle_sigma: Annotated[float, Meta(gt=0, le=1)] = float(hardware.RANGING_SIGMA[1])  # rad
    range_bias: Annotated[float, Meta(ge=0, le=1e3)] = 0.0  # m
    angle_bias: Annotated[float, Meta(ge=0, le=1)] = 0.0  # rad
    thrust_sigma: Annotated[float, Meta(gt=0, le=1)] = hardware.SIZE_ERROR  # as a share of what is asked


class Mode(msgspec.Struct, frozen=True):
    kp: Gain
    kv: Gain


class GainSet(msgspec.Struct, frozen=True, omit_defaults=True):
    """The ring's gains are those of its common mode, and of its stiffest formation mode.

    Every other mode lies between the two, so it is stable if they are.
    """

    name: Annotated[str, Meta(min_length=1, max_length=80)]
    common: Mode
    formation: Mode
    attitude_common: Mode
    attitude_formation: Mode
    sliding: Sliding = Sliding()
    navigation: Navigation = Navigation()

    def __post_init__(self) -> None:
        for loop in control_loops(self):
            for plant in (loop.plant, loop.plant._replace(delay=0.0)):  # the longest pulse, and the shortest
                if not is_stable(loop.gains, plant):
                    size = growth(loop.gains, plant)
                    raise ValueError(
                        f"the {loop.key} loop is not stable at 1 Hz: it has a pole of size {size:.3f}"
                    )


def control_loops(gains: GainSet) -> list[ControlLoop]:
    loops = []
    for key in ("common", "formation", "attitude_common", "attitude_formation"):
        mode, is_angle = getattr(gains, key), key.startswith("attitude")
        plant = Plant(_LIGHTEST if is_angle else hardware.MASS, hardware.CYCLE, hardware.CYCLE / 2)
        most = hardware.MOST_TORQUE if is_angle else hardware.THRUST
        loops.append(ControlLoop(key, plant, Pid(mode.kp, mode.kv), most, is_angle, has_integral=False))
    return loops
