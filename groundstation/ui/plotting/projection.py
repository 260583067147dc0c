"""How the formation view flattens space: along an axis, or from a direction that the mouse turns."""

import math
from itertools import product

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.ui.plotting.canvas import LARGEST

_PER_PIXEL = 0.008  # rad


class Projection:
    def __init__(self, plane: str) -> None:
        self.plane = plane
        self.azimuth, self.elevation = math.radians(-60), math.radians(25)  # of the viewer

    @property
    def is_free(self) -> bool:
        return self.plane == "3d"

    @property
    def up(self) -> Array:
        return np.asarray(np.eye(3)["xyz".find(self.plane[1])])

    def turn(self, right: float, down: float) -> None:
        """By a drag of so many pixels."""
        self.azimuth -= _PER_PIXEL * right
        self.elevation = min(max(self.elevation + _PER_PIXEL * down, -math.pi / 2), math.pi / 2)

    def flatten(self, points: Array) -> Array:
        if points.shape[1:] != (3,):
            return np.empty((0, 2))
        points = np.where(abs(points) < LARGEST, points, np.nan)
        if not self.is_free:
            return points[:, ["xyz".index(axis) for axis in self.plane]]
        (a, b), (c, d) = ((math.cos(angle), math.sin(angle)) for angle in (self.azimuth, self.elevation))
        return np.asarray(points @ np.array([[-b, -d * a], [a, -d * b], [0.0, c]]))


def segments(starts: Array, ends: Array) -> Array:
    """Separate lines as one run of points, with NaN between them."""
    return np.stack([starts, ends, np.full_like(ends, np.nan)], axis=1).reshape(-1, starts.shape[1])


def box_edges(corners: Array) -> Array:
    """From the least corner and the greatest."""
    starts = np.array(
        [(*side, axis) for side in product((0, 1), repeat=3) for axis in range(3) if not side[axis]]
    )
    near, far = starts[:, :3], starts[:, :3] + np.eye(3, dtype=int)[starts[:, 3]]
    return segments(corners[near, [0, 1, 2]], corners[far, [0, 1, 2]])
