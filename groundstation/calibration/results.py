"""What a calibration finds. It is also what `calibrate --json` prints."""

import msgspec

Curve = list[float | None]  # None breaks it


class Fitted(msgspec.Struct, frozen=True):
    value: float | None = None  # None if it is not observable
    sigma: float | None = None
    not_observable: str | None = None  # why

    @classmethod
    def unknown(cls, reason: str) -> "Fitted":
        return cls(not_observable=reason)

    @classmethod
    def within(cls, value: float, sigma: float, most: float, reason: str) -> "Fitted":
        """It is not observable, for this `reason`, if its `sigma` is over the `most`."""
        return cls(value, sigma) if sigma < most else cls.unknown(reason)


class Residual(msgspec.Struct, frozen=True):
    """RMS force on one axis (N), each stretch being predicted by a fit that did not see it."""

    nominal: float
    fitted: float
    # Without the moments at which something else pushed or held the vehicle, and the share that is left.
    nominal_undisturbed: float
    fitted_undisturbed: float
    coverage: float


class Comparison(msgspec.Struct, frozen=True):
    """Accelerations (m/s²) by axis and time, on the same stretches. The recordings follow one another."""

    time_s: list[float]
    measured: list[Curve]
    nominal: list[Curve]
    predicted: list[Curve]


class VehicleFit(msgspec.Struct, frozen=True):
    thrust_scale: Fitted
    torque_scale: Fitted
    delay: Fitted
    set_point_delay: Fitted
    friction: Fitted
    tilt_x: Fitted
    tilt_y: Fitted
    thrusters: dict[str, Fitted] = {}  # each one's own scale, as a share of `thrust_scale`
    thrusters_differ: bool = False  # their own scales predict better, and so go into the file
    tracker_offset: list[Fitted] = []  # by axis, if the motion shows one
    tracker_noise: float | None = None
    angle_noise: float | None = None
    disturbance: float | None = None  # N RMS on one axis, that nothing explains
    mass: float | None = None  # that the scale is for
    most_force: float | None = None  # N, that was commanded
    seconds: float = 0.0  # that it rests on
    residual: Residual | None = None
    comparison: Comparison | None = None

    @classmethod
    def unknown(cls, reason: str) -> "VehicleFit":
        none = Fitted.unknown(reason)
        return cls(none, none, none, none, none, none, none)


class Calibration(msgspec.Struct, frozen=True):
    testbed: str | None
    simulated: bool
    vehicles: dict[str, VehicleFit]
