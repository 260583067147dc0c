"""A deputy's relative orbit as six elements, and the first-order model of how they move.

After Hu, Zeng and Yao, "Coordination Control of Distributed Spacecraft System". With u the chief's mean
argument of latitude:  x = da − p cos(u − θ),  y = l + 2p sin(u − θ),  z = s sin(u − φ).
As an array, the elements are (da, l, p cos θ, p sin θ, s cos φ, s sin φ), in which the model is linear.
"""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.motion import EARTH_RADIUS, J2, MU

__all__ = ["Formation", "Orbit"]

# At these limits the model misplaces a burn's effect by about as much as a thruster's own error does.
_MOST_ECCENTRIC = 0.01
_WIDEST = 0.003  # of the orbit's radius
_LEAST_TILT = 0.02  # sin i; the node, from which u counts, is lost at the equator
_LOWEST, _HIGHEST = EARTH_RADIUS + 1e5, 5e7  # m


class Formation(NamedTuple):
    """In metres and radians."""

    da: float = 0.0
    p: float = 0.0
    s: float = 0.0
    theta: float = 0.0
    phi: float = 0.0
    l: float = 0.0  # noqa: E741 (its name in the literature)

    @classmethod
    def of(cls, elements: Floats) -> "Formation":
        da, offset, ex, ey, ix, iy = elements.tolist()
        return cls(da, math.hypot(ex, ey), math.hypot(ix, iy), math.atan2(ey, ex), math.atan2(iy, ix), offset)

    @property
    def elements(self) -> Floats:
        da, p, s, theta, phi, offset = self
        return np.array(
            [da, offset, p * math.cos(theta), p * math.sin(theta), s * math.cos(phi), s * math.sin(phi)]
        )


class Orbit(NamedTuple):
    """The chief's mean orbit. With no `inclination`, J2 is left out."""

    a: float  # m
    u: float = 0.0  # rad, at `time`
    time: float = 0.0  # s
    inclination: float | None = None  # rad
    eccentricity: float = 0.0

    @property
    def n(self) -> float:
        return math.sqrt(MU / self.a**3)

    @property
    def rate(self) -> float:
        """Of u (rad/s)."""
        return self.n + self._precession * (8 * math.cos(self.inclination or 0.0) ** 2 - 2)

    @property
    def period(self) -> float:
        return math.tau / self.rate

    @property
    def _precession(self) -> float:
        return 0.0 if self.inclination is None else 0.75 * J2 * (EARTH_RADIUS / self.a) ** 2 * self.n

    def latitude(self, time: float | Floats) -> Floats:
        return np.asarray(self.u + self.rate * (time - self.time))

    def at(self, time: float) -> "Orbit":
        """The same orbit, from another time."""
        return self._replace(u=float(self.latitude(time)), time=time)

    def passes(self, u: float, after: float) -> float:
        """The first time from `after` on at which the argument of latitude is `u`."""
        ahead = (u - float(self.latitude(after)) + 1e-12) % math.tau
        return after + ahead / self.rate

    def drift(self, duration: float | Floats) -> Floats:
        """The matrix that carries elements through a coast."""
        duration, i = np.asarray(duration), self.inclination or 0.0
        slow = self._precession * duration
        turn = slow * (5 * math.cos(i) ** 2 - 1)
        matrix = np.tile(np.eye(6), (*duration.shape, 1, 1))
        matrix[..., 1, 0], matrix[..., 1, 4] = -1.5 * self.n * duration, -7 * math.sin(2 * i) * slow
        matrix[..., 2, 2] = matrix[..., 3, 3] = np.cos(turn)
        matrix[..., 3, 2], matrix[..., 2, 3] = np.sin(turn), -np.sin(turn)
        matrix[..., 5, 0], matrix[..., 5, 4] = 3.5 * math.sin(2 * i) * slow, 2 * math.sin(i) ** 2 * slow
        return matrix

    def decay(self, start: float, end: float | Floats) -> Floats:
        """What a differential drag of 1 m/s² adds to the elements from `start` to `end`."""
        span, first, last = np.asarray(end) - start, self.latitude(start), self.latitude(end)
        swing, slow = (
            2 / (self.n * self.rate),
            3.5 * math.sin(2 * (self.inclination or 0.0)) * self._precession,
        )
        e_vector = swing * (np.sin(first) - np.sin(last)), swing * (np.cos(last) - np.cos(first))
        rows = (-2 * span / self.n, 1.5 * span**2, *e_vector, 0 * span, -slow * span**2 / self.n)
        return np.moveaxis(np.array(rows), 0, -1)

    def coast(self, time: float | Floats) -> Floats:
        """The matrix that carries the elements, and drag as a seventh, from the orbit's time to `time`."""
        matrix = np.zeros((*np.shape(time), 7, 7))
        matrix[..., :6, :6], matrix[..., :6, 6] = self.drift(time - self.time), self.decay(self.time, time)
        matrix[..., 6, 6] = 1
        return matrix

    def hill(self, time: float | Floats) -> Floats:
        """The matrix from elements to a Hill state."""
        u, n = self.latitude(time), self.n
        c, s, zero = np.cos(u), np.sin(u), np.zeros_like(u)
        return _matrix(
            [zero + 1, zero, -c, -s, zero, zero],
            [zero, zero + 1, 2 * s, -2 * c, zero, zero],
            [zero, zero, zero, zero, s, -c],
            [zero, zero, n * s, -n * c, zero, zero],
            [zero - 1.5 * n, zero, 2 * n * c, 2 * n * s, zero, zero],
            [zero, zero, zero, zero, n * c, n * s],
        )

    def burn(self, middle: float | Floats, duration: float = 0.0) -> Floats:
        """The matrix from a Δv, spread evenly about `middle`, to the change of the elements."""
        u, spread = self.latitude(middle), np.sinc(self.rate * duration / math.tau)
        c, s, zero = spread * np.cos(u), spread * np.sin(u), np.zeros_like(u)
        rows = ([zero, zero + 2, zero], [zero - 2, zero, zero], [s, 2 * c, zero], [-c, 2 * s, zero])
        return _matrix(*rows, [zero, zero, c], [zero, zero, s]) / self.n

    def transition(self, duration: float | Floats) -> Floats:
        """Of a Hill state, by the Clohessy-Wiltshire equations."""
        plain = Orbit(self.a)
        return np.asarray(plain.hill(duration) @ plain.drift(duration) @ np.linalg.inv(plain.hill(0.0)))

    def response(self, duration: Floats) -> Floats:
        """Of a Hill state to a steady acceleration, by the same equations."""
        n, angle = self.n, self.n * duration
        fall, s, zero = 1 - np.cos(angle), np.sin(angle), np.zeros_like(angle)
        rows = _matrix(
            [fall, 2 * (angle - s), zero],
            [2 * (s - angle), 4 * fall - 1.5 * angle**2, zero],
            [zero, zero, fall],
            [n * s, 2 * n * fall, zero],
            [-2 * n * fall, n * (4 * s - 3 * angle), zero],
            [zero, zero, n * s],
        )
        return rows / n**2

    def check(self, elements: Floats | None = None, what: str = "The formation") -> None:
        """Raises OrbitError if the model does not hold for this orbit, or for any of these elements."""
        if not _LOWEST <= self.a <= _HIGHEST:
            raise OrbitError(
                f"A semi-major axis of {self.a:.7g} m is not that of an Earth orbit. "
                "It is in metres, from the Earth's centre."
            )
        tilt = math.pi / 2 if self.inclination is None else self.inclination
        if not 0 <= tilt <= math.pi:
            raise OrbitError("An inclination is from 0° to 180°.")
        if not abs(math.sin(tilt)) >= _LEAST_TILT:
            raise OrbitError("The orbit is too near the equator for the model, which counts from the node.")
        most = _MOST_ECCENTRIC * min(1.0, abs(math.tan(tilt)))
        if not 0 <= self.eccentricity <= most:
            raise OrbitError(
                f"The orbit is too eccentric for the model: e is {self.eccentricity:.3g}, "
                f"and the model holds from 0 to {most:.2g}."
            )
        if elements is not None and not (width := float(reach(elements).max())) <= _WIDEST * self.a:
            raise OrbitError(
                f"{what} is too wide for the model: it reaches {width / 1000:.4g} km from the chief, "
                f"and the model holds to {_WIDEST * self.a / 1000:.3g} km."
            )


def reach(elements: Floats) -> Floats:
    """How far a formation extends along any one axis (m)."""
    da, offset, ex, ey, ix, iy = np.moveaxis(elements, -1, 0)
    p = np.hypot(ex, ey)
    return np.asarray(np.max([abs(da) + p, abs(offset) + 2 * p, np.hypot(ix, iy)], axis=0))


def safe_distance(elements: Floats) -> Floats:
    """The passive-safety distance: the least over an orbit in the radial and cross-track plane (m).

    The well-known closed form holds only for da = 0, and otherwise can call a collision safe. So each of
    twelve sectors of the orbit is searched, which finds every local minimum.
    """
    da, _, ex, ey, ix, iy = np.moveaxis(elements, -1, 0)[..., None, None]
    middle = np.broadcast_to(np.arange(12)[:, None] * math.tau / 12, (*elements.shape[:-1], 12, 1))
    for level in range(13):
        u = middle + np.linspace(-1, 1, 9) * math.tau / 24 / 4**level
        c, s = np.cos(u), np.sin(u)
        distance = np.hypot(da - ex * c - ey * s, ix * s - iy * c)
        middle = np.take_along_axis(u, distance.argmin(axis=-1, keepdims=True), axis=-1)
    return np.asarray(distance.min(axis=(-2, -1)))


def _matrix(*rows: list[Floats]) -> Floats:
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
