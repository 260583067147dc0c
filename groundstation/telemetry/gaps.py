"""The one rule for what counts as a gap in a stream of samples."""

import numpy as np

from groundstation.telemetry.block import Array

LOOK_BACK = 256  # intervals that the rule needs before the first that it judges
USUAL_OF = 9  # intervals
PERIODS = 4.5  # so three lost samples in a row are bridged, and four are not
SHORTEST_GAP = 0.1  # s; scheduling jitter of a fast sender stays under this
_FIRST = 2.0  # s; for the first interval, which has none before it, and for the pause between bursts
_BURST_SHARE, _BURST_SPACING = 0.3, 0.02  # of the pause after it; and s between its samples


def find_gaps(intervals: Array, first: int = 0, starts: Array | None = None) -> Array:
    """Which of the positive `intervals` (s), from the `first` on, are far longer than those before them.

    The pause between two bursts is none. The rule looks only back, so a live stream and its recording get the
    same answer. Give the intervals' `starts` if they do not follow on from one another.
    """
    gaps = np.zeros(len(intervals), bool)
    if len(suspects := first + (intervals[first:] > SHORTEST_GAP).nonzero()[0]):
        padded = np.concatenate([np.full(USUAL_OF, np.inf), intervals])
        before = np.sort(padded[suspects[:, None] + np.arange(USUAL_OF)], axis=1)
        known, rows = np.maximum(np.minimum(suspects, USUAL_OF) - 1, 0), np.arange(len(suspects))
        uneven = np.minimum(before[rows, 3 * known // 4], SHORTEST_GAP)  # as times of arrival are
        limit = np.where(suspects == 0, _FIRST, PERIODS * np.maximum(before[rows, known // 2], uneven))
        if len(suspects := suspects[intervals[suspects] > limit]):
            starts = np.cumsum(intervals) - intervals if starts is None else starts
            gaps[suspects] = ~_follows_burst(intervals, starts, suspects)
    return gaps[first:]


def find_gaps_in_excerpt(intervals: Array, starts: Array | None = None) -> Array:
    """As `find_gaps`, where the first interval's past is not at hand. It is judged by those that follow."""
    gaps = find_gaps(intervals, starts=starts)
    gaps[:1] = len(gaps) > 1 and find_gaps(intervals[: USUAL_OF + 1][::-1])[-1]
    return gaps


def _follows_burst(intervals: Array, starts: Array, pauses: Array) -> Array:
    length = intervals[pauses]
    begins = np.searchsorted(starts, starts[pauses] - _BURST_SHARE * length)  # the burst's first interval
    count = pauses - begins
    is_dense = (count > 0) & (count < LOOK_BACK) & (starts[pauses] - starts[begins] < _BURST_SPACING * count)
    follows_pause = (begins == 0) | (PERIODS * intervals[begins - 1] >= length)
    return np.asarray(is_dense & follows_pause & (length <= _FIRST))
