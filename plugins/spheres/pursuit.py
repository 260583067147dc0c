"""Cyclic pursuit: each vehicle chases the next along a line of sight turned outward.

A turn of π/N keeps N vehicles on a circle. Turning more when they are too close, and less when they are too
far apart, sets its radius. The law needs nothing but the motion relative to the vehicle ahead.
"""

import math
from collections.abc import Sequence

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.paths import Motion

from . import hardware
from .gain_set import PursuitGains
from .steps import Pursuit

_MOST_EXTRA_TURN = 0.6  # rad


def velocity_change(step: Pursuit, gains: PursuitGains, own: Floats, ahead: Floats, vehicles: int) -> Floats:
    """For this cycle (m/s). Each motion is a row of position over a row of velocity."""
    half = math.pi / vehicles
    rate, spacing = math.tau / step.period, 2 * step.radius * math.sin(half)
    sight, closing = (complex(x, y) for x, y, _ in (ahead - own).tolist())
    extra = min(max(gains.spacing * (1 - abs(sight) / spacing), -_MOST_EXTRA_TURN), _MOST_EXTRA_TURN)
    gain = rate / (2 * math.sin(half)) * np.exp(-1j * (half + extra))
    # The velocity now is that of the last cycle, so it is compared with what was wanted half a cycle ago.
    wanted, bend = gain * (sight - closing * hardware.CYCLE / 2), gain * closing * hardware.CYCLE
    if not step.feedforward:
        bend = 0j
    climb = rate * (ahead[0, 2] - own[0, 2])
    error = np.array([wanted.real, wanted.imag, climb]) - own[1]
    return np.asarray(gains.velocity * error + [bend.real, bend.imag, 0.0])


def ideal_place(step: Pursuit, positions: Sequence[Floats], place: int) -> Motion:
    """Where the vehicle at `place` in the ring would be in the nearest perfect formation."""
    centre = np.mean(positions, axis=0)
    turns = np.exp(1j * math.tau * np.arange(len(positions)) / len(positions))
    phase = sum(complex(*(one - centre)[:2]) / turn for one, turn in zip(positions, turns, strict=True))
    spoke = step.radius * turns[place] * np.exp(1j * np.angle(phase))
    velocity = 1j * spoke * math.tau / step.period
    return centre + np.array([spoke.real, spoke.imag, 0.0]), np.array([velocity.real, velocity.imag, 0.0])
