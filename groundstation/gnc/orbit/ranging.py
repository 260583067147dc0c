"""Range, azimuth and elevation of a deputy in the chief's Hill frame. Azimuth is atan2(x, y)."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["jacobian", "locate", "measure", "residual"]


def measure(state: Floats) -> Floats:
    x, y, z = state.T[:3]
    level = np.hypot(x, y)
    return np.array([np.hypot(level, z), np.arctan2(x, y), np.arctan2(z, level)]).T


def locate(measured: Floats) -> Floats:
    distance, azimuth, elevation = measured.T
    level = distance * np.cos(elevation)
    return np.array([level * np.sin(azimuth), level * np.cos(azimuth), distance * np.sin(elevation)]).T


def residual(measured: Floats, state: Floats) -> Floats:
    """Measured minus computed, with the azimuth the short way round."""
    difference = measured - measure(state)
    difference[..., 1] = (difference[..., 1] + math.pi) % math.tau - math.pi
    return difference


def jacobian(state: Floats) -> Floats:
    """Of the three measurements by the three coordinates."""
    x, y, z = state.T[:3]
    flat = x * x + y * y + 1e-12  # straight above the chief there is no azimuth
    squared = flat + z * z
    distance, lean = squared**0.5, 1 / (squared * flat**0.5)
    columns = [
        [x / distance, y / flat, -x * z * lean],
        [y / distance, -x / flat, -y * z * lean],
        [z / distance, 0 * z, flat * lean],
    ]
    return np.array(columns).T
