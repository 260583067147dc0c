"""Precise orbits, from brahe's own models. Nothing is downloaded."""

import math
from typing import Any

import numpy as np

from groundstation.errors import UserError
from groundstation.flight_dynamics.earth_orientation import load_earth_orientation
from groundstation.gnc.orbit.atmosphere import DRAG_COEFFICIENT
from groundstation.gnc.orbit.motion import EARTH_RADIUS, MU
from groundstation.telemetry.block import Array

_DEGREES = ((1.0e6, 100), (3.0e6, 40), (math.inf, 12))  # of gravity, for a perigee under each height (m)
_ZONALS = 6
_ANY_DATE = 1.7e9  # s since 1970


class Forces:
    """Times are session times, and states are in GCRF.

    With no date it is not known where the Earth's masses, the Sun and the Moon are. Then gravity is zonal,
    about the z axis.
    """

    def __init__(self, epoch: float | None, anchor: float) -> None:
        """`epoch` is the Unix time of session time 0, and `anchor` any session time near those wanted."""
        import brahe  # slow to import

        load_earth_orientation()
        self.is_dated, self._anchor = epoch is not None, anchor
        self._epoch = brahe.Epoch.from_unix_timestamp(_ANY_DATE if epoch is None else epoch + anchor)

    def propagate(self, state: Array, start: float, times: Array, area_per_mass: float) -> Array:
        """The states at `times`, which lead away from `start` in steps of under a fiftieth of an orbit."""
        import brahe

        step = float(abs(np.diff(times)).max(initial=10.0))
        method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKF78)
        method = method.with_initial_step(step).with_max_step(step).with_abs_tol(1.0).with_rel_tol(1e-3)
        forces, found = self._model(perigee(state) - EARTH_RADIUS, area_per_mass), []
        propagator = brahe.NumericalOrbitPropagator(self._at(start), state, method, forces)
        propagator.set_trajectory_mode(brahe.TrajectoryMode.DISABLED)
        for time in times.tolist():
            propagator.propagate_to(self._at(time))
            found.append(propagator.current_state())
            if not np.linalg.norm(found[-1][:3]) > EARTH_RADIUS + 9e4:
                raise UserError("its orbit comes down into the atmosphere")
        return np.array(found).reshape(-1, 6)

    def drag(self, times: Array, states: Array) -> Array:
        """The acceleration for each m²/kg."""
        import brahe

        densities = [
            brahe.density_harris_priester(state[:3].copy(), sun)
            for state, sun in zip(states, self._sun(times), strict=True)
        ]
        speed = np.linalg.norm(states[:, 3:], axis=1)
        return np.asarray(-DRAG_COEFFICIENT / 2 * (np.array(densities) * speed)[:, None] * states[:, 3:])

    def sunlight(self, times: Array, states: Array) -> Array:
        """Its direction, or zero in the Earth's shadow."""
        away = -(sun := self._sun(times)) / np.linalg.norm(sun, axis=1, keepdims=True)
        behind = (states[:, :3] * away).sum(axis=1)
        aside = np.linalg.norm(states[:, :3] - behind[:, None] * away, axis=1)
        return np.asarray(away * ((behind < 0) | (aside > EARTH_RADIUS))[:, None])

    def _sun(self, times: Array) -> Array:
        import brahe

        knots = np.linspace(times.min(), times.max() + 1, 2 + int(np.ptp(times) / 21_600))
        places = np.array([brahe.sun_position(self._at(one)) for one in knots.tolist()])
        return np.column_stack([np.interp(times, knots, axis) for axis in places.T])

    def _at(self, time: float) -> Any:
        return self._epoch + float(time - self._anchor)

    def _model(self, height: float, area_per_mass: float) -> Any:
        import brahe

        degree = next(degree for limit, degree in _DEGREES if height < limit)
        size, frames = (degree, degree) if self.is_dated else (_ZONALS, 0), brahe.FrameTransformationModel
        fixed, air = brahe.ParameterSource.value, brahe.AtmosphericModel.HARRIS_PRIESTER
        bodies = [
            brahe.ThirdBodyConfiguration(body, brahe.EphemerisSource.LowPrecision)
            for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
        ]
        return brahe.ForceModelConfig(
            gravity=brahe.GravityConfiguration.spherical_harmonic(*size, brahe.GravityModelType.EGM2008_120),
            drag=brahe.DragConfiguration(air, fixed(area_per_mass), fixed(DRAG_COEFFICIENT))
            if area_per_mass
            else None,
            third_body=bodies if self.is_dated else None,
            mass=fixed(1.0),
            frame_transform=frames.FULL_EARTH_ROTATION if self.is_dated else frames.EARTH_ROTATION_ONLY,
        )


def semi_major_axis(state: Array) -> float:
    return float(1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / MU))


def perigee(state: Array) -> float:
    """Its distance from the Earth's centre (m)."""
    latus = float((np.cross(state[:3], state[3:]) ** 2).sum()) / MU
    return latus / (1 + math.sqrt(max(0.0, 1 - latus / semi_major_axis(state))))


def period_at(radius: float) -> float:
    return math.tau * math.sqrt(radius**3 / MU)
