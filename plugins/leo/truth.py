"""True orbits, from brahe: 20×20 gravity, drag, solar pressure, Sun and Moon. Nothing is downloaded."""

from typing import Any

import numpy as np

from groundstation.gnc.arrays import Floats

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


class TrueOrbit:
    """The Earth turns about the inertial z axis, with no precession or nutation."""

    def __init__(self, state: Floats, slot: int, day: float = 0.0) -> None:
        """`day` moves the start, and with it the Sun, the Moon and the Earth's face."""
        import brahe

        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
        fixed = brahe.ParameterSource.value
        area = fixed(hardware.AREA * (1 + hardware.EXTRA_AREA * slot))
        forces = brahe.ForceModelConfig(
            gravity=brahe.GravityConfiguration.spherical_harmonic(
                _DEGREE, _DEGREE, brahe.GravityModelType.JGM3
            ),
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
        method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RK4).with_initial_step(
            _STEP
        )

        def begin(epoch: Any, state: Floats) -> Any:
            propagator = brahe.NumericalOrbitPropagator(epoch, state, method, forces)
            propagator.set_trajectory_mode(brahe.TrajectoryMode.DISABLED)
            return propagator

        self.state, self._begin = state, begin
        self._start = brahe.Epoch.from_jd(_START + day, brahe.TimeSystem.TAI)
        self._propagator = begin(self._start, state)

    def advance(self, time: float, push: Floats | None = None) -> None:
        """To `time` (s). `push` is what thrust has added to the inertial state by then."""
        self._propagator.propagate_to(epoch := self._start + time)
        self.state = self._propagator.current_state()
        if push is not None:
            self.state = self.state + push
            self._propagator = self._begin(epoch, self.state)
