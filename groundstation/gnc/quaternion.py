"""Operations on single unit quaternions `[x, y, z, w]`, body to global.

They agree with `scipy.spatial.transform.Rotation`, which is the right tool for arrays of rotations. Its cost
for one rotation would dominate a simulator's inner loop.
"""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["between", "matrix", "rotation_vector", "turn"]


def matrix(q: Floats) -> Floats:
    """Takes body vectors to global ones."""
    x, y, z, w = q.tolist()
    # fmt: off
    return np.array((
        1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w),
        2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w),
        2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y),
    )).reshape(3, 3)
    # fmt: on


def turn(q: Floats, rotation: Floats) -> Floats:
    """The attitude after turning by a rotation vector (rad) in body axes."""
    a, b, c = rotation.tolist()
    angle = math.hypot(a, b, c)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    a, b, c, d = a * scale, b * scale, c * scale, math.cos(angle / 2)
    x, y, z, w = q.tolist()
    x, y, z, w = (
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    )
    size = math.hypot(x, y, z, w) or math.nan
    return np.array((x / size, y / size, z / size, w / size))


def between(start: Floats, end: Floats) -> Floats:
    """The rotation from `start` to `end`, in the body's axes."""
    (x, y, z, w), (a, b, c, d) = start.tolist(), end.tolist()
    return np.array(
        [
            w * a - x * d - y * c + z * b,
            w * b - y * d - z * a + x * c,
            w * c - z * d - x * b + y * a,
            w * d + x * a + y * b + z * c,
        ]
    )


def rotation_vector(q: Floats) -> Floats:
    """The shorter way round from the global axes to `q` (rad)."""
    x, y, z, w = q.tolist()
    sine = math.hypot(x, y, z)
    return q[:3] * (math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0)
