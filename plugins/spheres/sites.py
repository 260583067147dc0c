"""Where the satellites fly, and how much of the real world's imperfection is simulated."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware

SiteName = Literal["iss", "table"]


class Site:
    def __init__(
        self, name: SiteName, mass: float, inertia: Floats, volume: Sequence[float], disturbance: float
    ) -> None:
        self.name, self.mass, self.inertia = name, mass, inertia
        self.volume = tuple(volume)  # m: least x, y, z, then greatest
        self.disturbance = disturbance  # m/s per √s that the estimator allows for, besides its own setting
        self.is_flat = volume[2] == volume[5]
        self.free_axes: Floats = np.array([1.0, 1.0, 0.0]) if self.is_flat else np.ones(3)
        self.free_turns: Floats = np.array([0.0, 0.0, 1.0]) if self.is_flat else np.ones(3)
        self._inverse_inertia = np.linalg.inv(inertia) * self.free_turns[:, None]
        # What each thruster does while it is open, in body axes: m/s², and rad/s².
        self.push: Floats = hardware.THRUST / mass * hardware.FORCE_DIRECTIONS * self.free_axes
        self.spin: Floats = (
            hardware.THRUST * hardware.ARM * hardware.TORQUE_DIRECTIONS @ self._inverse_inertia.T
        )
        self.effect: Floats = np.hstack([self.push, self.spin])
        # What a metre of the centre of mass's offset adds to `spin`: by axis of the offset, then as `spin`.
        levers = np.cross(hardware.FORCE_DIRECTIONS, np.eye(3)[:, None])
        self.spin_by_offset: Floats = hardware.THRUST * levers @ self._inverse_inertia.T

    def off_centre(self, offset: Floats) -> "Site":
        """For a satellite whose centre of mass is `offset` (m, body axes) from its geometric centre."""
        site = copy(self)
        site.spin = self.spin + np.tensordot(offset, self.spin_by_offset, 1)
        site.effect = np.hstack([site.push, site.spin])
        return site

    def wobble(self, rate: Floats) -> Floats:
        """The angular acceleration with no torque."""
        return np.asarray(self._inverse_inertia.dot(cross(self.inertia.dot(rate), rate)))


def cross(first: Floats, second: Floats) -> Floats:
    """As `np.cross`, at a twentieth of its cost for one pair."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])


ISS = Site("iss", hardware.MASS, hardware.INERTIA, (-0.64, -0.80, -0.64, 0.64, 0.80, 0.64), 0.0)
# The mass includes the air carriage. Its inertia and the table's size are assumed.
TABLE = Site("table", 12.75, 0.067 * np.eye(3), (-0.9, -0.9, 0.0, 0.9, 0.9, 0.0), 5e-4)
SITES: dict[SiteName, Site] = {"iss": ISS, "table": TABLE}


@dataclass(frozen=True)
class Conditions:
    site: Site = ISS
    is_ideal: bool = (
        False  # the true state for an estimate, exact thrusters, a lossless crosslink, a level table
    )
    has_shortest_pulse: bool = True
    draught: tuple[float, float, float] = (0.0, 0.0, 0.0)  # N on every satellite alike
    dead_time: float = 0.0  # s that a valve takes to open, on average
    centre_of_mass: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m from the geometric centre, body axes
    range_noise: float = hardware.RANGE_NOISE  # m, 1σ; the estimator is tuned for it
