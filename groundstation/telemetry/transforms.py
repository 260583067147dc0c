"""Derivative, integral and filters of one number over time.

Each looks only back, takes samples at any spacing, and gives the same result however they are cut into
batches. So a live channel and its replay agree.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps

_SAME_TIME = 1e-6  # s


class _Samples(NamedTuple):
    time: Array
    values: Array
    before: Array  # the value of the sample before each
    steps: Array  # s since then
    is_first: Array  # of all, or after a gap


class Transform:
    """A row that has no value, or is late, gives NaN. One that repeats a time repeats that time's result."""

    def __init__(self) -> None:
        self._times: Array = np.empty(0)  # the last few
        self._value = self._result = math.nan

    def __call__(self, time: Array, values: Array) -> Array:
        usable = np.where(np.isfinite(values), time, np.nan)
        newest = np.fmax.accumulate(np.append(self._times[-1:] if len(self._times) else -np.inf, usable))[:-1]
        is_new = usable > newest
        results = np.append(self._result, self._advance(time[is_new], values[is_new]) if is_new.any() else ())
        self._result = float(results[-1])
        return np.where(usable >= newest, results[np.cumsum(is_new)], np.nan)

    def _advance(self, time: Array, values: Array) -> Array:
        known = len(self._times)
        intervals = np.diff(times := np.append(self._times, time))
        is_first = find_gaps(intervals, max(0, known - 1))
        if known < 2:
            is_first[:1] = False  # the first interval has no past to be judged by
        steps = intervals[max(0, known - 1) :]
        if not known:
            is_first, steps = np.append(True, is_first), np.append(1.0, steps)
        before = np.append(self._value, values[:-1])
        self._times, self._value = times[-LOOK_BACK - 1 :].copy(), float(values[-1])
        return self._apply(_Samples(time, values, before, steps, is_first))

    def _apply(self, samples: _Samples) -> Array:
        raise NotImplementedError


class Derivative(Transform):
    """The backward difference. There is none across a gap."""

    def _apply(self, samples: _Samples) -> Array:
        return np.where(samples.is_first, np.nan, (samples.values - samples.before) / samples.steps)


class Integral(Transform):
    """By trapezoids, from the first sample. A gap adds nothing."""

    _total = 0.0

    def _apply(self, samples: _Samples) -> Array:
        areas = np.where(samples.is_first, 0.0, (samples.values + samples.before) / 2 * samples.steps)
        totals = self._total + np.cumsum(areas)
        self._total = float(totals[-1])
        return np.asarray(totals)


class LowPass(Transform):
    """A second-order Butterworth filter, solved exactly for an input that is straight between its samples.

    It starts at rest on the first value, and again after a gap. Its state is its one complex mode, less what
    that would be if the input stood still.
    """

    def __init__(self, hertz: float) -> None:
        super().__init__()
        self._pole, self._mode = cmath.rect(math.tau * hertz, 3 * math.pi / 4), 0j

    def _apply(self, samples: _Samples) -> Array:
        pole, slopes = self._pole, (samples.values - samples.before) / samples.steps
        decay = np.expm1(pole * samples.steps)
        kept, driven = decay + 1, decay * (slopes / pole**2)
        kept[samples.is_first] = driven[samples.is_first] = 0
        modes = _recur(kept, driven, self._mode)
        self._mode = complex(modes[-1])
        return np.asarray(samples.values + abs(pole) ** 2 / pole.imag * modes.imag)


class MovingAverage(Transform):
    """The mean of the samples in the last so many seconds."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._reach = max(0.0, seconds - _SAME_TIME)
        self._window: Array = np.empty((2, 0))

    def _apply(self, samples: _Samples) -> Array:
        time, values = both = np.hstack([self._window, [samples.time, samples.values]])
        sums = np.append(0.0, np.cumsum(values - values[0]))
        ends = np.arange(len(time) - len(samples.time), len(time)) + 1
        starts = np.searchsorted(time, samples.time - self._reach)
        self._window = both[:, starts[-1] :].copy()
        return np.asarray(values[0] + (sums[ends] - sums[starts]) / (ends - starts))


def _recur(kept: Array, added: Array, first: complex) -> Array:
    """y[k] = kept[k] y[k − 1] + added[k]. It runs √n stretches side by side, and then joins them."""
    count, length = len(kept), math.isqrt(len(kept)) + 1
    kept, added = (np.pad(one, (0, -count % length)).reshape(-1, length).T.copy() for one in (kept, added))
    for step in range(1, length):
        added[step] += kept[step] * added[step - 1]
        kept[step] *= kept[step - 1]
    starts = [first]
    for share, rest in zip(kept[-1, :-1].tolist(), added[-1, :-1].tolist(), strict=True):
        starts.append(share * starts[-1] + rest)
    return np.asarray((added + kept * np.array(starts)).T.ravel()[:count])
