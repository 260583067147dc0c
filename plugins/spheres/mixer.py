"""From a wanted force and torque to the thrusters' opening times."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware

_FROM_FORCE = hardware.FORCE_DIRECTIONS[:6] / 2
_FROM_TORQUE = hardware.TORQUE_DIRECTIONS[:6] / (2 * hardware.ARM)


class Firing(NamedTuple):
    """What the thrusters are told to do in one tick."""

    open_for: Floats  # s
    centres: Floats | None = None  # s into the tick, if they do not all open at its start


CLOSED = Firing(np.zeros(hardware.THRUSTERS))


def mix(force: Floats, torque: Floats) -> Floats:
    """Opening times (s) that give the mean `force` (N) and `torque` (N m), in body axes, over one cycle.

    Too large a force is scaled down whole, which keeps its direction and leaves the torque its share.
    """
    scale = hardware.CYCLE / hardware.THRUST
    push, twist = scale * (_FROM_FORCE @ force), scale * (_FROM_TORQUE @ torque)
    twist = twist / max(1.0, 2 * abs(twist).max() / hardware.FIRING_WINDOW)
    push = push / max(1.0, float((abs(push) / (hardware.FIRING_WINDOW - abs(twist))).max()))
    return legal(push + twist)


def legal(signed: Floats) -> Floats:
    """The nearest pulses that the valves can make, from thrusters 0 to 5's times less their opposites'."""
    on_time = np.round(np.concatenate([signed, -signed]) / hardware.PULSE_STEP) * hardware.PULSE_STEP
    return np.where(on_time < hardware.SHORTEST_PULSE / 2, 0.0, np.maximum(on_time, hardware.SHORTEST_PULSE))


def by_tick(on_time: Floats) -> list[Firing]:
    """Pulses that all begin with the cycle."""
    first = np.minimum(on_time, hardware.TICK)
    return [Firing(first), Firing(on_time - first)]
