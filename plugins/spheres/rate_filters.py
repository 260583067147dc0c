"""A bank of Kalman filters that follow the gyros, one for each hypothesis about the thrusters.

Besides the rate, each estimates what sets a sound satellite apart from its drawing: the strength of each
thruster, the valves' dead time, and the offset of the centre of mass. So none of those looks like a fault.
"""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .estimator import Settings
from .mixer import openings
from .sites import Site

_H, _N = hardware.TICK, hardware.THRUSTERS
# The hypotheses. TRUSTED is what is believed now, and each of the others is one change from that: a thruster
# has died or revived, one has stuck, the gas has run out or come back, the valves have slowed, the centre
# of mass has shifted, or there is a disturbance that no thruster explains.
TRUSTED, FIRST_DEAD, FIRST_STUCK = 0, 1, 1 + _N
GAS, SLOWED, SHIFTED, DISTURBED, HYPOTHESES = range(1 + 2 * _N, 6 + 2 * _N)
STUCK = np.eye(HYPOTHESES, _N, -FIRST_STUCK)

# A filter's state. The rate (rad/s) has the gyro's bias in it, and the others are a share, s and m.
_RATE, _STRENGTH, _DEAD_TIME, _OFFSET = slice(3), slice(3, 3 + _N), slice(3 + _N, 4 + _N), slice(4 + _N, None)
_SIZES = [3, _N, 1, 3]
_START = np.repeat([0.0, 1.0, 0.003, 0.0], _SIZES)
_START_SIGMA = np.repeat([0.0, 0.05, 0.004, 0.01], _SIZES)
_SLOWING, _SLOWING_SIGMA, _SHIFT_SIGMA = 0.007, 0.005, 0.01  # s, s and m
_LONGEST_DEAD_TIME = 0.014  # s
_LEAST = np.repeat([-np.inf, 0.8, 0.0, -0.03], _SIZES)
_MOST = np.repeat([np.inf, 1.2, _LONGEST_DEAD_TIME, 0.03], _SIZES)
_TIMING_ERROR = 0.2  # of the dead time, by which one valve's may differ
_SLOWEST_VALVE = 1.5  # times the dead time
_DRIFT, _DISTURBANCE = 5e-5, 0.02  # rad/s in a tick
_STUCK_FLOW_ERROR = 0.3
_EYE = np.eye(3)


class _Lag(NamedTuple):
    """What a tick's mean rate lacks of the change that its pulses give, for each filter."""

    lag: Floats  # rad/s
    slopes: Floats  # by the state's parameters
    covariance: Floats  # with that change, from the pulses' own errors
    variance: Floats  # likewise


class RateFilters:
    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self._thrust_error = site, settings.thrust_error
        self._gyro_noise = settings.gyro_noise**2 * _EYE
        wander = _DRIFT**2 + STUCK @ (_STUCK_FLOW_ERROR * _H * site.spin) ** 2
        wander[DISTURBED] = _DISTURBANCE**2
        self._wander, self._stuck_change = wander[:, None] * _EYE, _H * STUCK @ site.spin
        self._state = np.tile(_START, (HYPOTHESES, 1))
        self._covariance = np.tile(np.diag(_START_SIGMA**2), (HYPOTHESES, 1, 1))
        self._fired: Floats = np.zeros(_N)  # in the tick before
        self._knows_rate = False

    def interrupt(self) -> None:
        self._knows_rate, self._fired = False, np.zeros(_N)

    def restart(self, which: np.ndarray, like: int) -> None:
        self._state[which], self._covariance[which] = self._state[like], self._covariance[like]
        if which[SLOWED]:
            self._state[SLOWED, _DEAD_TIME] += _SLOWING
            self._covariance[SLOWED, _DEAD_TIME, _DEAD_TIME] += _SLOWING_SIGMA**2
        if which[SHIFTED]:
            self._covariance[SHIFTED, _OFFSET, _OFFSET] += _SHIFT_SIGMA**2 * _EYE

    def open_for(self, fired: Floats) -> tuple[Floats, Floats]:
        """Seconds of nominal thrust that the next tick's commands would get from working thrusters.

        First as estimated, and then with the longest dead time that counts as sound.
        """
        if not fired.any():
            return fired, fired
        state, opening = self._state[TRUSTED], openings(fired, self._fired)
        likely = state[_STRENGTH] * np.maximum(fired - state[_DEAD_TIME] * opening, 0)
        return likely, np.maximum(fired - _LONGEST_DEAD_TIME * opening, 0)

    def step(
        self, gyro: Floats, fired: Floats, wobble: Floats, answers: Floats
    ) -> tuple[Floats, float] | None:
        """Each filter's negative log-likelihood, and the trusted one's χ². None while it learns the rate.

        `answers` is 1 for each hypothesis and thruster that answers to its commands. `wobble` is the change
        of rate (rad/s) in this tick with no torque.
        """
        state, covariance = self._state, self._covariance
        change = self._stuck_change + wobble
        state[:, _RATE] += change
        covariance[:, _RATE, _RATE] += self._wander
        # The gyros give the tick's mean rate, which lags the rate at its end.
        if fired.any():
            pulses = self._fire(fired, answers)
            lag = change / 2 + pulses.lag
            cross = covariance[:, :, _RATE] - covariance[:, :, 3:] @ pulses.slopes.mT
            cross[:, _RATE] -= pulses.covariance
            spread = cross[:, _RATE] - pulses.slopes @ cross[:, 3:] + self._gyro_noise
            spread += pulses.variance - pulses.covariance
        else:
            lag, cross = change / 2, covariance[:, :, _RATE].copy()
            spread = cross[:, _RATE] + self._gyro_noise
        self._fired = fired
        if not self._knows_rate:
            self._knows_rate, state[:, _RATE] = True, gyro + lag
            covariance[:, _RATE], covariance[:, :, _RATE] = 0.0, 0.0
            covariance[:, _RATE, _RATE] = self._gyro_noise + self._wander + (lag * lag)[:, None] * _EYE
            return None
        inverse = np.linalg.inv(spread)
        surprise = (gyro + lag - state[:, _RATE])[:, :, None]
        weighted = inverse @ surprise
        self._state = np.minimum(np.maximum(state + (cross @ weighted)[:, :, 0], _LEAST), _MOST)
        covariance -= cross @ inverse @ cross.mT.copy()
        misfit = (surprise * weighted).sum(axis=(1, 2))
        return (misfit + np.log(np.linalg.det(spread))) / 2, float(misfit[TRUSTED])

    def _fire(self, fired: Floats, answers: Floats) -> _Lag:
        """Adds the pulses to the state."""
        state, covariance, site = self._state, self._covariance, self._site
        opening = openings(fired, self._fired)
        # A slow valve may swallow a pulse near its dead time, so that tells nothing of a fault.
        is_telling = fired > _SLOWEST_VALVE * state[TRUSTED, _DEAD_TIME] * opening
        answers = np.where(is_telling, answers, answers[TRUSTED])
        strength = answers * state[:, _STRENGTH]
        lost = np.minimum(fired, state[:, _DEAD_TIME] * opening)
        spin = site.spin + (state[:, _OFFSET] @ site.spin_by_offset.reshape(3, -1)).reshape(-1, _N, 3)
        # For the whole change, and then for the lag: each pulse's length times its share in that.
        times = np.array([fired - lost, (fired * fired - lost * lost) / (2 * _H)])
        by_dead_time = -np.array([strength * opening, strength * opening * lost / _H])
        impulses = strength * times
        changes = (impulses[:, :, None] @ spin)[:, :, 0]
        by_offset = (impulses @ site.spin_by_offset.swapaxes(0, 1).reshape(_N, -1)).reshape(2, -1, 3, 3)
        slopes = np.concatenate(
            [(answers * times)[..., None] * spin, by_dead_time[:, :, None] @ spin, by_offset], axis=2
        )
        state[:, _RATE] += changes[0]
        covariance[:, _RATE] += slopes[0].mT @ covariance[:, 3:]
        covariance[:, :, _RATE] += covariance[:, :, 3:] @ slopes[0]
        errors = (self._thrust_error * impulses[0]) ** 2 + (_TIMING_ERROR * answers * lost) ** 2
        shares = ((fired + lost) / (2 * _H)) ** np.arange(3)[:, None, None]
        noises = spin.mT @ ((shares * errors)[..., None] * spin)
        covariance[:, _RATE, _RATE] += noises[0]
        covariance[:] = (covariance + covariance.mT) / 2
        return _Lag(changes[1], slopes[1].mT, noises[1], noises[2])
