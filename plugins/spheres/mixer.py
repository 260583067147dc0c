"""From a wanted force and torque to the thrusters' opening times."""

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware

_FROM_FORCE = hardware.FORCE_DIRECTIONS[:6] / 2
_FROM_TORQUE = hardware.TORQUE_DIRECTIONS[:6] / (2 * hardware.ARM)


def mix(force: Floats, torque: Floats) -> Floats:
    """Opening times (s) that give the mean `force` (N) and `torque` (N m), in body axes, over one cycle.

    Too large a force is scaled down whole, which keeps its direction and leaves the torque its share.
    """
    scale = hardware.CYCLE / hardware.THRUST
    push, twist = scale * (_FROM_FORCE @ force), scale * (_FROM_TORQUE @ torque)
    twist = twist / max(1.0, 2 * abs(twist).max() / hardware.FIRING_WINDOW)
    push = push / max(1.0, float((abs(push) / (hardware.FIRING_WINDOW - abs(twist))).max()))
    signed = push + twist
    on_time = np.round(np.concatenate([signed, -signed]) / hardware.PULSE_STEP) * hardware.PULSE_STEP
    return np.where(on_time < hardware.SHORTEST_PULSE / 2, 0.0, np.maximum(on_time, hardware.SHORTEST_PULSE))


def velocity_change(on_time: Floats) -> Floats:
    """What the pulses give a nominal satellite (m/s), in body axes."""
    return np.asarray(hardware.THRUST / hardware.MASS * (on_time @ hardware.FORCE_DIRECTIONS))
