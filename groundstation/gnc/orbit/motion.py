"""Motion about an oblate Earth, and the chief's Hill frame.

The arithmetic is written on components, so that one state costs only Python floats and many cost only arrays.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["MU", "advance", "from_hill", "hill_axes", "propagate", "to_hill"]

MU = 3.986004418e14  # m³/s²
EARTH_RADIUS = 6378137.0  # m
J2 = 1.08262668e-3
_LONGEST_STEP = 10.0  # s
_Parts = Sequence[Any]


def propagate(state: Floats, duration: float | Floats) -> Floats:
    """An inertial state after `duration` seconds, under two-body gravity and J2."""
    return _join(_propagate(_split(state), duration))


def to_hill(chief: Floats, deputy: Floats) -> Floats:
    """From two inertial states. The velocity is that seen in the turning frame."""
    return _join(_to_hill(_split(chief), _split(deputy)))


def from_hill(chief: Floats, relative: Floats) -> Floats:
    """The deputy's inertial state."""
    return _join(_from_hill(_split(chief), _split(relative)))


def advance(chief: Floats, relative: Floats, duration: float) -> Floats:
    """A Hill state after `duration`. Both orbits start from one chief state, whose error mostly cancels."""
    own = _split(chief)
    other = _from_hill(own, _split(relative))
    return _join(_to_hill(_propagate(own, duration), _propagate(other, duration)))


def hill_axes(chief: Floats) -> Floats:
    """The matrix that takes one chief's Hill vectors to inertial ones."""
    return np.array(_frame(_split(chief))[:3]).T


def nearest_fix(times: Floats, fixes: Floats, wanted: Floats) -> Floats:
    """Inertial states at the `wanted` times, each carried from the nearest fix. `times` are in order."""
    rows = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    return propagate(fixes[rows], wanted - times[rows])


def between_fixes(times: Floats, fixes: Floats, wanted: Floats, widest: float) -> Floats:
    """Inertial states at the `wanted` times; NaN unless at a fix, or between two at most `widest` s apart.

    Each is carried on from the fix before. A cubic spreads out what that would miss the next fix by.
    """
    before = np.searchsorted(times, wanted, side="right").clip(min=1) - 1
    after = np.minimum(before + 1, len(times) - 1)
    elapsed, span = wanted - times[before], times[after] - times[before]
    states = np.where((elapsed == 0)[:, None], fixes[before], np.nan)
    if (inside := (elapsed > 0) & (elapsed < span) & (span <= widest)).any():
        first, span = fixes[before[inside]], span[inside, None]
        miss, s = fixes[after[inside]] - propagate(first, span[:, 0]), elapsed[inside, None] / span
        place, speed = miss[:, :3], miss[:, 3:] * span
        position = s * s * ((3 - 2 * s) * place + (s - 1) * speed)
        velocity = s * (6 * (1 - s) * place + (3 * s - 2) * speed) / span
        states[inside] = propagate(first, elapsed[inside]) + np.hstack([position, velocity])
    return states


def _split(state: Floats) -> _Parts:
    return list(state.tolist() if state.ndim == 1 else np.moveaxis(state, -1, 0))


def _join(parts: _Parts) -> Floats:
    return np.array(parts) if isinstance(parts[0], float) else np.stack(parts, axis=-1)


def _gravity(x: Any, y: Any, z: Any) -> _Parts:
    squared = x * x + y * y + z * z
    central, oblate = -MU / squared**1.5, 1.5 * J2 * EARTH_RADIUS**2 / squared
    common = central * (1 + oblate * (1 - 5 * z * z / squared))
    return common * x, common * y, (common + 2 * central * oblate) * z


def _propagate(state: _Parts, duration: float | Floats) -> _Parts:
    """Nyström's method of fourth order."""
    longest = abs(duration) if isinstance(duration, float | int) else abs(duration).max(initial=0)
    steps = math.ceil(longest / _LONGEST_STEP)
    x, y, z, u, v, w = state
    h = duration / max(steps, 1)
    half, sixth = h / 2, h / 6
    for _ in range(steps):
        a, b, c = _gravity(x, y, z)
        d, e, f = _gravity(
            x + half * (u + half / 2 * a), y + half * (v + half / 2 * b), z + half * (w + half / 2 * c)
        )
        p, q, r = _gravity(x + h * (u + half * d), y + h * (v + half * e), z + h * (w + half * f))
        x, y, z = (
            x + h * (u + sixth * (a + 2 * d)),
            y + h * (v + sixth * (b + 2 * e)),
            z + h * (w + sixth * (c + 2 * f)),
        )
        u, v, w = u + sixth * (a + 4 * d + p), v + sixth * (b + 4 * e + q), w + sixth * (c + 4 * f + r)
    return x, y, z, u, v, w


def _frame(chief: _Parts) -> _Parts:
    """The three axes, and the frame's rates about x, which J2 causes, and about z."""
    x, y, z, u, v, w = chief
    p, q, r = y * w - z * v, z * u - x * w, x * v - y * u
    radius, momentum = (x * x + y * y + z * z) ** 0.5, (p * p + q * q + r * r) ** 0.5
    x, y, z, p, q, r = x / radius, y / radius, z / radius, p / momentum, q / momentum, r / momentum
    normal_pull = -3 * J2 * MU * EARTH_RADIUS**2 / radius**4 * z * r
    along = (q * z - r * y, r * x - p * z, p * y - q * x)
    return (x, y, z), along, (p, q, r), radius * normal_pull / momentum, momentum / radius**2


def _to_hill(chief: _Parts, deputy: _Parts) -> _Parts:
    *axes, roll, yaw = _frame(chief)
    a, b, c, d, e, f = [there - here for here, there in zip(chief, deputy, strict=True)]
    x, y, z = [i * a + j * b + k * c for i, j, k in axes]
    u, v, w = [i * d + j * e + k * f for i, j, k in axes]
    return x, y, z, u + yaw * y, v - yaw * x + roll * z, w - roll * y


def _from_hill(chief: _Parts, relative: _Parts) -> _Parts:
    *axes, roll, yaw = _frame(chief)
    x, y, z, u, v, w = relative
    offsets = [
        i * a + j * b + k * c
        for a, b, c in ((x, y, z), (u - yaw * y, v + yaw * x - roll * z, w + roll * y))
        for i, j, k in zip(*axes, strict=True)
    ]
    return [here + offset for here, offset in zip(chief, offsets, strict=True)]
