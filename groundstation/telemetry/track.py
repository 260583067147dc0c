"""A position over time, which can be read between samples but never across a gap."""

import math

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps


class Track:
    """Rows of x, y, z and `scored` in time order. Of rows with one timestamp, the last to arrive counts."""

    def __init__(self) -> None:
        self.time: Array = np.empty(0)
        self._rows: Array = np.empty((0, 4))
        self._gap_before: Array = np.empty(0, bool)

    def add(self, block: Block) -> float:
        """Takes in a `state` or `reference` block. Returns the time from which readings may have changed."""
        if "position" not in block.fields or not len(block):
            return math.inf
        scored = block.fields.get("scored", np.full(len(block), np.nan))
        rows = np.column_stack([block.fields["position"], scored])
        rows[~np.isfinite(rows[:, :3]).all(axis=1), :3] = np.nan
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
        """Positions (linear between samples) and `scored` (held), with NaN where they are not known."""
        if not len(self.time):
            return np.full((len(times), 3), np.nan), np.full(len(times), np.nan)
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
