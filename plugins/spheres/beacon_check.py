"""Finds a beacon whose ranges no position can reconcile with the other four.

Five beacons fix three coordinates, which leaves two degrees of freedom that do not depend on the estimate.
So this test cannot mistake a lost estimator or a failed thruster for a bad beacon.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .estimator import Innovations

_WINDOW = 3.0  # s
_FEWEST = 4  # updates in the window
_USUAL_BIAS = 2e-3  # m, 1σ, of a sound beacon; all vehicles share it
_NOISE_LEFT = 0.3  # of one range's, in a beacon's mean innovation
_FARTHEST = 0.3  # m of innovation on two beacons, beyond which the estimator is too lost to start from
_ITERATIONS, _LINEAR = 4, 0.02  # at most; m of step that is small enough
_GROSS, _AGREEING = 20.0, 2.4  # innovation, in σ of one range
_FOUND, _GONE, _MARGIN = 36.0, 12.0, 9.0  # χ² explained by a bias; and its lead over the next beacon's


class Suspect(NamedTuple):
    beacon: int  # from 1
    bias: float  # m


class Fixes(NamedTuple):
    positions: Floats  # m, that fit each update's ranges best
    leftovers: Floats  # m of each beacon's range that the position cannot explain
    leverage: Floats  # the share of a bias in each beacon that would be left over


def fix(updates: Sequence[Innovations]) -> Fixes:
    """Gauss-Newton, so that the result is good even from an estimate that is far off."""
    positions = np.array([one.position for one in updates])
    distances = np.linalg.norm(positions[:, None] - hardware.BEACONS, axis=2)
    ranges = distances + np.array([one.by_beacon for one in updates])
    for _ in range(_ITERATIONS):
        lines = positions[:, None] - hardware.BEACONS
        distances = np.sqrt((lines * lines).sum(axis=2))
        lines /= distances[..., None]
        inverse = np.linalg.solve(lines.mT @ lines, lines.mT)
        step = inverse @ (ranges - distances)[..., None]
        positions = positions + step[..., 0]
        if abs(step).max() < _LINEAR:
            break
    return Fixes(positions, ranges - distances - (lines @ step)[..., 0], 1 - (lines * inverse.mT).sum(axis=2))


class BeaconCheck:
    def __init__(self) -> None:
        self.suspect: Suspect | None = None
        self.is_doubtful = False  # something disagrees, though it may not have a name yet
        self._recent: dict[str, deque[tuple[float, Innovations]]] = {}

    def add(self, vehicle: str, time: float, innovations: Innovations) -> None:
        if np.isnan(innovations.by_beacon).any() or np.sort(abs(innovations.by_beacon))[-2] > _FARTHEST:
            return
        self._recent.setdefault(vehicle, deque(maxlen=round(_WINDOW / hardware.TICK))).append(
            (time, innovations)
        )

    def judge(self, time: float, range_noise: float) -> None:
        """Weighs, for each beacon, one bias common to all vehicles."""
        evidence, leverage, vehicles = np.zeros(5), np.zeros(5), 0
        medians = []
        for recent in self._recent.values():
            window = [one for then, one in recent if time - then < _WINDOW]
            if len(window) >= _FEWEST:
                medians.append(np.median([one.by_beacon for one in window], axis=0))
                fixes = fix(window)
                evidence += np.sort(fixes.leftovers, axis=0)[1:-1].mean(axis=0)  # an extreme may be an echo
                leverage += fixes.leverage.mean(axis=0)
                vehicles += 1
        if not vehicles:
            return
        scores = evidence**2 / (leverage * vehicles * (_USUAL_BIAS**2 + (_NOISE_LEFT * range_noise) ** 2))
        second, best = np.argsort(scores)[-2:].tolist()
        self.is_doubtful = scores[best] > _GONE
        *others, gross = np.argsort(abs(bias := np.mean(medians, axis=0))).tolist()
        is_gross = abs(bias[gross]) > _GROSS * range_noise
        if is_gross and abs(bias[others]).max() < _AGREEING * range_noise:
            # Too large for the linear test, and needs none: the estimators fit the others and reject this.
            self.is_doubtful, self.suspect = True, Suspect(gross + 1, float(bias[gross]))
        elif is_gross and self.suspect and self.suspect.beacon == gross + 1:
            self.is_doubtful = True
        elif not self.is_doubtful:
            self.suspect = None
        elif scores[best] > _FOUND and scores[best] - scores[second] > _MARGIN:
            self.suspect = Suspect(best + 1, float(evidence[best] / leverage[best]))
