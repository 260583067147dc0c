"""One pair's separation ahead, and its 1σ.

Two orbits that are near each other share most of their errors. So the unknowns are the first vehicle's and
the second's differences from them, and the data are the first's residuals and the second's differences from
those. The covariance of such a fit is too small, since forces that the model lacks go on acting. So the pair
is also foretold from parts of its own arc, and the 1σ is scaled up to the errors that these forecasts made.
"""

import math
from typing import NamedTuple

import numpy as np

from groundstation.errors import UserError
from groundstation.forecast import least_squares
from groundstation.forecast.least_squares import FEWEST, Data, Solution
from groundstation.forecast.trajectory import AREA, STEADY, UNKNOWNS, Trajectory, axes_of
from groundstation.telemetry.block import Array

SHORTEST_ARC = 300.0  # s
# The priors of the differences between two that are close, as shares of the first's.
_ALIKE = np.array([1.0] * 6 + [0.2, 0.3] + [0.05] * 5)
_DRAG_APART, _CAUTION = 0.005, 1.5  # of their drag, by which the two may come to differ; and times the 1σ
_WEATHER = 0.25  # 1σ of how much the air's density changes from the arc to the days after it; assumed
_ENOUGH_ORBITS = 2.5  # in a shorter arc, forces that go round with the orbit pass for a drift
_HINDCASTS = (1 / 2, 5 / 8, 3 / 4)  # of the arc
_LEAST_RELATIVE_ERROR = 0.1  # m over half a day


class Prediction(NamedTuple):
    separation: Array  # m
    sigma: Array
    arc: tuple[float, float]
    is_shortened: bool  # since it seems to hold thrust
    scatter: float  # m, RMS of the relative position about the fit
    drag: tuple[float, float]  # m/s², the second's deceleration less the first's, and its 1σ


def predict(first: Trajectory, second: Trajectory, ahead: Array) -> Prediction:
    one, other = (vehicle.reference(ahead)[0, :3] for vehicle in (first, second))
    unlike = min(1.0, 5 * float(np.linalg.norm(other - one) / np.linalg.norm(one)))  # 1 if they share nothing
    data = _data(first, second, unlike)
    drag = max(one.drag * one.area for one in (first, second))
    # Each vehicle's own fit has judged its own residuals.
    errors = np.array([math.inf, _LEAST_RELATIVE_ERROR + 2 * unlike * first.model_error])
    found = least_squares.fit_longest_coast(data, errors, drag * min(1.0, 0.05 + 2 * unlike))
    area = first.area + found.unknowns[AREA]
    areas = area, second.area + found.unknowns[AREA] + found.unknowns[UNKNOWNS + AREA]
    change = np.zeros(2 * UNKNOWNS)  # the 1σ of how the forces ahead differ from those of the arc
    change[AREA] = _WEATHER * area
    change[UNKNOWNS + AREA] = math.hypot(
        _WEATHER * (areas[1] - area), max(_DRAG_APART, _WEATHER * unlike**3) * area
    )
    change[UNKNOWNS + STEADY] = data.priors[UNKNOWNS + STEADY] / 2
    slopes = _relative_slopes(first, second, ahead)
    vector = (second.reference(ahead) - first.reference(ahead))[:, :3] + slopes @ found.unknowns
    orbits = float(np.ptp(found.data.time)) / first.period
    scale = (
        _CAUTION
        * _optimism(first, second, found)
        * float(np.clip(_ENOUGH_ORBITS / orbits, 1, _ENOUGH_ORBITS))
    )
    spread = slopes @ (scale**2 * found.covariance + np.diag(change**2)) @ slopes.swapaxes(1, 2)
    axes = axes_of(first.reference(ahead))
    spread += axes.swapaxes(1, 2) * found.scatter[1] ** 2 @ axes
    drag_sigma = scale * second.drag * math.sqrt(found.covariance[UNKNOWNS + AREA, UNKNOWNS + AREA])
    return Prediction(
        np.linalg.norm(vector, axis=1),
        _sigma(vector, spread),
        (float(found.data.time[0]), float(found.data.time[-1])),
        len(found.data.time) < len(data.time),
        float(np.linalg.norm(found.scatter[1])),
        (float(second.drag * areas[1] - first.drag * areas[0]), drag_sigma),
    )


def _data(first: Trajectory, second: Trajectory, unlike: float) -> Data:
    start, end = max(first.time[0], second.time[0]), min(first.time[-1], second.time[-1])
    if len(time := second.time[(second.time >= start) & (second.time <= end)]):
        time = least_squares.thinned(time)
    if len(time) < FEWEST or np.ptp(time) < SHORTEST_ARC:
        raise UserError(
            f"they have not both coasted and been tracked for {SHORTEST_ARC:.0f} s and {FEWEST} states"
        )
    (own, slopes), (other, others_slopes) = first.observed(time), second.observed(time)
    alone = np.concatenate([slopes, np.zeros_like(slopes)], axis=2)
    together = np.concatenate([others_slopes - slopes, others_slopes], axis=2)
    differences = np.maximum(_ALIKE, 1.4 * unlike**2) * first.priors
    differences[AREA] = math.hypot(differences[AREA], second.area - first.area)
    whole = Data(
        time,
        np.stack([own, other - own], axis=1),
        np.stack([alone, together], axis=1),
        np.append(first.priors, differences),
    )
    if (is_known := np.isfinite(own).all(axis=1)).sum() < FEWEST:
        raise UserError(f"they have under {FEWEST} states at times that can be compared")
    return whole.take(np.asarray(is_known))


def _relative_slopes(first: Trajectory, second: Trajectory, time: Array) -> Array:
    """Of the inertial vector from the first to the second."""
    others = second.slopes(time)
    return np.concatenate([others - first.slopes(time), others], axis=2)


def _optimism(first: Trajectory, second: Trajectory, found: Solution) -> float:
    """By how much the errors of forecasts within the arc exceed their 1σ; at least 1."""
    data, ratios = found.data, [1.0]
    references = first.reference(data.time), second.reference(data.time)
    own, other = data.residuals[:, 0], data.residuals.sum(axis=1)
    seen = [
        (axes_of(states).swapaxes(1, 2) @ off[..., None])[..., 0]
        for states, off in zip(references, (own, other), strict=True)
    ]
    line = (references[1] - references[0])[:, :3] + seen[1] - seen[0]
    line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-9)
    offsets = ((seen[1] - seen[0]) * line).sum(axis=1)
    slopes = np.einsum("ni,nij->nj", line, _relative_slopes(first, second, data.time))
    for share in _HINDCASTS:
        is_past = data.time <= data.time[0] + share * np.ptp(data.time)
        if is_past.sum() >= FEWEST:
            part, later = least_squares.fit(data.take(is_past)), slopes[~is_past]
            variance = ((later @ part.covariance) * later).sum(axis=1) + (part.scatter[1] ** 2).mean()
            ratios.append(math.sqrt(((offsets[~is_past] - later @ part.unknowns) ** 2 / variance).mean()))
    return max(ratios)


def _sigma(vector: Array, spread: Array) -> Array:
    """Of the vector's length. An error across it lengthens it too, once that error is large."""
    length = np.maximum(np.linalg.norm(vector, axis=1), 1e-9)
    along = np.einsum("ni,nij,nj->n", vector, spread, vector) / length**2
    across = np.maximum(np.trace(spread, axis1=1, axis2=2) - along, 0)
    return np.asarray(np.sqrt(along) + (np.sqrt(length**2 + 9 * across) - length) / 3)
