"""Fits one vehicle's thrust, delay, friction and tilt, and says which of them its motion does not show."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from groundstation.calibration.regression import Design, rms
from groundstation.calibration.results import Fitted, Residual, VehicleFit
from groundstation.calibration.samples import DELAYS, FEWEST_STRETCHES, Samples
from groundstation.calibration.set_point_fit import fit_set_point_delay
from groundstation.calibration.thruster_fit import fit_thrusters
from groundstation.response.signals import Telemetry
from groundstation.telemetry.block import Array
from groundstation.testbed_files.flyer import GRAVITY, Flyer

_SHORTEST = 20.0  # s of thrusting
# The most doubt with which each is still given: a share of the value, s, 1/s and rad.
_SCALE_DOUBT, _DELAY_DOUBT, _FRICTION_DOUBT, _TILT_DOUBT = 0.3, 0.15, 0.03, 2e-4
_LEAST_DELAY_DOUBT = 0.01  # s, since the place of a pulse within its cycle is assumed
_SMOOTHED_DISTURBANCE = 0.75  # the share of a random force's RMS that the smoothing leaves


def fit_vehicle(
    runs: Sequence[Telemetry], flyer: Flyer | None, mass: float | None, is_planar: bool
) -> VehicleFit:
    if not (usable := [run for run in runs if len(run.position.time) > 3 and not run.lack(flyer)]):
        return VehicleFit.unknown(runs[0].lack(flyer) or "it has no positions")
    if mass is None:
        return VehicleFit.unknown("its mass is not known; give a testbed file, or `mass` in the map")
    samples = Samples(usable, flyer, mass, is_planar)
    if samples.seconds < _SHORTEST:
        return VehicleFit.unknown(
            f"it is seen to thrust for {samples.seconds:.0f} s, and {_SHORTEST:g} s are needed"
        )
    plain = samples.forces(0.0).without(["lateness"])
    rows = plain.without(["offset"]).undisturbed()
    unused = [] if plain.beats(plain.without(["offset"]), rows, samples.stretches) else ["offset"]
    rows = plain.without(unused).undisturbed()
    fitted = _delay(samples, unused, rows)
    known = flyer.estimates["delay"].value if flyer else 0.0
    delay = min(known if fitted.value is None else fitted.value, float(DELAYS[-1]))
    design = samples.forces(delay).without([*unused, "lateness"])
    thrusters, better = fit_thrusters(samples, design, delay, rows)
    torque_scale = _torque_scale(samples, delay, thrusters if better else {})
    fit = _of_forces(samples, better or design, rows)
    fit = replace(fit, torque_scale=torque_scale, set_point_delay=fit_set_point_delay(samples))
    if fit.residual is None:
        return fit
    return replace(fit, delay=fitted, thrusters=thrusters, thrusters_differ=bool(better))


def _of_forces(samples: Samples, design: Design, rows: Array) -> VehicleFit:
    scale, (noise, angle_noise) = _scale(samples, design, rows, "force"), samples.noises()
    predicted, nominal = design.unseen(rows, samples.stretches), samples.of("force")[:, samples.axes]
    fit = replace(
        VehicleFit.unknown("it cannot be told from the thrust, which is not observable"),
        thrust_scale=scale,
        tracker_noise=noise,
        angle_noise=angle_noise,
        mass=samples.mass,
        most_force=float(np.linalg.norm(nominal, axis=1).max()),
        seconds=samples.seconds,
        comparison=samples.comparison(design.measured, nominal, predicted),
    )
    if scale.sigma is None:
        return fit
    values, sigmas = design.solve(rows), design.sigmas(rows, samples.stretches)
    # The scale's doubt passes to each term as far as the command resembles it.
    leaks = design._replace(measured=design.terms["scale"][..., 0]).without(["scale"]).solve(rows)
    found = {
        name: list(
            zip(values[name].tolist(), np.hypot(sigmas[name], scale.sigma * leak).tolist(), strict=True)
        )
        for name, leak in leaks.items()
    }
    ((friction, doubt),), weight = found["friction"], samples.mass * GRAVITY
    tilts = [
        Fitted.within(
            value / weight, sigma / weight, max(_TILT_DOUBT, abs(value) / weight / 3), "other forces hide it"
        )
        for value, sigma in found.get("tilt", ())
    ] or [Fitted.unknown("there is no table")] * 2
    off, nominal_off = design.measured - predicted, design.measured - nominal
    unexplained = math.sqrt(max(rms(off[rows]) ** 2 - samples.smoothed_noise(noise or 0.0) ** 2, 0.0))
    return replace(
        fit,
        friction=Fitted.within(
            max(friction, 0.0), doubt, _FRICTION_DOUBT * samples.mass, "it moves too slowly"
        ),
        tilt_x=tilts[0],
        tilt_y=tilts[1],
        tracker_offset=[Fitted(*one) for one in found.get("offset", ())],
        disturbance=unexplained / _SMOOTHED_DISTURBANCE,
        residual=Residual(
            rms(nominal_off), rms(off), rms(nominal_off[rows]), rms(off[rows]), float(rows.mean())
        ),
    )


def _scale(samples: Samples, design: Design, rows: Array, what: str) -> Fitted:
    """Under feedback, a force that is not modelled biases the scale, by up to the share that it leaves."""
    value, others = float(design.solve(rows)["scale"][0]), design.without(["scale"])
    before = others.error(rows) if others.terms else rms(design.measured[rows])
    unexplained = min((design.error(rows) / max(before, 1e-300)) ** 2, 1.0) if before else 1.0
    scatter = float(design.sigmas(rows, samples.stretches)["scale"][0])
    if value > 0.001 and (sigma := math.hypot(scatter, value * unexplained)) < _SCALE_DOUBT * value:
        return Fitted(value, sigma)
    if unexplained > _SCALE_DOUBT:
        return Fitted.unknown(
            f"the commanded {what} explains only {100 * (1 - unexplained):.0f} % of its motion"
        )
    if value < -3 * scatter:
        return Fitted.unknown(f"it moves against the commanded {what}, so an axis may be reversed")
    return Fitted.unknown("it rests on too few maneuvers")


def _torque_scale(samples: Samples, delay: float, thrusters: dict[str, Fitted]) -> Fitted:
    if not samples.flyer:
        return Fitted.unknown("no testbed file gives its inertia")
    if len(np.unique(samples.stretches[rows := samples.has_torque()])) < FEWEST_STRETCHES:
        return Fitted.unknown("it reports no attitude, or no torque")
    design = samples.torques(delay).without(["lateness"])
    if any(one.value is not None for one in thrusters.values()):
        scales = np.array([1.0 if one.value is None else one.value for one in thrusters.values()])
        twists = scales @ np.nan_to_num(samples.of("shares", delay))[..., 3:][..., samples.turns]
        design = design._replace(terms={"scale": twists[..., None]})
    return _scale(samples, design, rows, "torque")


def _delay(samples: Samples, unused: list[str], rows: Array) -> Fitted:
    """From force and from torque. If the two disagree, the doubt grows to cover that."""
    found = [_delay_in(samples, lambda delay: samples.forces(delay).without(unused), rows)]
    if _torque_scale(samples, 0.1, {}).value:
        found.append(_delay_in(samples, samples.torques, samples.has_torque()))
    if not (known := [one for one in found if one]):
        return Fitted.unknown(f"no delay from 0 to {DELAYS[-1]:g} s fits")
    values, sigmas = np.array(known).T
    mean = float(np.average(values, weights=sigmas**-2))
    disagreement = float(np.linalg.norm((values - mean) / sigmas))
    doubt = float(np.sum(sigmas**-2) ** -0.5) * max(1.0, disagreement)
    return Fitted.within(
        max(mean, 0.0), math.hypot(doubt, min(mean, 0.0)), _DELAY_DOUBT, "its commands change too slowly"
    )


def _delay_in(
    samples: Samples, design_at: Callable[[float], Design], rows: Array
) -> tuple[float, float] | None:
    best = int(np.argmin([design_at(delay).without(["lateness"]).error(rows) for delay in DELAYS.tolist()]))
    design = design_at(delay := float(DELAYS[best]))
    values, sigmas = design.solve(rows), design.sigmas(rows, samples.stretches)
    if not 0 < best < len(DELAYS) - 1 or (scale := float(values["scale"][0])) <= 1e-6:
        return None
    return delay + float(values["lateness"][0]) / scale, math.hypot(
        sigmas["lateness"][0] / scale, _LEAST_DELAY_DOUBT
    )
