"""Relative orbit determination: weighted batch least squares on an arc of ranging, with no thrust in it.

Beside the state it estimates the sensor's three biases and three steady accelerations, of which the second is
drag. An arc that cannot tell them from the state leaves them at their priors, and these widen the covariance.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError, atmosphere, ranging
from groundstation.gnc.orbit.elements import absolute, elements_of, orbit_of
from groundstation.gnc.orbit.formation import Formation, Orbit, reach
from groundstation.gnc.orbit.motion import advance, nearest_fix

USUAL_BIAS = (0.2, math.radians(0.05))  # 1σ of a range (m) and of an angle (rad), if none is given; assumed
FEWEST = 10  # measurements
WORST_DA = 1.0  # m (1σ) from noise, which alone makes the deputy drift by 9 m an orbit
_NODE = 10.0  # s between the states that are propagated; those between are interpolated
_OUTLIER = 4.0  # times the residuals' own scatter
_MOST_ITERATIONS = 15
_LONGEST = 12_000.0  # s, about two orbits
_FARTHEST_FIX = 600.0  # s
_WORST_RMS, _MOST_REJECTED = 2.0, 0.25
_NOISIER, _NOISIEST = 1.25, 10.0  # times the stated noise, between which the measured noise takes its place
_RUN, _PARTS = 10, 10  # measurements in a row, and parts of the arc, in which a departure is looked for
_LEAN_SIGMAS, _LEAST_LEAN = 4.5, 0.3  # of a part's mean; and of one measurement, for the model's own error
_EXACT_FOR = 3000.0  # s, after which that error grows
_BEYOND_J2 = 1e-4  # of the formation's size: about how much the rest of gravity makes mean elements ripple
_UNMODELLED = 5e-5  # of the tidal acceleration: the same gravity, as a force
_DAY_AND_NIGHT = 0.5  # by how much the drag of an arc may differ from that of a whole orbit


class Priors(NamedTuple):
    """1σ of each. What has none is not estimated."""

    biases: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of range, azimuth and elevation
    forces: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m/s², in Hill axes
    drag: float = 0.0  # m/s², the value that is expected


@dataclass(frozen=True)
class Solution:
    """At the arc's end."""

    state: Floats
    covariance: Floats  # scaled up if the residuals are larger than the weights say
    residuals: Floats  # by measurement and kind
    is_rejected: np.ndarray  # likewise
    rms: float  # of the residuals that were kept, in standard deviations
    iterations: int
    noise: Floats  # of each kind, by which it was weighted
    noise_covariance: Floats  # the part of `covariance` that a longer arc would shrink first
    biases: Floats  # by kind; each value, above its 1σ
    drag: float  # m/s²
    drag_sigma: float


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


def check_arc(time: Floats, fix_time: Floats) -> float:
    """Its length (s)."""
    span = float(time[-1] - time[0]) if len(time) else 0.0
    if len(time) < FEWEST or span <= 0:
        raise OrbitError(f"The arc is too short: it has {len(time)} measurements, and a fit needs {FEWEST}.")
    if not len(fix_time) or np.diff(np.sort([time[0], *fix_time, time[-1]])).max() > _FARTHEST_FIX:
        raise OrbitError(f"The chief's orbit is missing for over {_FARTHEST_FIX:.0f} s of the arc.")
    return span


def too_short(span: float, doubt: float, allowed: float) -> OrbitError:
    enough = span * (1.3 * doubt / allowed) ** (2 / 3)
    return OrbitError(
        f"The arc is too short to observe the orbit: {span:.0f} s leaves da uncertain by {doubt:.3g} m. "
        f"It needs about {enough:.0f} s."
    )


def fit(
    time: Floats,
    measured: Floats,
    sigma: Floats,
    fix_time: Floats,
    fixes: Floats,
    bias: tuple[float, float] = USUAL_BIAS,
    drag: tuple[float, float] | None = None,
) -> Fit:
    """`measured` and `sigma` are range, azimuth and elevation; `fixes` are the chief's inertial states.

    Both lists of times are in order. `drag` is what is known of it from elsewhere, with its 1σ.
    Raises OrbitError unless the result is good enough to plan from.
    """
    if (span := check_arc(time, fix_time)) > _LONGEST:
        raise OrbitError(f"The arc is too long for the model: {span:.0f} s, and at most {_LONGEST:.0f}.")
    with np.errstate(all="ignore"):  # wild data ends in NaN, which each check refuses
        chief = nearest_fix(fix_time, fixes, time[-1:])[0]
        orbit = orbit_of(chief, float(time[-1]))._replace(a=float(np.median(absolute(fixes)[:, 0])))
        orbit.check()
        expected, doubt = drag or (0.0, atmosphere.unknown_drag(orbit.a))
        tidal = _UNMODELLED * orbit.n**2 * float(np.median(abs(measured[:, 0])))
        forces = (tidal, math.hypot(tidal, doubt, _DAY_AND_NIGHT * expected), tidal)
        priors = Priors((bias[0], bias[1], bias[1]), forces, expected)
        found = solve(time, measured, _noise(time, measured, sigma), fix_time, fixes, priors)
    if not (found.rms <= _WORST_RMS and found.is_rejected.mean(axis=0).max() <= _MOST_REJECTED):
        raise OrbitError(
            f"The fit does not explain the measurements: its residuals are {found.rms:.3g} times the "
            f"sensor's noise, with {found.is_rejected.any(axis=1).mean():.0%} rejected. The arc may hold "
            "thrust or a sensor fault, or be too long for the model."
        )
    if (row := _departure(found.residuals / found.noise, found.is_rejected, span)) is not None:
        raise OrbitError(
            f"The fit does not explain the measurements around {time[row]:.0f} s, which leave it together. "
            "The arc may hold thrust that was not commanded, or be too long for the model."
        )
    slopes = np.linalg.inv(orbit.hill(orbit.time))
    if not (doubt := math.sqrt(slopes[0] @ found.noise_covariance @ slopes[0])) <= WORST_DA:
        raise too_short(span, doubt, WORST_DA)
    orbit.check(elements := elements_of(chief, found.state))
    covariance = slopes @ found.covariance @ slopes.T + (_BEYOND_J2 * reach(elements)) ** 2 * np.eye(6)
    return Fit(**vars(found), time=time, orbit=orbit, elements=elements, elements_covariance=covariance)


def solve(
    time: Floats,
    measured: Floats,
    sigma: Floats,
    fix_time: Floats,
    fixes: Floats,
    priors: Priors | None = None,
) -> Solution:
    """Gauss-Newton, with both orbits propagated under J2, and Clohessy-Wiltshire slopes.

    The unknowns are the state, and then the biases and forces in units of their priors.
    """
    from scipy.interpolate import CubicHermiteSpline  # slow to import

    priors = priors or Priors()
    nodes = np.linspace(time[0], time[-1], 2 + int((time[-1] - time[0]) / _NODE))
    chiefs = nearest_fix(fix_time, fixes, nodes)
    orbit, elapsed = orbit_of(chiefs[0], 0.0), time - time[0]
    transitions, responses = orbit.transition(elapsed), orbit.response(elapsed)
    motion = np.concatenate([transitions, np.zeros_like(responses), responses * priors.forces], axis=2)
    by_bias, belief = np.eye(3, 12, 6) * np.array(priors.biases)[:, None], np.repeat([0.0, 1.0], 6)
    unknowns = np.append(_first_guess(transitions[:, :3], ranging.locate(measured)), np.zeros(6))
    is_rejected, is_settled = np.zeros(measured.shape, bool), False
    for iteration in range(_MOST_ITERATIONS + 1):
        states = [unknowns[:6]]
        for chief in chiefs[:-1]:
            states.append(advance(chief, states[-1], float(nodes[1] - nodes[0])))
        if not np.isfinite(path := np.array(states)).all():
            break
        force = unknowns[9:] * priors.forces - [0.0, priors.drag, 0.0]
        positions = CubicHermiteSpline(nodes, path[:, :3], path[:, 3:])(time) + responses[:, :3] @ force
        residuals = ranging.residual(measured - by_bias @ unknowns, positions)
        scaled = residuals / sigma
        if iteration < _MOST_ITERATIONS // 2:  # then the choice stands, or one at the edge could flicker
            is_rejected = abs(scaled) > _OUTLIER * np.maximum(1.0, _scatter(scaled))
        design = ((ranging.jacobian(positions) @ motion[:, :3] + by_bias) / sigma[:, None])[~is_rejected]
        information = design.T @ design + np.diag(belief)
        covariance = _inverse(information)
        if is_settled:
            rms = float(np.sqrt(np.mean(scaled[~is_rejected] ** 2)))
            # A bias or force that proves far larger than its prior has been held back by it.
            covariance *= max(1.0, rms**2, float(abs(unknowns[6:]).max() / 2) ** 2)
            doubts, alone = np.sqrt(covariance.diagonal()), max(1.0, rms**2) * _inverse(information[:6, :6])
            return Solution(
                path[-1] + responses[-1] @ force,
                motion[-1] @ covariance @ motion[-1].T,
                residuals,
                is_rejected,
                rms,
                iteration,
                sigma,
                transitions[-1] @ alone @ transitions[-1].T,
                np.array([unknowns[6:9], doubts[6:9]]) * priors.biases,
                float(-force[1]),
                float(doubts[10] * priors.forces[1]),
            )
        step = covariance @ (design.T @ scaled[~is_rejected] - belief * unknowns)
        unknowns, is_settled = unknowns + step, bool(step @ information @ step < 0.01)
    raise OrbitError(
        "The fit does not converge. The measurements are not those of a coasting deputy near this chief."
    )


def _noise(time: Floats, measured: Floats, stated: Floats) -> Floats:
    """The stated noise, or what fourth differences show where that is clearly more."""
    steps = np.lib.stride_tricks.sliding_window_view(np.diff(time), 4)
    differences = np.diff(np.column_stack([measured[:, 0], np.unwrap(measured[:, 1:], axis=0)]), 4, axis=0)
    differences = differences[np.ptp(steps, axis=1) < 1e-3 * steps[:, 0]]
    if len(differences) < 3 * FEWEST:
        return stated
    # An outlier spoils five differences, which is enough to move even their median.
    usual = (abs(differences) <= _OUTLIER * _scatter(differences)).sum(axis=0)
    ratio = np.sort(abs(differences), axis=0)[usual // 2, range(3)] / 0.6745 / math.sqrt(70) / stated
    return np.asarray(stated * np.where((ratio > _NOISIER) & (ratio < _NOISIEST), ratio, 1.0))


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
    for rows in np.array_split(np.arange(len(scaled)), min(_PARTS, len(scaled) // FEWEST)):
        count = np.maximum((~is_rejected[rows]).sum(axis=0), 1)
        lean = np.where(is_rejected[rows], 0, scaled[rows]).sum(axis=0) / count
        allowed = np.maximum(_LEAN_SIGMAS / np.sqrt(count), _LEAST_LEAN * max(1, span / _EXACT_FOR) ** 2)
        if (abs(lean) > allowed).any():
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
