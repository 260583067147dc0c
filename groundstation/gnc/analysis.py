"""Poles, margins and step response of a PID loop around a mass."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.lq import Pid, Plant, is_stable

_SETTLED = 0.02
_WIDEST = 1e4  # factor on the gains beyond which a margin counts as infinite
_MOST_SAMPLES = 4000


class Analysis(NamedTuple):
    """The margins and the response are NaN for an unstable loop."""

    poles: np.ndarray  # in the s-plane (1/s); for a sampled loop, log(z) / period
    is_stable: bool
    gain_margin: float  # the factor by which all gains may rise
    lower_gain_margin: float  # and the factor to which they may fall
    phase_margin: float  # rad
    crossover: float  # rad/s
    time: Floats  # s
    response: Floats  # to a unit step of the reference
    overshoot: float  # as a share of the step
    settling_time: float  # s until it stays within 2 %


def analyse(gains: Pid, plant: Plant) -> Analysis:
    poles = np.linalg.eigvals(plant.closed_loop(gains)).astype(complex)
    if plant.period:
        poles = np.log(np.where(abs(poles) < 1e-12, 1e-12, poles)) / plant.period
    poles = poles[np.lexsort((poles.imag, -poles.real))]
    if not is_stable(gains, plant):
        return Analysis(poles, False, *(math.nan,) * 4, np.empty(0), np.empty(0), math.nan, math.nan)
    time, response = _step(gains, plant, 6 / -poles[0].real)
    outside = np.flatnonzero(abs(response - 1) > _SETTLED)
    settling = float(time[min(outside[-1] + 1, len(time) - 1)])
    upper, lower = _edge(gains, plant, _WIDEST), _edge(gains, plant, 1 / _WIDEST)
    phase, crossover = _phase_margin(gains, plant)
    overshoot = max(0.0, float(response.max()) - 1)
    return Analysis(poles, True, upper, lower, phase, crossover, time, response, overshoot, settling)


def _step(gains: Pid, plant: Plant, horizon: float) -> tuple[Floats, Floats]:
    from scipy.linalg import expm  # slow to import

    loop = plant.closed_loop(gains)
    if plant.period:
        stride = max(1, math.ceil(horizon / plant.period / _MOST_SAMPLES))
        interval, transition = stride * plant.period, np.linalg.matrix_power(loop, stride)
    else:
        interval, transition = horizon / 400, expm(loop * horizon / 400)
    error, errors = np.eye(len(loop))[0], []
    for _ in range(max(10, math.ceil(horizon / interval))):
        errors.append(error[0])
        error = transition @ error
    return interval * np.arange(len(errors), dtype=float), 1 - np.array(errors)


def _edge(gains: Pid, plant: Plant, far: float) -> float:
    """The factor on the gains, between 1 and `far`, at which the loop becomes unstable."""

    def holds(factor: float) -> bool:
        poles = np.linalg.eigvals(plant.closed_loop(Pid(*(factor * gain for gain in gains))))
        return bool(abs(poles).max() < 1 if plant.period else poles.real.max() < 0)

    if holds(far):
        return math.inf if far > 1 else 0.0
    good, bad = 1.0, far
    for _ in range(40):
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _phase_margin(gains: Pid, plant: Plant) -> tuple[float, float]:
    """The least over the frequencies at which the loop, opened at the thrusters, has a gain of 1."""
    a, b = plant.matrices(order := 3 if gains.ki else 2)
    natural = math.sqrt(gains.kp / plant.mass)
    highest = math.pi / plant.period if plant.period else 1e3 * max(natural, gains.kv / plant.mass)
    frequency = np.geomspace(min(natural, highest) / 1e3, highest, 3000)
    point = np.exp(1j * frequency * plant.period) if plant.period else 1j * frequency
    loop = np.linalg.solve(point[:, None, None] * np.eye(order) - a, b)[..., 0] @ np.array(gains[:order])
    level, margins = np.log(abs(loop)), []
    for row in np.flatnonzero(level[:-1] * level[1:] <= 0).tolist():
        share = level[row] / (level[row] - level[row + 1])
        at = loop[row] + share * (loop[row + 1] - loop[row])
        margins.append(
            (abs(float(np.angle(-at))), float(frequency[row] + share * (frequency[row + 1] - frequency[row])))
        )
    return min(margins, default=(math.inf, math.nan))
