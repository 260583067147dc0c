"""Poles, margins, and step and frequency responses of a PID loop around a mass."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.lq import Pid, Plant, is_stable

_SETTLED = 0.02
_WIDEST = 1e4  # factor on the gains beyond which a margin counts as infinite
_MOST_SAMPLES = 4000


class Analysis(NamedTuple):
    """An unstable loop has NaN for its margins and figures, and a response only if that grows."""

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


class Bode(NamedTuple):
    """The frequency response of the loop, opened at the thrusters."""

    frequency: Floats  # rad/s; for a sampled loop, up to half the sampling rate
    locus: np.ndarray  # complex
    gain: Floats  # dB
    phase: Floats  # degrees, unwrapped from that of the loop's integrators


def bode(gains: Pid, plant: Plant) -> Bode | None:
    """From well below the loop's corners to well above them. A loop that is off has none."""
    kp, kv, ki = map(abs, gains)
    rates = [kv / plant.mass, math.sqrt(kp / plant.mass), (ki / plant.mass) ** (1 / 3)]
    if not (rates := [one for one in (*rates, kv and kp / kv, kp and ki / kp) if one]):
        return None
    highest = math.pi / plant.period if plant.period else 30 * max(rates)
    frequency = np.geomspace(min(*rates, highest / 10) / 10, highest, 800)
    locus = _open_loop(gains, plant, frequency)
    is_felt = abs(locus) > 1e-9 * min(1.0, float(np.median(abs(locus))))  # at a zero, the phase is noise
    frequency, locus = frequency[is_felt], locus[is_felt]
    phase = np.degrees(np.unwrap(np.angle(locus)))
    phase += 360 * round((-(270 if ki else 180 if kp else 90) - phase[0]) / 360)
    return Bode(frequency, locus, 20 * np.log10(abs(locus)), phase)


def analyse(gains: Pid, plant: Plant) -> Analysis:
    poles = np.linalg.eigvals(plant.closed_loop(gains)).astype(complex)
    if plant.period:
        poles = np.log(np.where(abs(poles) < 1e-12, 1e-12, poles)) / plant.period
    poles = poles[np.lexsort((poles.imag, -poles.real))]
    if not is_stable(gains, plant):
        rate = poles[0].real
        time, response = _step(gains, plant, 2 / rate) if rate > 1e-5 else (np.empty(0), np.empty(0))
        return Analysis(poles, False, *(math.nan,) * 4, time, response, math.nan, math.nan)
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


def _open_loop(gains: Pid, plant: Plant, frequency: Floats) -> np.ndarray:
    a, b = plant.matrices(order := 3 if gains.ki else 2)
    # z − 1 and A − I, so that a slow frequency is not lost in rounding.
    point = np.expm1(1j * frequency * plant.period) if plant.period else 1j * frequency
    a = a - np.eye(order) if plant.period else a
    return np.asarray(np.linalg.solve(point[:, None, None] * np.eye(order) - a, b)[..., 0] @ gains[:order])


def _phase_margin(gains: Pid, plant: Plant) -> tuple[float, float]:
    """The least over the frequencies at which the loop, opened at the thrusters, has a gain of 1."""
    natural = math.sqrt(gains.kp / plant.mass)
    highest = math.pi / plant.period if plant.period else 1e3 * max(natural, gains.kv / plant.mass)
    frequency = np.geomspace(min(natural, highest) / 1e3, highest, 3000)
    loop = _open_loop(gains, plant, frequency)
    level, margins = np.log(abs(loop)), []
    for row in np.flatnonzero(level[:-1] * level[1:] <= 0).tolist():
        share = level[row] / (level[row] - level[row + 1])
        at = loop[row] + share * (loop[row + 1] - loop[row])
        margins.append(
            (abs(float(np.angle(-at))), float(frequency[row] + share * (frequency[row + 1] - frequency[row])))
        )
    return min(margins, default=(math.inf, math.nan))
