"""Relative orbit determination: weighted batch least squares on an arc of ranging, with no thrust in it."""

import math
from dataclasses import dataclass

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError, ranging
from groundstation.gnc.orbit.elements import absolute, elements_of, orbit_of
from groundstation.gnc.orbit.formation import Formation, Orbit, reach
from groundstation.gnc.orbit.motion import advance, nearest_fix

_NODE = 10.0  # s between the states that are propagated; those between are interpolated
_OUTLIER = 4.0  # times the residuals' own scatter
_MOST_ITERATIONS = 15
_FEWEST = 10  # measurements
_LONGEST = 12_000.0  # s, about two orbits
_FARTHEST_FIX = 600.0  # s
_WORST_RMS, _MOST_REJECTED = 2.0, 0.25
_RUN, _PARTS = 10, 10  # measurements in a row, and parts of the arc, in which a departure is looked for
_LEAN_SIGMAS, _LEAST_LEAN = 4.5, 0.3  # of a part's mean; and of one measurement, for the model's own error
_EXACT_FOR = 3000.0  # s, after which that error grows
_BEYOND_J2 = 1e-4  # of the formation's size: about how much the rest of gravity makes mean elements ripple
_WORST_DA = 1.0  # m (1σ), which alone makes the deputy drift by 9 m an orbit


@dataclass(frozen=True)
class Solution:
    """At the arc's end."""

    state: Floats
    covariance: Floats  # scaled up if the residuals are larger than the weights say
    residuals: Floats  # by measurement and kind
    is_rejected: np.ndarray  # likewise
    rms: float  # of the residuals that were kept, in standard deviations
    iterations: int


@dataclass(frozen=True)
class Fit(Solution):
    time: Floats  # s, of each measurement
    orbit: Orbit  # its time is the arc's end
    elements: Floats
    elements_covariance: Floats

    @property
    def formation(self) -> Formation:
        return Formation.of(self.elements)

    @property
    def sigma(self) -> Formation:
        """The standard deviation of each element. A phase whose amplitude is lost in the noise gets π."""
        found, slopes = self.formation, np.eye(6)
        for row, angle in ((2, found.theta), (4, found.phi)):
            c, s = math.cos(angle), math.sin(angle)
            slopes[row : row + 2, row : row + 2] = [[c, s], [-s, c]]
        da, offset, p, across_p, s, across_s = np.sqrt(np.diag(slopes @ self.elements_covariance @ slopes.T))
        theta, phi = (
            across / max(size, across / math.pi)
            for across, size in ((across_p, found.p), (across_s, found.s))
        )
        return Formation(*map(float, (da, p, s, theta, phi, offset)))


def fit(time: Floats, measured: Floats, sigma: Floats, fix_time: Floats, fixes: Floats) -> Fit:
    """`measured` and `sigma` are range, azimuth and elevation; `fixes` are the chief's inertial states.

    Both lists of times are in order. Raises OrbitError unless the result is good enough to plan from.
    """
    span = float(time[-1] - time[0]) if len(time) else 0.0
    if len(time) < _FEWEST or span <= 0:
        raise OrbitError(f"The arc is too short: it has {len(time)} measurements, and a fit needs {_FEWEST}.")
    if span > _LONGEST:
        raise OrbitError(f"The arc is too long for the model: {span:.0f} s, and at most {_LONGEST:.0f}.")
    if not len(fixes) or np.diff(np.sort([time[0], *fix_time, time[-1]])).max() > _FARTHEST_FIX:
        raise OrbitError(f"The chief's orbit is missing for over {_FARTHEST_FIX:.0f} s of the arc.")
    with np.errstate(all="ignore"):  # wild data ends in NaN, which each check refuses
        chief = nearest_fix(fix_time, fixes, time[-1:])[0]
        orbit = orbit_of(chief, float(time[-1]))._replace(a=float(np.median(absolute(fixes)[:, 0])))
        orbit.check()
        found = solve(time, measured, sigma, fix_time, fixes)
    if not (found.rms <= _WORST_RMS and found.is_rejected.mean(axis=0).max() <= _MOST_REJECTED):
        raise OrbitError(
            f"The fit does not explain the measurements: its residuals are {found.rms:.3g} times the "
            f"sensor's noise, with {found.is_rejected.any(axis=1).mean():.0%} rejected. The arc may hold "
            "thrust or a sensor fault, or be too long for the model."
        )
    if (row := _departure(found.residuals / sigma, found.is_rejected, span)) is not None:
        raise OrbitError(
            f"The fit does not explain the measurements around {time[row]:.0f} s, which leave it together. "
            "The arc may hold thrust that was not commanded, or be too long for the model."
        )
    slopes = np.linalg.inv(orbit.hill(orbit.time))
    covariance = slopes @ found.covariance @ slopes.T
    if not (doubt := math.sqrt(covariance[0, 0])) <= _WORST_DA:
        enough = span * (1.3 * doubt / _WORST_DA) ** (2 / 3)
        raise OrbitError(
            f"The arc is too short to observe the orbit: {span:.0f} s leaves da uncertain by {doubt:.3g} m. "
            f"It needs about {enough:.0f} s."
        )
    orbit.check(elements := elements_of(chief, found.state))
    covariance = covariance + (_BEYOND_J2 * reach(elements)) ** 2 * np.eye(6)
    return Fit(**vars(found), time=time, orbit=orbit, elements=elements, elements_covariance=covariance)


def solve(time: Floats, measured: Floats, sigma: Floats, fix_time: Floats, fixes: Floats) -> Solution:
    """Gauss-Newton, with both orbits propagated under J2, and Clohessy-Wiltshire slopes."""
    from scipy.interpolate import CubicHermiteSpline  # slow to import

    nodes = np.linspace(time[0], time[-1], 2 + int((time[-1] - time[0]) / _NODE))
    chiefs = nearest_fix(fix_time, fixes, nodes)
    transitions = orbit_of(chiefs[0], 0.0).transition(time - time[0])
    state = _first_guess(transitions[:, :3], ranging.locate(measured))
    is_rejected, is_settled = np.zeros(measured.shape, bool), False
    for iteration in range(_MOST_ITERATIONS + 1):
        states = [state]
        for chief in chiefs[:-1]:
            states.append(advance(chief, states[-1], float(nodes[1] - nodes[0])))
        if not np.isfinite(path := np.array(states)).all():
            break
        positions = CubicHermiteSpline(nodes, path[:, :3], path[:, 3:])(time)
        residuals = ranging.residual(measured, positions)
        scaled = residuals / sigma
        if iteration < _MOST_ITERATIONS // 2:  # then the choice stands, or one at the edge could flicker
            is_rejected = abs(scaled) > _OUTLIER * np.maximum(1.0, _scatter(scaled))
        design = (ranging.jacobian(positions) @ transitions[:, :3] / sigma[:, None])[~is_rejected]
        information = design.T @ design
        covariance = _inverse(information)
        if is_settled:
            rms = float(np.sqrt(np.mean(scaled[~is_rejected] ** 2)))
            covariance = max(1.0, rms**2) * transitions[-1] @ covariance @ transitions[-1].T
            return Solution(path[-1], covariance, residuals, is_rejected, rms, iteration)
        step = covariance @ design.T @ scaled[~is_rejected]
        state, is_settled = state + step, bool(step @ information @ step < 0.01)
    raise OrbitError(
        "The fit does not converge. The measurements are not those of a coasting deputy near this chief."
    )


def _first_guess(slopes: Floats, positions: Floats) -> Floats:
    """A linear fit to the measured positions, made again without those that are far from it."""
    is_kept = np.isfinite(positions).all(axis=1)
    for _ in range(3):
        state = np.linalg.lstsq(slopes[is_kept].reshape(-1, 6), positions[is_kept].ravel())[0]
        misses = np.linalg.norm(positions - slopes @ state, axis=1)
        is_kept = misses <= _OUTLIER * np.median(misses)
    return np.asarray(state, float)


def _departure(scaled: Floats, is_rejected: np.ndarray, span: float) -> int | None:
    """A row near which the residuals are not noise: most are rejected, or the others lean one way."""
    rejected = np.asarray(is_rejected.any(axis=1))
    if rejected[-_RUN // 2 :].all():  # thrust that has only just begun
        return len(rejected) - 1
    if (runs := np.convolve(rejected, np.ones(_RUN), "same")).max() >= _RUN - 1:
        return int(runs.argmax())
    for rows in np.array_split(np.arange(len(scaled)), min(_PARTS, len(scaled) // _FEWEST)):
        count = np.maximum((~is_rejected[rows]).sum(axis=0), 1)
        lean = np.where(is_rejected[rows], 0, scaled[rows]).sum(axis=0) / count
        if (
            abs(lean)
            > np.maximum(_LEAN_SIGMAS / np.sqrt(count), _LEAST_LEAN * max(1, span / _EXACT_FOR) ** 2)
        ).any():
            return int(rows[len(rows) // 2])
    return None


def _scatter(residuals: Floats) -> Floats:
    """The standard deviation of each kind, from its median, so that outliers do not inflate it."""
    return np.asarray(np.median(abs(residuals), axis=0) / 0.6745)


def _inverse(information: Floats) -> Floats:
    scale = np.outer(*[np.diag(information) ** -0.5] * 2)
    if not (np.isfinite(scale).all() and np.linalg.cond(information * scale) < 1e12):
        raise OrbitError("The measurements of this arc cannot observe the orbit.")
    return np.asarray(np.linalg.inv(information * scale) * scale, float)
