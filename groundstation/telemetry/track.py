"""A position over time, which can be read between samples but never across a gap."""

import math

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps

_SPARE = 1024  # rows


class Track:
    """Rows of x, y, z and `scored` in time order. Of rows with one timestamp, the last to arrive counts."""

    def __init__(self) -> None:
        self.time: Array = np.empty(0)
        self._rows: Array = np.empty((0, 4))
        self._gap_before: Array = np.empty(0, bool)
        self._room: list[Array] | None = None  # the arrays that those three are parts of
        self._end = 0

    def add(self, block: Block) -> float:
        """Takes in a `state` or `reference` block. Returns the time from which readings may have changed."""
        if "position" not in block.fields or not len(block):
            return math.inf
        rows, time = np.empty((len(block), 4)), block.session_time
        rows[:, :3], rows[:, 3] = block.fields["position"], block.fields.get("scored", np.nan)
        if not np.isfinite(block.fields["position"]).all():
            rows[~np.isfinite(rows[:, :3]).all(axis=1), :3] = np.nan
        if (kept := len(self.time)) > LOOK_BACK:
            recent = np.concatenate([self.time[-LOOK_BACK - 1 :], time])
            if (intervals := recent[1:] - recent[:-1]).min() > 0:
                self._append(time, rows, find_gaps(intervals)[LOOK_BACK:])
                return float(self.time[kept - 1])
        self._room = None
        kept = int(np.searchsorted(self.time, block.session_time.min()))
        time = np.concatenate([self.time[kept:], block.session_time])
        rows = np.concatenate([self._rows[kept:], rows])
        order = np.argsort(time, kind="stable")
        order = order[np.append(np.diff(time[order]) > 0, True)]
        self.time = np.concatenate([self.time[:kept], time[order]])
        self._rows = np.concatenate([self._rows[:kept], rows[order]])
        context = max(0, kept - LOOK_BACK - 1)
        gaps = np.concatenate([[True], find_gaps(np.diff(self.time[context:]))])
        self._gap_before = np.concatenate([self._gap_before[:kept], gaps[kept - context :]])
        return float(self.time[max(0, kept - 1)])

    def _append(self, *new: Array) -> None:
        """In the usual case of rows in order, with no copy of those that are there."""
        old, end = (self.time, self._rows, self._gap_before), self._end + len(new[0])
        if self._room is None or end > len(self._room[0]):
            spare = max(len(new[0]), _SPARE)
            self._room = [np.concatenate([one, np.empty((spare, *one.shape[1:]), one.dtype)]) for one in old]
            self._end, end = len(self.time), len(self.time) + len(new[0])
        for room, values in zip(self._room, new, strict=True):
            room[self._end : end] = values
        start, self._end = self._end - len(self.time), end
        self.time, self._rows, self._gap_before = (room[start:end] for room in self._room)

    def trim(self, rows: int) -> None:
        """Forgets all but the newest `rows`."""
        self.time, self._rows, self._gap_before = (
            self.time[-rows:],
            self._rows[-rows:],
            self._gap_before[-rows:],
        )

    def times_from(self, start: float) -> Array:
        return self.time[np.searchsorted(self.time, start) :]

    def at(self, times: Array) -> tuple[Array, Array]:
        """Positions (linear between samples) and `scored` (held), with NaN where they are not known.

        The caller must not change them.
        """
        if not len(self.time):
            return np.full((len(times), 3), np.nan), np.full(len(times), np.nan)
        if len(times):
            first = int(self.time.searchsorted(times[0]))
            own = self.time[first : first + len(times)]
            if len(own) == len(times) and (own == times).all():
                rows = self._rows[first : first + len(times)]
                return rows[:, :3], rows[:, 3]
        before = np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)
        rows = self._rows[before]
        between = np.flatnonzero(self.time[before] != times)
        if len(between):
            left = before[between]
            right = np.minimum(left + 1, len(self.time) - 1)
            elapsed, interval = times[between] - self.time[left], self.time[right] - self.time[left]
            known = (elapsed > 0) & (interval > 0) & ~self._gap_before[right]
            share = np.divide(elapsed, interval, out=np.full(len(left), np.nan), where=known)[:, None]
            rows[between, :3] = (1 - share) * self._rows[left, :3] + share * self._rows[right, :3]
        return rows[:, :3], rows[:, 3]
