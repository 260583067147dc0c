"""A calibration as people read it."""

from collections.abc import Iterator

from groundstation.calibration.results import Curve, Fitted, VehicleFit

HEADINGS = ("Parameter", "Fitted", "1σ")
METHOD = "Each stretch is predicted by a fit that did not see it."
_PARAMETERS = {
    "thrust_scale": ("Thrust ÷ commanded", 1.0),
    "torque_scale": ("Torque ÷ commanded", 1.0),
    "delay": ("Delay of the thrust (ms)", 1e3),
    "set_point_delay": ("Delay of the set point (ms)", 1e3),
    "friction": ("Friction (N s/m)", 1.0),
    "tilt_x": ("Tilt down to +x (mrad)", 1e3),
    "tilt_y": ("Tilt down to +y (mrad)", 1e3),
}


def rows(fit: VehicleFit) -> Iterator[tuple[str, str, str, str]]:
    """Under the headings, and then why it is not observable."""
    named = [(label, getattr(fit, key), factor) for key, (label, factor) in _PARAMETERS.items()]
    named += [
        (f"Tracked point, {axis} (mm)", one, 1e3)
        for axis, one in zip("xyz", fit.tracker_offset, strict=False)
    ]
    thrusters = list(fit.thrusters.values())
    if thrusters and thrusters[0].value is None and len(set(thrusters)) == 1:
        named.append(("Each thruster's own scale", thrusters[0], 1.0))
    else:
        named += [(f"Own scale of thruster {name}", one, 1.0) for name, one in fit.thrusters.items()]
    for label, one, factor in named:
        yield label, *_cells(one, factor)
    for label, value in (
        ("Tracker noise (mm)", fit.tracker_noise),
        ("Unexplained force (mN)", fit.disturbance),
    ):
        if value is not None:
            yield label, f"{1000 * value:.2g}", "", ""


def curves(fit: VehicleFit) -> dict[str, list[Curve]]:
    """By title. A fit that is not observable predicts nothing."""
    if not (one := fit.comparison):
        return {}
    found = {"measured": one.measured, "as commanded": one.nominal}
    return found | ({"predicted": one.predicted} if fit.residual else {})


def summary(fit: VehicleFit) -> str:
    if (off := fit.residual) is None:
        return f"Not observable: {fit.thrust_scale.not_observable}."
    said = f"Over {fit.seconds:.0f} s, the RMS residual force falls from {_change(off.nominal, off.fitted)}"
    if off.coverage < 1:
        said += (
            f"; and from {_change(off.nominal_undisturbed, off.fitted_undisturbed)} in the "
            f"{int(100 * off.coverage)} % of it in which nothing else pushed or held the vehicle"
        )
    return f"{said}."


def _change(before: float, after: float) -> str:
    return f"{1000 * before:.3g} to {1000 * after:.3g} mN"


def _cells(one: Fitted, factor: float) -> tuple[str, str, str]:
    if one.value is None or one.sigma is None:
        return "not observable", "", one.not_observable or ""
    return f"{one.value * factor:.3g}", f"{float(f'{one.sigma * factor:.2g}'):g}", ""
