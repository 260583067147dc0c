"""What is worked out from every sample in a span: figures, spectra, histograms, states and paths."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import is_present
from groundstation.telemetry.gaps import find_gaps_in_excerpt
from groundstation.telemetry.interpolation import Track

FEWEST_FOR_SPECTRUM = 16  # samples with no gap
_LONGEST_SEGMENT = 1 << 14  # samples
_CLEAR, _AROUND, _TRIED_PEAKS = 4.0, (5, 15), 50  # times the median density; of so many bins on each side
_MOST_BINS, _MOST_POINTS, _MOST_STATES = 200, 4000, 2000


class Samples(NamedTuple):
    """All of one channel, in time order, and the span that is asked about."""

    time: Array
    values: Array
    start: float
    end: float

    def within(self, margin: int = 0) -> tuple[Array, Array]:
        """Those that have a value, with so many rows on each side."""
        first, last = np.searchsorted(self.time, self.start), np.searchsorted(self.time, self.end, "right")
        time, values = (one[max(0, first - margin) : last + margin] for one in (self.time, self.values))
        known = is_present(values)
        return (time, values) if known.all() else (time[known], values[known])


class Figures(NamedTuple):
    """NaN for what too few samples cannot give."""

    samples: int = 0
    duration: float = math.nan  # from the first to the last
    change: float = math.nan
    slope: float = math.nan  # of the least-squares line, each second
    mean: float = math.nan
    sigma: float = math.nan
    least: float = math.nan
    greatest: float = math.nan
    coverage: float = 0.0  # the share of the span that lies in no gap


def figures(channels: Sequence[Samples]) -> list[Figures]:
    return list(map(_figures, channels))


def _figures(samples: Samples) -> Figures:
    time, values = samples.within()
    if not len(time):
        return Figures()
    mean, duration = float(values.mean()), float(time[-1] - time[0])
    found = Figures(len(time), mean=mean, least=float(values.min()), greatest=float(values.max()))
    if not duration:
        return found
    centred, around = time - time.mean(), samples.within(margin=1)[0]
    covered = np.diff(around.clip(samples.start, samples.end))[~_gaps(around)].sum()
    return found._replace(
        duration=duration,
        change=float(values[-1] - values[0]),
        slope=float(centred @ (values - mean) / (centred @ centred)),
        sigma=float(values.std(ddof=1)),
        coverage=float(covered / (samples.end - samples.start)),
    )


def _gaps(time: Array) -> Array:
    """Of each interval."""
    intervals, gaps = np.diff(time), np.zeros(max(0, len(time) - 1), bool)
    gaps[intervals > 0] = find_gaps_in_excerpt(intervals[intervals > 0])
    return gaps


class Spectrum(NamedTuple):
    frequency: Array  # Hz, without 0
    density: Array  # the channel's unit for each √Hz
    peak: float  # Hz; NaN if it has none
    coverage: float


def spectra(channels: Sequence[Samples]) -> list[Spectrum | None]:
    return list(map(_spectrum, channels))


def _spectrum(samples: Samples) -> Spectrum | None:
    """Welch's, over the stretches that have no gap, each put on an even grid."""
    from scipy.signal import detrend, welch  # slow to import

    time, values = samples.within()
    time, rows = np.unique(time, return_index=True)
    edges = [0, *(np.flatnonzero(gaps := _gaps(time)) + 1).tolist(), len(time)]
    if max(np.diff(edges)) < FEWEST_FOR_SPECTRUM:
        return None
    step, values = float(np.diff(time)[~gaps].mean()), values[rows]
    counts = {(a, b): round((time[b - 1] - time[a]) / step) + 1 for a, b in pairwise(edges)}
    longest = max(counts.values())
    length = min(_LONGEST_SEGMENT, max(min(longest, 128), longest // 2))
    used = {run: count for run, count in counts.items() if count >= length}
    powers = []
    for (a, b), count in used.items():
        even = np.interp(time[a] + step * np.arange(count), time[a:b], values[a:b])
        powers.append(welch(even, 1 / step, nperseg=length, detrend=detrend)[1][1:])
    density = np.sqrt(np.average(powers, axis=0, weights=list(used.values())))
    frequency, share = (
        np.fft.rfftfreq(length, step)[1:],
        step * sum(used.values()) / (samples.end - samples.start),
    )
    peak = frequency[0] * (1 + _peak(density, 1e-9 * abs(values).max()))
    return Spectrum(frequency, density, float(peak), min(1.0, share))


def _peak(density: Array, rounding: float) -> float:
    """The place, between bins, of the most prominent that stands clear of the noise around it; or NaN."""
    from scipy.signal import find_peaks

    peaks, found = find_peaks(density, prominence=rounding + 1e-300)
    for top in peaks[np.argsort(-found["prominences"])[:_TRIED_PEAKS]].tolist():
        reach = int(np.clip(top, *_AROUND))
        if density[top] > _CLEAR * np.median(density[max(0, top - reach) : top + reach + 1]):
            left, middle, right = np.log(density[top - 1 : top + 2] + 1e-300)
            return float(top + (left - right) / (2 * (left - 2 * middle + right) - 1e-30))
    return math.nan


class Histogram(NamedTuple):
    edges: Array
    shares: Array  # of the samples
    figures: Figures


def histograms(channels: Sequence[Samples]) -> list[Histogram | None]:
    """They share their bins. Whole numbers have one each."""
    each = [one.within()[1] for one in channels]
    if not len(every := np.concatenate([np.empty(0), *each])):
        return [None] * len(channels)
    low, high = float(every.min()), float(every.max())
    if high - low < _MOST_BINS and abs(high) < 1e15 and (every == every.round()).all():
        edges = np.arange(low - 0.5, high + 1)
    else:
        margin = 0.0 if high - low > 1e-9 * abs(high) else 1e-3 * abs(high)
        count = min(_MOST_BINS, math.ceil(2 * max(map(len, each)) ** (1 / 3)))  # Rice's rule
        edges = np.linspace(low - margin, high + margin, count + 1)
    return [
        Histogram(edges, np.histogram(values, edges)[0] / len(values), _figures(one)) if len(values) else None
        for one, values in zip(channels, each, strict=True)
    ]


class States(NamedTuple):
    """Stretches of one value. Between them nothing is known."""

    starts: Array
    ends: Array
    values: Array
    is_whole: bool  # or else there are too many changes to list


def states(channels: Sequence[Samples]) -> list[States]:
    return list(map(_states, channels))


def _states(samples: Samples) -> States:
    """A value that is sent only when it changes stands until the next. One sent steadily ends at a gap."""
    known = is_present(samples.values)
    time, values = samples._replace(time=samples.time[known], values=samples.values[known]).within(margin=16)
    if not len(time):
        return States(time, time, values, True)
    changes = values[1:] != values[:-1]
    is_steady = 2 * changes.sum() < len(changes)
    gaps = _gaps(time) & is_steady
    firsts = np.flatnonzero(np.append(True, changes | gaps))
    lasts = np.append(firsts[1:] - 1, len(time) - 1)
    following = np.append(time[1:], time[-1] if is_steady else math.inf)
    starts, ends = time[firsts], np.where(np.append(gaps, False), time, following)[lasts]
    rows = np.flatnonzero((ends >= samples.start) & (starts <= samples.end))
    shown = rows if len(rows) <= _MOST_STATES else rows[:0]
    return States(starts[shown], ends[shown], values[firsts[shown]], len(shown) == len(rows))


def paths(channels: Sequence[Samples]) -> list[Array]:
    """Of each two in turn: rows of time, x and y at the first one's samples, with NaN at gaps."""
    return [_path(x, y) for x, y in zip(channels[::2], channels[1::2], strict=True)]


def _path(across: Samples, up: Samples) -> Array:
    time, x = across.within()
    other_time, y = up.within(margin=16)
    (track := Track(1)).add(other_time, y[:, None])
    rows = np.column_stack([time, x, track.at(time)])
    rows = np.insert(rows, np.flatnonzero(_gaps(time)) + 1, np.nan, axis=0)
    if (size := 6 * len(rows) // _MOST_POINTS) <= 6:
        return rows
    # Each stretch keeps its ends and its extremes, and a break if it has one, which NumPy takes for both.
    parts = np.pad(rows, ((0, -len(rows) % size), (0, 0)), "edge").reshape(-1, size, 3)
    ends = np.tile([0, size - 1], (len(parts), 1))
    kept = np.sort(np.hstack([ends, parts[..., 1:].argmin(axis=1), parts[..., 1:].argmax(axis=1)]))
    return np.take_along_axis(parts, kept[..., None], axis=1).reshape(-1, 3)


def table(channels: Sequence[Samples]) -> Array:
    """A row for each time at which any has a sample: the time, and then their values or NaN."""
    each = [one.within() for one in channels]
    time = np.unique(np.concatenate([np.empty(0), *(own for own, _ in each)]))
    return np.column_stack([time, *_spread(time, each)])


def _spread(time: Array, each: list[tuple[Array, Array]]) -> Iterator[Array]:
    for own, values in each:
        column = np.full(len(time), np.nan)
        column[np.searchsorted(time, own)] = values
        yield column
