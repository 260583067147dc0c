"""Reading many tracks at once, against NumPy's own interpolation."""

import numpy as np
import pytest

from groundstation.telemetry.interpolation import Track, read_together


@pytest.mark.parametrize("seed", range(10))
def test_tracks_read_together_are_linear_between_samples_and_unknown_in_gaps_and_beyond_their_ends(seed):
    random, wanted, expected = np.random.default_rng(seed), [], []
    for _ in range(5):
        time = random.uniform(0, 2) + np.cumsum(random.uniform(0.01, 0.02, 300))
        time[200:] += 3.0
        rows, track = random.normal(size=(300, 3)), Track()
        track.add(time, rows)
        for _ in range(2):
            times = np.sort([*random.uniform(1, 11, 40), *time[[199, 200, -1]]])
            values = np.column_stack([np.interp(times, time, one, np.nan, np.nan) for one in rows.T])
            values[(times > time[199]) & (times < time[200])] = np.nan
            wanted.append((track, times))
            expected.append(values)
    found = read_together(wanted, 1.0)
    assert found == pytest.approx(np.vstack(expected), nan_ok=True, abs=1e-9)
    assert np.array_equal(found, np.vstack([track.at(times) for track, times in wanted]), equal_nan=True)
