"""Linear least squares on orbit residuals, whose errors last long and whose size is not known beforehand."""

from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array

FEWEST = 12  # times
_MOST = 1500
_PASSES = 3
_LEAST_SCATTER = 2e-3  # m
_HALF_A_DAY = 43_200.0  # s
_WORSE = 4.0  # times the scatter that a coast would leave
_DRAG_VARIES = 0.005  # of how far drag moves it: what is left of its changes after a fit


class Data(NamedTuple):
    time: Array
    residuals: Array  # m; by time, kind and axis
    slopes: Array  # likewise, and then by unknown
    priors: Array  # the 1σ of each unknown, about 0

    def take(self, rows: Array) -> "Data":
        return Data(self.time[rows], self.residuals[rows], self.slopes[rows], self.priors)


class Solution(NamedTuple):
    data: Data
    unknowns: Array
    covariance: Array
    scatter: Array  # m, RMS by kind and axis


def thinned(time: Array) -> Array:
    return np.asarray(time[np.unique(np.linspace(0, len(time) - 1, _MOST).round().astype(int))])


def fit(data: Data) -> Solution:
    """Each kind and axis is weighted by its own scatter, and by how many independent values it has."""
    design, sigma = data.slopes * data.priors, np.ones(data.residuals.shape[1:])
    for _ in range(_PASSES):
        weighted = np.vstack(
            [(design / sigma[..., None]).reshape(-1, len(data.priors)), np.eye(len(data.priors))]
        )
        scale = np.linalg.norm(weighted, axis=0)
        inverse = np.linalg.pinv(weighted / scale) / scale[:, None]
        found = inverse[:, : data.residuals.size] @ (data.residuals / sigma).ravel()
        left = data.residuals - design @ found
        scatter = np.maximum(np.sqrt((left**2).mean(axis=0)), _LEAST_SCATTER)
        sigma = scatter * np.sqrt(_lasting(left))
    covariance = inverse @ inverse.T * np.outer(data.priors, data.priors)
    return Solution(data, found * data.priors, covariance, scatter)


def fit_longest_coast(data: Data, model_error: Array, drag: float) -> Solution:
    """A burn that no one told of leaves residuals far over those after it. Then the arc is halved.

    `model_error` (m, by kind) is what a coast of half a day may leave, and `drag` (m/s²) adds to it.
    """
    fits, span = [fit(data)], float(np.ptp(data.time))
    while len(fits) < 6 and (rows := data.time >= data.time[-1] - (span := span / 2)).sum() >= 2 * FEWEST:
        fits.append(fit(data.take(rows)))
    noise = np.linalg.norm(fits[-1].scatter, axis=1)
    for one in fits[:-1]:
        span = float(np.ptp(one.data.time))
        expected = np.hypot(model_error * min(1.0, span / _HALF_A_DAY) ** 0.5, _DRAG_VARIES * drag * span**2)
        if (np.linalg.norm(one.scatter, axis=1) <= _WORSE * np.hypot(noise, expected)).all():
            return one
    return fits[-1]


def _lasting(residuals: Array) -> Array:
    """How many values in a row are worth one: the autocorrelation, summed until it first falls to 0."""
    count = len(residuals)
    power = abs(np.fft.rfft(residuals, 2 * count, axis=0)) ** 2
    correlation = np.fft.irfft(power, axis=0)[:count]
    correlation = correlation[1:] / np.maximum(correlation[0], 1e-30)
    return np.asarray(1 + 2 * (correlation * np.cumprod(correlation > 0, axis=0)).sum(axis=0))
