"""Fits how late a vehicle's controller acts on its set point."""

import math

import numpy as np

from groundstation.calibration.regression import Design, rms
from groundstation.calibration.results import Fitted
from groundstation.calibration.samples import FEWEST_STRETCHES, Samples

_MOST_DOUBT, _LEAST_DOUBT = 0.1, 0.005  # s
_MOST_UNEXPLAINED = 0.25  # of the commanded force, RMS
_FASTEST = 1.0  # m/s; a set point that moves faster has jumped


def fit_set_point_delay(samples: Samples) -> Fitted:
    """The force that the file's PD law gives, less the one that was commanded, is kp × delay × its speed."""
    if not (flyer := samples.flyer):
        return Fitted.unknown("no testbed file gives its controller")
    controller, (kp, kv, ki) = flyer.file.controller, flyer.pid(flyer.file.controller, "position")
    if ki or not kp:
        return Fitted.unknown("it is fitted only under a PD controller")
    error, leading, velocity, acceleration, force = (
        samples.of(name)[:, samples.axes]
        for name in ("error", "leading", "velocity", "acceleration", "force")
    )
    law = kp * error + kv * (leading * controller.takes_velocity - velocity)
    is_unsaturated = abs(law).max(axis=1) < 0.7 * flyer.mixer.authority[samples.axes].min()
    rows = np.asarray(is_unsaturated & (abs(leading).max(axis=1) < _FASTEST))
    if len(np.unique(samples.stretches[rows])) < FEWEST_STRETCHES:
        return Fitted.unknown("it does not follow a set point within its thrust for long enough")
    terms = {"delay": kp * np.nan_to_num(leading)[..., None], "filter": acceleration[..., None]}
    design = Design(np.nan_to_num(law - force), terms)
    if design.error(rows) > _MOST_UNEXPLAINED * rms(force[rows]):
        return Fitted.unknown("its commands do not follow the testbed file's controller; check the gains")
    # The simulator holds each set point until the next, which is part of what is seen.
    held = max(1 / flyer.file.set_points.rate - flyer.period, 0.0) / 2
    delay = float(design.solve(rows)["delay"][0]) - held
    sigma = math.hypot(
        float(design.sigmas(rows, samples.stretches)["delay"][0]), _LEAST_DOUBT, min(delay, 0.0)
    )
    if rms(leading[rows]) < 1e-3 or delay > 5:
        sigma = math.inf
    return Fitted.within(max(delay, 0.0), sigma, _MOST_DOUBT, "its set point hardly moves")
