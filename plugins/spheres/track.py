"""The last half minute of a satellite's firings and ranges, to test which thrust it really had."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .beacon_check import fix
from .estimator import Innovations
from .sites import Site

_H = hardware.TICK
_FIX_NOISE = 0.4  # in each axis of a position from one tick's ranges, over the noise of one range
_FEWEST = 5  # fixes
_CLEAR = 24.0  # χ² by which one thrust must fit better than the next
_SURE = 0.08  # 1σ of the share of the thrust, under which that counts as measured
_MOST = 0.7  # of the thrust
_TABLE_PULL = 3e-3  # N, 1σ, from tilt and friction


class Tick(NamedTuple):
    open_for: Floats  # s of nominal thrust that each thruster gave, if it works
    at_least: Floats  # likewise, with the slowest valves
    attitude: Floats
    innovations: Innovations | None


class Track:
    def __init__(self, site: Site, range_noise: float) -> None:
        self.ticks: deque[Tick] = deque(maxlen=150)
        self._site, self._noise = site, _FIX_NOISE * range_noise

    def last(self, count: int) -> list[Tick]:
        return list(self.ticks)[-count:]

    def best_fit(self, ticks: Sequence[Tick], thrusts: Sequence[Floats]) -> int | None:
        """Which of `thrusts`, with any start and starting velocity, fits the ranges clearly best.

        Each has a row of the thrusters' open times for each tick.
        """
        if (fixes := _fixes(ticks)) is None:
            return None
        seen, positions = fixes
        line, misfits = np.column_stack([np.ones(len(seen)), seen]), []
        for travel in self._travel(ticks, np.array(thrusts)):
            left = positions - travel[seen]
            misfits.append(float(((left - line @ np.linalg.lstsq(line, left)[0]) ** 2).sum()))
        best, second = sorted(misfits)[:2]
        noise = max(self._noise**2, best / positions.size)
        return misfits.index(best) if second - best > _CLEAR * noise else None

    def share(self, ticks: Sequence[Tick], working: Floats) -> float | None:
        """How much of the `working` thrusters' least thrust the ranges show. None if they cannot tell."""
        thrust = working * np.array([tick.at_least for tick in ticks])
        # One burn in the middle would bend the path most: by a fourteenth of Δv times the span, as RMS.
        dv = float(np.linalg.norm(thrust @ self._site.push, axis=1).sum())
        if dv * _H * len(ticks) ** 1.5 / 14 < self._noise / _SURE or (fixes := _fixes(ticks)) is None:
            return None
        seen, positions = fixes
        time = _H * np.array(seen)
        pull = _TABLE_PULL / self._site.mass if self._site.is_flat else 0.0  # m/s²
        free = np.column_stack([np.ones(len(seen)), time, pull * time**2 / 2])
        free = np.vstack([free, [0, 0, self._noise]])  # the last row is the prior on the pull
        both = np.vstack([np.hstack([positions, self._travel(ticks, thrust)[seen]]), np.zeros(6)])
        bent, commanded = np.hsplit(both - free @ np.linalg.lstsq(free, both)[0], 2)
        size = float((commanded**2).sum())
        if size * _SURE**2 < self._noise**2:
            return None
        share = float((bent * commanded).sum()) / size
        scatter = float(((bent - share * commanded) ** 2).mean())
        return share if size * _SURE**2 > scatter else None

    @staticmethod
    def only_pair(ticks: Sequence[Tick], working: Floats) -> tuple[int, int] | None:
        """The two thrusters that push the same way, if most of the thrust was asked of them."""
        by_pair = (working * sum(tick.at_least for tick in ticks)).reshape(-1, 2)
        first = int(by_pair.min(axis=1).argmax())
        return (2 * first, 2 * first + 1) if 2 * by_pair[first].min() > _MOST * by_pair.sum() else None

    def _travel(self, ticks: Sequence[Tick], thrust: Floats) -> Floats:
        """Metres by the end of each tick, from rest."""
        to_global = np.array([quaternion.matrix(tick.attitude) for tick in ticks])
        kicks = np.einsum("nij,...nj->...ni", to_global, thrust @ self._site.push)
        return np.asarray(_H * np.cumsum(np.cumsum(kicks, axis=-2) - kicks / 2, axis=-2), float)


def _fixes(ticks: Sequence[Tick]) -> tuple[list[int], Floats] | None:
    """Which ticks heard every beacon, and the positions that their ranges give."""
    heard = {n: tick.innovations for n, tick in enumerate(ticks) if tick.innovations is not None}
    whole = {n: one for n, one in heard.items() if not np.isnan(one.by_beacon).any()}
    return (list(whole), fix(list(whole.values())).positions) if len(whole) >= _FEWEST else None
