"""Mean elements from states. J2 makes osculating relative elements ripple by metres, which would hide da."""

import math

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.motion import EARTH_RADIUS, J2, MU, from_hill

__all__ = ["elements_of", "orbit_of", "state_of"]


def absolute(state: Floats, oblateness: float = J2) -> Floats:
    """(a, e cos ω, e sin ω, i, Ω, ω + M) of an inertial state, less J2's short-period terms.

    Those are of first order in J2. They are exact in e for a, and of first order in e for the others.
    """
    position, velocity = state[..., :3], state[..., 3:]
    radius, momentum = np.linalg.norm(position, axis=-1), np.cross(position, velocity)
    size = np.linalg.norm(momentum, axis=-1)
    i, node = np.arccos(momentum[..., 2] / size), np.arctan2(momentum[..., 0], -momentum[..., 1])
    x, y, z = np.moveaxis(position, -1, 0)
    true = np.arctan2(z / np.sin(i), x * np.cos(node) + y * np.sin(node))
    a = 1 / (2 / radius - (velocity**2).sum(axis=-1) / MU)
    along, across = size**2 / (MU * radius) - 1, (position * velocity).sum(axis=-1) * size / (MU * radius)
    ex, ey = along * np.cos(true) + across * np.sin(true), along * np.sin(true) - across * np.cos(true)
    eta = np.sqrt(1 - ex**2 - ey**2)
    u = true - 2 * np.arctan2(across, 1 + eta + along) - eta * across / (1 + along)

    k, tilt, cube = oblateness * (EARTH_RADIUS / a) ** 2, np.sin(i) ** 2, (a / radius) ** 3
    e, w = ex + 1j * ey, np.exp(1j * u)
    first, shifted, third = e.conjugate() * w, e * w, e.conjugate() * w**3
    of_e = (1.5 - 2.25 * tilt) * w + tilt * (0.375 / w + 0.875 * w**3 + 3.1875 * third * w)
    of_e += 0.375 * e * ((1 + tilt) / w**2 - (1 + 2 * tilt) * w**2) + (2.25 - 3.375 * tilt) * first * w
    of_plane = 0.375 * (w**2 - shifted) + 0.875 * third
    of_u = (1.875 * tilt - 0.75) * w**2 + (9.75 - 12.375 * tilt) * first
    of_u += (0.75 - 2.0625 * tilt) * (shifted - 7 / 3 * third)
    ripple = (
        a * ((1 - 1.5 * tilt) * (cube - eta**-3) + 1.5 * tilt * cube * np.cos(2 * true)),
        of_e.real,
        of_e.imag,
        np.sin(2 * i) * of_plane.real,
        np.cos(i) * (2 * of_plane - 4.5 * first).imag,
        of_u.imag,
    )
    return np.stack(
        [value - k * off for value, off in zip((a, ex, ey, i, node, u), ripple, strict=True)], axis=-1
    )


def orbit_of(chief: Floats, time: float) -> Orbit:
    a, ex, ey, i, _, u = absolute(chief).tolist()
    return Orbit(a, u, time, i, math.hypot(ex, ey))


def orbits_of(chiefs: Floats, time: Floats) -> list[Orbit]:
    rows = zip(absolute(chiefs).tolist(), time.tolist(), strict=True)
    return [Orbit(a, u, moment, i, math.hypot(ex, ey)) for (a, ex, ey, i, _, u), moment in rows]


def difference(chief: Floats, deputy: Floats) -> Floats:
    """The relative elements, from two sets as `absolute` gives them."""
    a, i = chief[..., 0], chief[..., 3]
    da, ex, ey, di, node, u = np.moveaxis(deputy - chief, -1, 0)
    node, u = ((angle + math.pi) % math.tau - math.pi for angle in (node, u))
    return np.stack([da, a * (u + node * np.cos(i)), a * ex, a * ey, a * di, a * node * np.sin(i)], axis=-1)


def elements_of(chief: Floats, relative: Floats) -> Floats:
    """The mean relative elements of a Hill state."""
    both = absolute(np.stack(np.broadcast_arrays(chief, from_hill(chief, relative))))
    return difference(both[0], both[1])


def state_of(chief: Floats, elements: Floats) -> Floats:
    """The Hill state that has these mean elements. The linear map alone would miss da by metres."""
    linear = orbit_of(chief, 0.0).hill(0.0)
    state = linear @ elements
    for _ in range(4):
        state = state + linear @ (elements - elements_of(chief, state))
    return state
