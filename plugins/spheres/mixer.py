"""From a wanted force and torque to the thrusters' opening times."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.mixing import Mixer

from . import hardware

_WRENCHES = hardware.THRUST * np.hstack(
    [hardware.FORCE_DIRECTIONS, hardware.ARM * hardware.TORQUE_DIRECTIONS]
)
_MIXER = Mixer(
    _WRENCHES, hardware.CYCLE, hardware.FIRING_WINDOW, hardware.SHORTEST_PULSE, hardware.PULSE_STEP
)
mix, legal = _MIXER.mix, _MIXER.legal


class Firing(NamedTuple):
    """What the thrusters are told to do in one tick."""

    open_for: Floats  # s
    centres: Floats | None = None  # s into the tick, if they do not all open at its start


CLOSED = Firing(np.zeros(hardware.THRUSTERS))


def by_tick(on_time: Floats) -> list[Firing]:
    """Pulses that all begin with the cycle."""
    first = np.minimum(on_time, hardware.TICK)
    return [Firing(first), Firing(on_time - first)]


def openings(open_for: Floats, before: Floats) -> Floats:
    """1 for each valve that is told to open in this tick, and did not stay open from the tick `before`."""
    return np.asarray((open_for > 0) & (before < hardware.TICK - 1e-9), float)
