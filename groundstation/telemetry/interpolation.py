"""Values over time, which can be read between samples but never across a gap."""

import math
from collections.abc import Sequence

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import as_float, blank
from groundstation.telemetry.gaps import LOOK_BACK, USUAL_OF, find_gaps

HOLD = 5.0  # s, or periods if they are longer, for which a value stands
_SPARE = 1024  # rows


def held(time: Array, values: Array, at: Array, period: float) -> Array:
    """The last value before each moment, as a float or a text; absent if too old. `time` is in order."""
    values = values if values.dtype.kind == "O" else as_float(values)
    found = np.full((len(at), *values.shape[1:]), blank(values.dtype), values.dtype)
    if len(time):
        rows = np.searchsorted(time, at, side="right") - 1
        stands = (rows >= 0) & (at - time[rows] <= HOLD * max(1.0, period))
        found[stands] = values[rows[stands]]
    return found


class Track:
    """Rows in time order. Of rows with one time, the last to arrive counts."""

    def __init__(self, width: int = 3) -> None:
        self.time: Array = np.empty(0)
        self.rows: Array = np.empty((0, width))
        self.gap_before: Array = np.empty(0, bool)
        self._room: list[Array] | None = None  # the arrays that those three are parts of
        self._end = 0

    @property
    def period(self) -> float:
        """The mean interval (s) of late."""
        time = self.time[-LOOK_BACK:]
        return float(time[-1] - time[0]) / (len(time) - 1) if len(time) > 1 else 0.0

    def add(self, time: Array, rows: Array) -> float:
        """Returns the time from which readings may have changed."""
        if not len(time):
            return math.inf
        if (kept := len(self.time)) > USUAL_OF:
            recent = np.concatenate([self.time[-LOOK_BACK - 1 :], time])
            if (intervals := recent[1:] - recent[:-1]).min() > 0:
                self._append(time, rows, find_gaps(intervals, len(intervals) - len(time)))
                return float(self.time[kept - 1])
        self._room = None
        kept = int(np.searchsorted(self.time, time.min()))
        time, rows = np.concatenate([self.time[kept:], time]), np.concatenate([self.rows[kept:], rows])
        order = np.argsort(time, kind="stable")
        order = order[np.append(np.diff(time[order]) > 0, True)]
        self.time = np.concatenate([self.time[:kept], time[order]])
        self.rows = np.concatenate([self.rows[:kept], rows[order]])
        context = max(0, kept - LOOK_BACK - 1)
        gaps = find_gaps(np.diff(self.time[context:]), max(0, kept - context - 1))
        self.gap_before = np.concatenate([self.gap_before[:kept], np.full(int(kept == 0), True), gaps])
        return float(self.time[max(0, kept - 1)])

    def _append(self, *new: Array) -> None:
        """In the usual case of rows in order, with no copy of those that are there."""
        old, end = (self.time, self.rows, self.gap_before), self._end + len(new[0])
        if self._room is None or end > len(self._room[0]):
            spare = max(len(new[0]), _SPARE)
            self._room = [np.concatenate([one, np.empty((spare, *one.shape[1:]), one.dtype)]) for one in old]
            self._end, end = len(self.time), len(self.time) + len(new[0])
        for room, values in zip(self._room, new, strict=True):
            room[self._end : end] = values
        start, self._end = self._end - len(self.time), end
        self.time, self.rows, self.gap_before = (room[start:end] for room in self._room)

    def trim(self, rows: int) -> None:
        """Forgets all but the newest `rows`."""
        self.time, self.rows, self.gap_before = self.time[-rows:], self.rows[-rows:], self.gap_before[-rows:]

    def times_from(self, start: float) -> Array:
        return self.time[np.searchsorted(self.time, start) :]

    def own_rows(self, times: Array) -> Array | None:
        """Its rows, if `times` are just a stretch of its own. The caller must not change them."""
        first = int(self.time.searchsorted(times[0])) if len(times) else 0
        own = self.time[first : first + len(times)]
        return (
            self.rows[first : first + len(times)] if len(own) == len(times) and (own == times).all() else None
        )

    def at(self, times: Array) -> Array:
        """Linear between samples, and NaN where it is not known. The caller must not change it."""
        if (rows := self.own_rows(times)) is not None:
            return rows
        if not len(self.time):
            return np.full((len(times), self.rows.shape[1]), np.nan)
        before = np.maximum(self.time.searchsorted(times, "right") - 1, 0)
        return _between(self.time, self.rows, self.gap_before, before, times)


def read_together(wanted: Sequence[tuple[Track, Array]], since: float) -> Array:
    """As `at` gives each, one after another. No track is empty, and no time is before `since`.

    NumPy costs by the call, so the newest rows of all the tracks are laid end to end and read in one pass.
    """
    parts: list[tuple[Array, Array, Array]] = []
    places: dict[Track, tuple[int, Array]] = {}  # where each begins, and its times
    size = 0
    for track in dict.fromkeys(track for track, _ in wanted):
        first = max(0, int(track.time.searchsorted(since)) - 1)
        parts.append((track.time[first:], track.rows[first:], track.gap_before[first:]))
        places[track], size = (size, parts[-1][0]), size + len(parts[-1][0])
    time, rows, gap_before = map(np.concatenate, zip(*parts, strict=True))
    starts = np.array([places[track][0] for track, _ in wanted])
    gap_before[starts] = True
    after = np.concatenate([places[track][1].searchsorted(times, "right") for track, times in wanted])
    before = np.maximum(after - 1, 0) + starts.repeat([len(times) for _, times in wanted])
    return _between(time, rows, gap_before, before, np.concatenate([times for _, times in wanted]))


def _between(time: Array, rows: Array, gap_before: Array, before: Array, times: Array) -> Array:
    """`before` is the last row at or before each of `times`, or with none the first."""
    found = rows.take(before, axis=0)
    if len(between := np.flatnonzero(time[before] != times)):
        left = before[between]
        right = np.minimum(left + 1, len(time) - 1)
        elapsed, interval = times[between] - time[left], time[right] - time[left]
        known = (elapsed > 0) & (interval > 0) & ~gap_before[right]
        share = np.divide(elapsed, interval, out=np.full(len(left), np.nan), where=known)[:, None]
        start = rows.take(left, axis=0)
        found[between] = start + share * (rows.take(right, axis=0) - start)
    return found
