import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Envelope, LastHeard, Latest, Step
from support.product import block, whole


def history_of(time, values, pieces=1):
    history = History()
    for times, part in zip(np.array_split(time, pieces), np.array_split(values, pieces), strict=True):
        if len(times):
            history.append(block("v/p", times, x=np.array(part, float)))
    return history


def curve(history, start, end, pixels=500):
    return history.answer(Envelope("v/p", "x", start, end, pixels))


def test_a_late_sample_is_kept_and_drawn_in_order_and_the_newer_one_stays_current():
    history = history_of([10, 8], [1, 2], pieces=2)
    assert whole(history, "v/p", "time").tolist() == [10, 8]
    assert curve(history, 0, 20).time.tolist() == [8, 10]
    assert history.answer(Latest("v/p", np.inf)).values == {"x": 1}


@pytest.mark.parametrize("base", [0, 1.8e9])
def test_samples_a_tenth_of_a_millisecond_apart_stay_apart(base):
    times = [base + 1.0001, base + 1.0002, base + 1.0003]
    drawn = curve(history_of(times, [1, 2, 3]), base, base + 2)
    assert (drawn.time.tolist(), drawn.values.tolist()) == (times, [1, 2, 3])


def test_a_range_includes_both_its_ends():
    assert curve(history_of([0, 10], [1, 2]), 0, 10).values.tolist() == [1, 2]


@pytest.mark.parametrize("values", [[1, np.inf, 2], [1, np.nan, np.nan, 2], [1, -7.5e177, 2]])
def test_finite_values_survive_beside_invalid_ones(values):
    drawn = curve(history_of(range(len(values)), values), 0, 5).values
    assert drawn[np.isfinite(drawn)].tolist() == [value for value in values if np.isfinite(value)]


def test_one_spike_among_a_million_zeros_shows_at_every_zoom_even_beside_a_nan():
    time, values = np.arange(1_000_000) / 100, np.zeros(1_000_000)
    values[612_345], values[612_346] = 7, np.nan
    history = history_of(time, values, pieces=7)
    for span in (1e4, 1e3, 100, 10, 1, 0.1):
        drawn = curve(history, 6123.45 - span, 6123.45 + span / 3)
        assert np.nanmax(drawn.values) == 7
        assert len(drawn.time) <= 2 * 502
    assert curve(history, 0, 1e4).time[-1] == time[-1]


@pytest.mark.parametrize("pixels", [50, 500, 50_000])
def test_a_gap_breaks_the_line_and_nothing_else_does(pixels):
    time = np.concatenate([np.arange(0, 40, 0.01), np.arange(60, 100, 0.01)])
    drawn = curve(history_of(time, np.ones(len(time))), 0, 100, pixels)
    (gap,) = np.flatnonzero(np.isnan(drawn.values))
    assert drawn.time[gap - 1] < 40 and drawn.time[gap + 1] >= 60


@given(st.integers(0, 1000), st.integers(1, 6000), st.integers(1, 9), st.sampled_from([0, 0.01, 1]))
@example(seed=240, rows=1573, pieces=1, disorder=0.01)
def test_queries_agree_with_brute_force_in_any_order_of_arrival(seed, rows, pieces, disorder):
    random = np.random.default_rng(seed)
    time = np.arange(rows) * 0.01
    late = np.flatnonzero(random.random(rows) < disorder)
    time[late] = random.permutation(time[late])
    values = random.normal(size=rows)
    history = history_of(time, values, pieces)
    start, end = np.sort(random.uniform(-1, rows * 0.01 + 1, 2))
    inside, drawn = values[(time >= start) & (time <= end)], curve(history, start, end, 20)
    assert (np.diff(drawn.time) >= 0).all()
    assert np.nanmin(drawn.values, initial=np.inf) == inside.min(initial=np.inf)
    assert np.nanmax(drawn.values, initial=-np.inf) == inside.max(initial=-np.inf)
    before, after = time[time <= end], time[time > end]
    row = history.answer(Latest("v/p", end))
    assert (row and row.values["x"]) == (values[time == before.max()][0] if len(before) else None)
    assert history.answer(LastHeard("v", end)) == (before.max() if len(before) else None)
    assert history.answer(Step(end, forward=True)) == (after.min() if len(after) else None)


def test_a_field_that_the_newest_packet_lacks_can_be_filled_from_the_one_before():
    history = History()
    history.append(block("v/health", [1], battery=[12.0]))
    history.append(block("v/health", [2], fuel_left=[0.1]))
    assert history.answer(Latest("v/health", 5)).values == {"fuel_left": 0.1}
    assert history.answer(Latest("v/health", 5, fill=True)).values == {"battery": 12.0, "fuel_left": 0.1}


@pytest.mark.parametrize("odd", ["nothing", "a late row", "a gap", "an invalid value"])
def test_a_plot_that_asks_the_same_as_rows_come_misses_no_spike_and_stays_small(odd):
    time, values = np.arange(9000) / 100, np.random.default_rng(0).uniform(-1, 1, 9000)
    values[[5005, 6010, 8999]] = 7, -8, 9
    if odd == "a late row":
        time[6010] = 20.005
    elif odd == "a gap":
        time[6000:] += 5
    elif odd == "an invalid value":
        values[6005] = np.inf
    history = history_of(time[:5000], values[:5000])
    for end in range(5020, 9001, 20):
        history.append(block("v/p", time[end - 20 : end], x=values[end - 20 : end]))
        drawn, given = curve(history, 0, 100, 200), values[:end][np.isfinite(values[:end])]
        assert (np.nanmin(drawn.values), np.nanmax(drawn.values)) == (given.min(), given.max())
        assert drawn.time[-1] == time[end - 1] and (np.diff(drawn.time) >= 0).all() and len(drawn.time) < 520
        assert np.isnan(drawn.values).sum() == (odd == "a gap" and end > 6000)
