"""Finds a thruster that is dead or stuck open, or a dry tank, from how the satellite answers its commands.

Each hypothesis has a filter on the gyros, and is scored against the trusted one by a cumulative sum of
log-likelihoods. Two thrusters give the same torque, so the ranges decide between those that tie. A pair that
only pushes gives no torque, so the ranges also watch for thrust that is missing altogether.
"""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .estimator import Innovations, Settings
from .rate_filters import (
    DISTURBED,
    FIRST_DEAD,
    FIRST_STUCK,
    GAS,
    HYPOTHESES,
    SHIFTED,
    SLOWED,
    STUCK,
    TRUSTED,
    RateFilters,
)
from .sensors import Measurements
from .sites import Site
from .track import Tick, Track

_H, _N = hardware.TICK, hardware.THRUSTERS
_ALL = np.ones(HYPOTHESES, bool)
_HARMLESS = {SLOWED, SHIFTED}
_FOUND, _MARGIN = 15.0, 6.0  # log-likelihood; and its lead over every rival
_NO_EVIDENCE = 1e-9  # log-likelihood; less is rounding
_YOUNGEST = 6  # ticks: one wild gyro sample is no fault
_RUN_UP = 15  # ticks before the onset that pin down the motion
_CALM, _AS_COMMANDED = 50, 30.0  # ticks under that χ², after which a stuck thruster has closed
_SPINNING, _FASTEST = 0.5, 2.0  # rad/s; the model holds up to the second
_GAS_WINDOW = 40  # ticks
_NO_NEW_TANK = 600  # ticks, too few for a tank to be changed and run dry again
_NO_THRUST, _THRUST = 0.2, 0.5  # shares of what was commanded; one dead thruster of a pair leaves half


class Verdict(NamedTuple):
    thruster: int | None  # None is all of them at once
    condition: Literal["dead", "stuck", "working"]


class ThrusterCheck:
    def __init__(self, site: Site, settings: Settings) -> None:
        self.site, self.settings = site, settings
        self._filters, self._track = RateFilters(site, settings), Track(site, settings.range_noise)
        self._stuck: int | None = None
        self._working: Floats = np.ones(_N)
        self._has_gas = True
        self._score, self._age = np.zeros(HYPOTHESES), np.zeros(HYPOTHESES, int)
        self._gas_evidence: deque[float] = deque(maxlen=_GAS_WINDOW)  # log-likelihood, in each tick
        self._silent_at: dict[tuple[int, int], int] = {}  # the tick at which a pair was taken for a dry tank
        self._calm = self._ticks = 0
        self._is_spinning = False
        self._set_hypotheses()

    @property
    def is_upset(self) -> bool:
        """Whether the satellite is moving in ways that its estimator does not expect."""
        return self._stuck is not None or not self._has_gas or self._is_spinning or self._score.max() > _FOUND

    @property
    def has_dead(self) -> bool:
        return not self._working.all()

    def interrupt(self) -> None:
        """Ticks were lost, so the rate must be learned anew. The evidence so far stands."""
        self._filters.interrupt()
        self._track.ticks.clear()

    def step(
        self, measured: Measurements, rate: Floats, attitude: Floats, innovations: Innovations | None
    ) -> list[Verdict]:
        self._track.ticks.append(Tick(*self._filters.open_for(measured.fired), attitude, innovations))
        self._ticks += 1
        fastest = float(abs(rate).max())
        self._is_spinning = fastest > _SPINNING
        if fastest > _FASTEST:
            self._filters.interrupt()
            self._calm = 0
            return []
        fit = self._filters.step(measured.gyro, measured.fired, _H * self.site.wobble(rate), self._answers)
        if fit is None:
            return []
        cost, misfit = fit
        self._score += cost[TRUSTED] - cost
        self._age += 1
        self._gas_evidence.append(float(cost[TRUSTED] - cost[GAS]))
        self._restart(self._score <= _NO_EVIDENCE, TRUSTED)
        if self._stuck is not None:
            return self._await_calm(self._stuck, misfit < _AS_COMMANDED)
        if self._ticks % hardware.TICKS_A_SECOND == 0 and self._ranges_deny_gas_state():
            return self._accept(GAS)
        return self._decide() if self._score.max() > _FOUND else []

    def _set_hypotheses(self) -> None:
        """For a thruster already found dead, its hypothesis is that it works again. So too for the gas."""
        self._answers = self._working * (1 - STUCK)
        self._answers[FIRST_DEAD:FIRST_STUCK] = abs(self._working - np.eye(_N))
        if self._has_gas:
            self._answers[GAS] = 0
        else:
            self._answers[:] = 0
            self._answers[GAS] = self._working

    def _restart(self, which: np.ndarray, like: int) -> None:
        self._filters.restart(which, like)
        self._score[which], self._age[which] = 0.0, 0

    def _await_calm(self, thruster: int, as_commanded: bool) -> list[Verdict]:
        self._calm = self._calm + 1 if as_commanded else 0
        self._restart(_ALL, TRUSTED if as_commanded else DISTURBED)
        if self._calm < _CALM:
            return []
        self._stuck = None
        return [Verdict(thruster, "working")]

    def _ranges_deny_gas_state(self) -> bool:
        """Whether they show no thrust where gas is believed in, or the reverse, and the gyros allow it."""
        if self._is_spinning or sum(self._gas_evidence) < -_MARGIN:
            return False
        share = self._track.share(self._track.last(_GAS_WINDOW), self._working)
        if share is None:
            return False
        return abs(share) < _NO_THRUST if self._has_gas else share > _THRUST

    def _decide(self) -> list[Verdict]:
        leader = int(self._score.argmax())
        rivals = np.flatnonzero(self._score > self._score[leader] - _MARGIN).tolist()
        if leader == DISTURBED and self._age[leader] >= 2 * _YOUNGEST:
            self._restart(_ALL, DISTURBED)
        best: int | None = None  # for as long as a fault ties with something that is none
        if DISTURBED in rivals:
            return []
        if len(rivals) == 1 or _HARMLESS.issuperset(rivals):
            best = leader
        elif _HARMLESS.isdisjoint(rivals):
            best = self._by_translation(rivals)
        if best is None or self._age[best] < _YOUNGEST:
            return []
        return self._accept(best)

    def _accept(self, hypothesis: int) -> list[Verdict]:
        self._restart(_ALL, hypothesis)
        if hypothesis in _HARMLESS:
            return []
        if hypothesis == GAS:
            return self._change_gas_state()
        if hypothesis >= FIRST_STUCK:
            self._stuck, self._calm = hypothesis - FIRST_STUCK, 0
            return [Verdict(self._stuck, "stuck")]
        thruster = hypothesis - FIRST_DEAD
        self._working[thruster] = 1 - self._working[thruster]
        self._set_hypotheses()
        return [Verdict(thruster, "working" if self._working[thruster] else "dead")]

    def _change_gas_state(self) -> list[Verdict]:
        """Two dead thrusters that push together look like a dry tank, until others are seen to work."""
        pair = self._track.only_pair(self._track.last(_GAS_WINDOW), self._working)
        self._track.ticks.clear()
        self._gas_evidence.clear()
        if not self._has_gas:
            self._has_gas, verdicts = True, [Verdict(None, "working")]
        elif pair and self._ticks - self._silent_at.get(pair, -math.inf) < _NO_NEW_TANK:
            self._working[list(pair)] = 0
            verdicts = [Verdict(thruster, "dead") for thruster in pair]
        else:
            self._has_gas, verdicts = False, [Verdict(None, "dead")]
            if pair:
                self._silent_at[pair] = self._ticks
        self._set_hypotheses()
        return verdicts

    def _by_translation(self, rivals: list[int]) -> int | None:
        ticks = self._track.last(int(self._age[rivals].max()) + _RUN_UP)
        open_for, thrusts = np.array([tick.open_for for tick in ticks]), []
        for rival in rivals:
            since = (np.arange(len(ticks)) >= len(ticks) - self._age[rival])[:, None]
            supposed = self._answers[rival] * open_for + _H * STUCK[rival]
            thrusts.append(np.where(since, supposed, self._answers[TRUSTED] * open_for))
        best = self._track.best_fit(ticks, thrusts)
        return None if best is None else rivals[best]
