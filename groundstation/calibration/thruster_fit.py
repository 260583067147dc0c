"""Fits each thruster's own scale, from force and torque together."""

import math

import numpy as np

from groundstation.calibration.regression import Design
from groundstation.calibration.results import Fitted
from groundstation.calibration.samples import INTERVAL, SPAN, Samples
from groundstation.telemetry.block import Array

_PRIOR = 0.5  # the doubt of one thruster's scale before the fit
_MOST_DOUBT = 0.15


def fit_thrusters(
    samples: Samples, design: Design, delay: float, rows: Array
) -> tuple[dict[str, Fitted], Design | None]:
    """Each one's scale as a share of the vehicle's; and `design` with those in it, if they predict better."""
    if not (flyer := samples.flyer):
        return {}, None
    names = [flyer.label(number) for number in range(len(flyer.thrusters))]
    if not samples.has_valves:
        return dict.fromkeys(names, Fitted.unknown("it does not report its valves")), None
    shares = np.nan_to_num(samples.of("shares", delay)).transpose(0, 2, 1)
    pushes, twists = shares[:, samples.axes], shares[:, 3:][:, samples.turns]
    turning = samples.torques(delay).without(["lateness"])
    joint, ratio = _joined(design, turning, rows), 1.0
    for _ in range(3):  # the torque's scale differs from the force's, as the inertia is not known either
        terms = joint.terms | {
            "thrusters": np.concatenate([pushes, ratio * _weight(joint, turning) * twists], axis=1)
        }
        scale = max(float(joint.solve(rows)["scale"][0]), 1e-6)
        prior = design.error(rows) * math.sqrt(SPAN / INTERVAL) / (_PRIOR * scale)
        joint = Design(joint.measured, terms, {"thrusters": prior})
        values = joint.solve(rows)
        ratio = min(max(float(values["torque"][0]) / max(float(values["scale"][0]), 1e-6), 0.1), 10.0)
    if (scale := float(values["scale"][0])) <= 0:
        return {}, None
    # What the prior has put into each value, which no jackknife can see.
    own = joint.terms["thrusters"]
    found = [joint._replace(measured=own[..., n]).solve(rows)["thrusters"] for n in range(len(names))]
    blind = np.linalg.norm(np.eye(len(names)) - 1 / len(names) - np.array(found), axis=0)
    sigmas = np.hypot(joint.sigmas(rows, samples.stretches)["thrusters"] / scale, _PRIOR * blind)
    fits = {
        name: Fitted.within(
            max(1 + value / scale, 0.0), sigma, _MOST_DOUBT, "it seldom fires apart from the others"
        )
        for name, value, sigma in zip(names, values["thrusters"].tolist(), sigmas.tolist(), strict=True)
    }
    if not joint.beats(joint.without(["thrusters"]), rows, samples.stretches):
        return fits, None
    scales = np.array([1.0 if one.value is None else one.value for one in fits.values()])
    return fits, design._replace(terms=design.terms | {"scale": (pushes @ scales)[..., None]})


def _joined(forces: Design, torques: Design, rows: Array) -> Design:
    """The torque joins as further axes, weighted so that its residuals are as large."""
    weight = forces.error(rows) / max(torques.error(rows), 1e-12)
    first, second = forces.measured.shape[1], torques.measured.shape[1]
    terms = {name: np.pad(one, ((0, 0), (0, second), (0, 0))) for name, one in forces.terms.items()}
    terms["torque"] = np.pad(weight * torques.terms["scale"], ((0, 0), (first, 0), (0, 0)))
    return Design(np.hstack([forces.measured, weight * torques.measured]), terms)


def _weight(joint: Design, torques: Design) -> float:
    return float(
        np.linalg.norm(joint.terms["torque"]) / max(float(np.linalg.norm(torques.terms["scale"])), 1e-300)
    )
