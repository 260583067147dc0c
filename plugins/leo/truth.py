"""True orbits, from brahe: 20×20 gravity, drag, solar pressure, Sun and Moon. Nothing is downloaded."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.motion import MU, propagate

from . import hardware

_DEGREE = 20
_STEP = 10.0  # s at most
_START = 2460390.0  # Julian date in TAI: noon of 20 March 2024
EPOCH = (_START - 2440587.5) * 86_400 - 37  # the same as Unix time


def from_mean_elements(elements: tuple[float, ...]) -> Floats:
    """An inertial state from a (m), e, and i, Ω, ω and M in degrees."""
    import brahe  # slow to import

    degrees, method = brahe.AngleFormat.DEGREES, brahe.MeanElementMethod.BROUWER_LYDDANE
    osculating = brahe.state_koe_mean_to_osc(np.array(elements), method, degrees)
    return np.asarray(brahe.state_koe_to_eci(osculating, degrees), float)


def mean_drag(state: Floats, day: float) -> float:
    """The deceleration (m/s²) that each m² gives, over an orbit from this inertial state."""
    import brahe

    sun = brahe.sun_position(brahe.Epoch.from_jd(_START + day, brahe.TimeSystem.TAI))
    period = math.tau * math.sqrt(float(np.linalg.norm(state[:3])) ** 3 / MU)
    places = propagate(np.tile(state, (36, 1)), np.arange(36) * period / 36)
    density = np.mean([brahe.density_harris_priester(one[:3].copy(), sun) for one in places])
    return float(density * (state[3:] @ state[3:]) / 2 * hardware.DRAG / hardware.MASS)


class TrueOrbit:
    """The Earth turns about the inertial z axis, with no precession or nutation."""

    def __init__(self, state: Floats, area: float, day: float = 0.0) -> None:
        """`day` moves the start, and with it the Sun, the Moon and the Earth's face."""
        import brahe

        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
        self.state, self.area = state, area  # m²; it may be changed
        self._start = self._epoch = brahe.Epoch.from_jd(_START + day, brahe.TimeSystem.TAI)
        self._flown_area, self._propagator = area, self._begin()

    def advance(self, time: float, push: Floats | None = None) -> None:
        """To `time` (s). `push` is what thrust has added to the inertial state by then."""
        if self.area != self._flown_area:
            self._flown_area, self._propagator = self.area, self._begin()
        self._epoch = self._start + time
        self._propagator.propagate_to(self._epoch)
        self.state = self._propagator.current_state()
        if push is not None:
            self.state = self.state + push
            self._propagator = self._begin()

    def _begin(self) -> Any:
        import brahe

        method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RK4)
        propagator = brahe.NumericalOrbitPropagator(
            self._epoch, self.state, method.with_initial_step(_STEP), _forces(self.area)
        )
        propagator.set_trajectory_mode(brahe.TrajectoryMode.DISABLED)
        return propagator


@lru_cache(maxsize=32)
def _forces(square_metres: float) -> Any:
    import brahe

    fixed = brahe.ParameterSource.value
    area = fixed(square_metres)
    return brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(_DEGREE, _DEGREE, brahe.GravityModelType.JGM3),
        drag=brahe.DragConfiguration(brahe.AtmosphericModel.HARRIS_PRIESTER, area, fixed(hardware.DRAG)),
        srp=brahe.SolarRadiationPressureConfiguration(
            area, fixed(hardware.REFLECTION), brahe.EclipseModel.CONICAL
        ),
        third_body=[
            brahe.ThirdBodyConfiguration(body, brahe.EphemerisSource.LowPrecision)
            for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
        ],
        mass=fixed(hardware.MASS),
        frame_transform=brahe.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
