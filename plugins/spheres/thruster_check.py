"""Finds a thruster that is dead or stuck open, from how the satellite moves under its commands.

A bank of filters follows the gyros: one that trusts the thrusters, one for each thruster dead, one for each
stuck, and one for a disturbance that no thruster explains. Each is scored against the first by a cumulative
sum of log-likelihoods. Two thrusters give the same torque, so the ranges decide between those that tie.
"""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .beacon_check import fix
from .estimator import Innovations
from .sensors import GYRO_NOISE, Measurements
from .sites import Site

_H, _N = hardware.TICK, hardware.THRUSTERS
_OTHER = 1 + 2 * _N  # the last hypothesis
_STUCK = np.vstack([np.zeros((1 + _N, _N)), np.eye(_N), np.zeros((1, _N))])
_THRUST_ERROR = 0.1
_FOUND, _MARGIN = 15.0, 6.0  # log-likelihood; and its lead over every rival
_YOUNGEST = (
    6  # ticks: one wild gyro sample is no fault, and a health packet must first rule out an empty tank
)
_FIX_NOISE = 2e-3  # m in each axis of a position from one tick's ranges
_RUN_UP = 15  # ticks before the onset that pin down the motion
_CALM = 50  # ticks as commanded, after which a stuck thruster has closed
_SPINNING, _FASTEST = 0.5, 2.0  # rad/s; the model holds up to the second


class Verdict(NamedTuple):
    thruster: int
    condition: Literal["dead", "stuck", "working"]


class _Tick(NamedTuple):
    fired: Floats
    attitude: Floats
    innovations: Innovations | None


class ThrusterCheck:
    def __init__(self, site: Site) -> None:
        self.site = site
        # Variance that each filter adds in a tick: for drift, for a stuck valve's unknown flow, for anything.
        self._wander = 5e-5**2 + _STUCK @ (0.3 * _H * site.spin) ** 2
        self._wander[_OTHER] = 0.02**2
        self.stuck: int | None = None
        self._working = np.ones(_N)
        self._rate: Floats | None = None  # each filter's, with the gyro's bias in it
        self._variance: Floats = np.zeros((_OTHER + 1, 3))
        self._score, self._age = np.zeros(_OTHER + 1), np.zeros(_OTHER + 1, int)
        self._recent: deque[_Tick] = deque(maxlen=150)
        self._calm = 0
        self._is_spinning = False
        self._set_hypotheses()

    @property
    def is_upset(self) -> bool:
        """Whether the satellite is moving in ways that its estimator does not expect."""
        return self.stuck is not None or self._is_spinning or self._score.max() > _FOUND

    @property
    def has_dead(self) -> bool:
        return not self._working.all()

    def interrupt(self) -> None:
        """Ticks were lost, so the rate must be learned anew. The evidence so far stands."""
        self._rate = None
        self._recent.clear()

    def forget(self) -> None:
        self.interrupt()
        self._score[:], self._age[:] = 0.0, 0

    def step(
        self, measured: Measurements, rate: Floats, attitude: Floats, innovations: Innovations | None
    ) -> Verdict | None:
        fired = measured.fired
        self._recent.append(_Tick(fired, attitude, innovations))
        self._is_spinning = bool(abs(rate).max() > _SPINNING)
        if abs(rate).max() > _FASTEST:
            self._rate, self._calm = None, 0
            return None
        wobble = _H * self.site.wobble(rate)
        change, mean_change, noise = self._idle
        if fired.any():
            open_for = np.maximum(self._effective * fired, _H * _STUCK)
            change, mean_change = (
                open_for @ self.site.spin,
                (open_for * (1 - open_for / (2 * _H))) @ self.site.spin,
            )
            noise = self._wander + (_THRUST_ERROR * open_for) ** 2 @ self.site.spin**2
        if self._rate is None:
            self._rate = measured.gyro + change - mean_change + wobble / 2
            self._variance = GYRO_NOISE**2 + noise
            return None
        prior = self._variance + noise
        spread = prior + GYRO_NOISE**2
        surprise = measured.gyro - wobble / 2 - self._rate - mean_change
        gain = prior / spread
        cost = (surprise * surprise / spread + np.log(spread)).sum(axis=1) / 2
        self._rate, self._variance = self._rate + change + wobble + gain * surprise, gain * GYRO_NOISE**2
        self._score += cost[0] - cost
        self._age += 1
        self._restart(self._score <= 0, 0)
        if self.stuck is not None:
            return self._await_calm(self.stuck, bool((surprise[0] ** 2 < 25 * spread[0]).all()))
        return self._decide() if self._score.max() > _FOUND else None

    def _set_hypotheses(self) -> None:
        """For a thruster already found dead, its hypothesis is that it works again."""
        self._effective = np.tile(self._working, (_OTHER + 1, 1))
        self._effective[1 : 1 + _N] = abs(self._working - np.eye(_N))
        self._idle = (_H * _STUCK @ self.site.spin, _H / 2 * _STUCK @ self.site.spin, self._wander)

    def _restart(self, which: np.ndarray, like: int) -> None:
        assert self._rate is not None
        self._rate[which], self._variance[which] = self._rate[like], self._variance[like]
        self._score[which], self._age[which] = 0.0, 0

    def _await_calm(self, thruster: int, as_commanded: bool) -> Verdict | None:
        self._calm = self._calm + 1 if as_commanded else 0
        self._restart(np.ones(_OTHER + 1, bool), 0 if as_commanded else _OTHER)
        if self._calm < _CALM:
            return None
        self.stuck = None
        return Verdict(thruster, "working")

    def _decide(self) -> Verdict | None:
        leader = int(self._score.argmax())
        rivals = np.flatnonzero(self._score > self._score[leader] - _MARGIN).tolist()
        if leader == _OTHER and self._age[leader] >= 2 * _YOUNGEST:
            self._restart(np.ones(_OTHER + 1, bool), _OTHER)
        best = None if _OTHER in rivals else leader if len(rivals) == 1 else self._by_translation(rivals)
        if best is None or self._age[best] < _YOUNGEST:
            return None
        self._restart(np.ones(_OTHER + 1, bool), best)
        thruster = (best - 1) % _N
        if best > _N:
            self.stuck, self._calm = thruster, 0
            return Verdict(thruster, "stuck")
        self._working[thruster] = 1 - self._working[thruster]
        self._set_hypotheses()
        return Verdict(thruster, "working" if self._working[thruster] else "dead")

    def _by_translation(self, rivals: list[int]) -> int | None:
        """The hypothesis whose thrust, with any start and starting velocity, fits the ranges clearly best."""
        ticks = list(self._recent)[-int(self._age[rivals].max()) - _RUN_UP :]
        seen = {n: tick.innovations for n, tick in enumerate(ticks) if tick.innovations is not None}
        fixes = {n: one for n, one in seen.items() if not np.isnan(one.by_beacon).any()}
        if len(fixes) < 5:
            return None
        fired, to_global = (
            np.array([t.fired for t in ticks]),
            np.array([quaternion.matrix(t.attitude) for t in ticks]),
        )
        line = np.column_stack([np.ones(len(fixes)), list(fixes)])
        positions, misfits = fix(list(fixes.values())).positions, []
        for rival in rivals:
            since = (np.arange(len(ticks)) >= len(ticks) - self._age[rival])[:, None]
            open_for = np.where(
                since, np.maximum(self._effective[rival] * fired, _H * _STUCK[rival]), self._working * fired
            )
            kicks = np.einsum("nij,nj->ni", to_global, open_for @ self.site.push)
            travel = _H * np.cumsum(np.cumsum(kicks, axis=0) - kicks / 2, axis=0)
            left = positions - travel[list(fixes)]
            misfits.append(float(((left - line @ np.linalg.lstsq(line, left)[0]) ** 2).sum()))
        (best, winner), (second, _) = sorted(zip(misfits, rivals, strict=True))[:2]
        noise = max(_FIX_NOISE**2, best / (3 * len(fixes)))
        return winner if second - best > 4 * _MARGIN * noise else None
