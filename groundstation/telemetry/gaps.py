"""The one rule for what counts as a gap in a stream of samples."""

import numpy as np

from groundstation.telemetry.block import Array

LOOK_BACK = 9  # intervals
_PERIODS = 4.5  # so three lost samples in a row are bridged, and four are not
SHORTEST_GAP = 0.1  # s; scheduling jitter of a fast sender stays under this
_FIRST = 2.0  # s; for the first interval, which has none before it


def find_gaps(intervals: Array) -> Array:
    """Which of the positive `intervals` (s) are gaps: far longer than the median of those before them.

    The rule looks only back, so a live stream and its recording get the same answer.
    """
    gaps = np.zeros(len(intervals), bool)
    if len(suspects := (intervals > SHORTEST_GAP).nonzero()[0]):
        padded = np.concatenate([np.full(LOOK_BACK, np.inf), intervals])
        before = np.sort(padded[suspects[:, None] + np.arange(LOOK_BACK)], axis=1)
        middle = np.maximum(np.minimum(suspects, LOOK_BACK) - 1, 0) // 2
        limit = np.where(suspects == 0, _FIRST, _PERIODS * before[np.arange(len(suspects)), middle])
        gaps[suspects] = intervals[suspects] > limit
    return gaps
