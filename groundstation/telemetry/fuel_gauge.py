"""What a fuel gauge's readings say has been used, through noise and top-ups."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array

_WORTH_A_PIECE = 25.0  # variances of the noise, by which a break must improve the fit
_TOP_UP = 4.0  # standard deviations of the noise, by which the level must rise
_FEWEST = 12  # readings, to tell noise from top-ups
_MOST = 20_000  # readings that are fitted; more are averaged first


class Account(NamedTuple):
    level: Array  # kg in the tank at each reading
    added: Array  # kg put in until then
    noise: float  # kg

    @property
    def used(self) -> Array:
        return np.asarray(self.level[0] - self.level + self.added)


def without_dropouts(left: Array) -> Array:
    """Which readings to keep: not the zeros of a gauge that is not yet up, or is out for a moment."""
    is_zero, highest_after = left == 0, np.maximum.accumulate(left[::-1])[::-1]
    before = left[np.maximum.accumulate(np.where(is_zero, 0, np.arange(len(left))))]
    return np.asarray(~(is_zero & (highest_after > 0) & ((before == 0) | (before > 0.1 * highest_after))))


def account(time: Array, left: Array) -> Account:
    """A clean gauge is taken as it reads. A noisy one is fitted with straight pieces."""
    noise = _noise(left)
    level = _fitted(time, left, noise) if noise else left
    least = _TOP_UP * noise if len(left) >= _FEWEST else 0.1 * float(left.max())
    return Account(level, _added(time, level, least), noise)


def _noise(left: Array) -> float:
    """Only a gauge that often rises has any."""
    steps = np.diff(left)
    if len(left) < _FEWEST or (steps > 0).sum() < 3:
        return 0.0
    turns = np.diff(np.sign(steps[steps != 0])) != 0
    if turns.sum() < 5:
        return 0.0
    bends = abs(np.diff(steps))
    robust = float(np.median(bends)) / (0.6745 * 6**0.5)
    return robust or float(np.median(steps[steps > 0])) / 2  # a coarse gauge that flickers by one digit


def _fitted(time: Array, left: Array, noise: float) -> Array:
    around = np.lib.stride_tricks.sliding_window_view(np.pad(left, 2, mode="reflect"), 5)
    middle = np.median(around, axis=1)
    values = np.where(abs(left - middle) > 5 * noise, middle, left)  # a lone spike is no top-up
    size = -(-len(left) // _MOST)
    starts = np.arange(0, len(left), size)
    counts = np.diff(starts, append=len(left))
    times, values = (np.add.reduceat(one, starts) / counts for one in (time - time[0], values))
    level, pieces = np.empty(len(left)), [(0, len(times))]
    while pieces:
        first, end = pieces.pop()
        x, y = times[first:end] - times[first:end].mean(), values[first:end] - values[first:end].mean()
        if split := _best_break(x, y, _WORTH_A_PIECE * noise**2):
            pieces += [(first, first + split), (first + split, end)]
            continue
        slope, rows = x @ y / (x @ x) if x.any() else 0.0, slice(first * size, end * size)
        level[rows] = values[first:end].mean() + slope * (time[rows] - time[0] - times[first:end].mean())
    return level


def _best_break(x: Array, y: Array, least_gain: float) -> int:
    """Where two lines fit best, if they beat one by enough; else 0."""
    if len(x) < 6:
        return 0
    before, after = _misfits(x, y), _misfits(x[::-1], y[::-1])[::-1]
    both = before[2:-3] + after[3:-2]
    return int(both.argmin()) + 3 if before[-1] - both.min() > least_gain else 0


def _misfits(x: Array, y: Array) -> Array:
    """The sum of squares about the best line through the first so many points."""
    count, sum_x, sum_y = np.arange(1, len(x) + 1), np.cumsum(x), np.cumsum(y)
    xx, xy = np.cumsum(x * x) - sum_x**2 / count, np.cumsum(x * y) - sum_x * sum_y / count
    explained = np.divide(xy**2, xx, out=np.zeros(len(x)), where=xx > 1e-12 * (x @ x))
    return np.asarray(np.cumsum(y * y) - sum_y**2 / count - explained)


def _added(time: Array, level: Array, least: float) -> Array:
    """Each rise of more than `least` is a top-up, unless the level sways up and down for much of the time."""
    steps = np.diff(level, prepend=level[0])
    edges = np.flatnonzero(np.diff(np.concatenate([[False], steps > 0, [False]])))
    rises = list(pairwise(edges.tolist()))[::2]
    sizes = np.array([level[end - 1] - level[start - 1] for start, end in rises])
    rising = sum(time[end - 1] - time[start - 1] for start, end in rises)
    if len(level) >= _FEWEST and (sizes > least).sum() > 1 and rising > 0.25 * (time[-1] - time[0]):
        least = 2 * float(np.median(sizes[sizes > least]))
    is_top_up = np.zeros(len(level), bool)
    for (start, end), size in zip(rises, sizes, strict=True):
        is_top_up[start:end] = size > least
    return np.cumsum(np.where(is_top_up, steps, 0.0))


class LiveGauge:
    """The same account, a reading at a time. It is fitted anew now and then, over the last few hundred."""

    _WINDOW, _EVERY = 600, 10  # readings
    _DROPOUT = 2.0  # s

    def __init__(self) -> None:
        self.left: float | None = None
        self.used = 0.0
        self._readings: list[tuple[float, float]] = []
        self._start: float | None = None  # kg at first, and put in before the window, once it has moved on
        self.noise, self._unfitted, self._zero_since = 0.0, 0, math.inf

    def add(self, time: float, reading: float, believes_zero: bool) -> None:
        """Otherwise a fall from over a tenth to zero is taken for a dropout, until it has lasted."""
        is_sudden = reading == 0 and (self.left is None or self.left > 0.1 * (self.left + self.used))
        self._zero_since = min(self._zero_since, time) if is_sudden else math.inf
        if is_sudden and not believes_zero and time - self._zero_since < self._DROPOUT:
            return
        self._readings.append((time, reading))
        self._unfitted += 1
        rise = math.inf if self.left is None else reading - self.left
        is_due = (self.noise and self._unfitted >= self._EVERY) or len(self._readings) > self._WINDOW
        if rise > _TOP_UP * self.noise or is_due:
            self._fit()
        elif not self.noise or is_sudden:
            self.left, self.used = reading, self.used - rise

    def _fit(self) -> None:
        found, self._unfitted = account(*np.array(self._readings).T), 0
        start = float(found.level[0]) if self._start is None else self._start
        self.left, self.noise = float(found.level[-1]), found.noise
        self.used = max(0.0, start - self.left + float(found.added[-1]))
        if len(self._readings) > self._WINDOW:
            half = self._WINDOW // 2
            self._start, self._readings = start + float(found.added[half]), self._readings[half:]
