"""Figures, spectra, histograms, states and paths of a span."""

import numpy as np
import pytest
from scipy import signal, stats

from groundstation.analysis import studies
from groundstation.analysis.copies import Copy
from groundstation.analysis.studies import Samples
from groundstation.data import load
from groundstation.telemetry.history import History
from support.product import block, succeed

RANDOM = np.random.default_rng(0)
TIME = np.arange(6000) / 100
NOISE = RANDOM.normal(size=len(TIME))


def of(work, time, values, start=0.0, end=60.0):
    return work([Samples(np.asarray(time, float), np.asarray(values), start, end)])[0]


def test_the_figures_are_scipys_and_say_how_much_of_the_span_they_cover():
    values = np.where((TIME > 20) & (TIME < 25), np.nan, 0.5 * TIME + NOISE)
    found, rows = of(studies.figures, TIME, values, 10, 30), (TIME >= 10) & (TIME <= 30) & ~np.isnan(values)
    count, (least, greatest), mean, variance, *_ = stats.describe(values[rows])
    slope, change = stats.linregress(TIME[rows], values[rows]).slope, values[3000] - values[1000]
    assert found == pytest.approx((count, 20, change, slope, mean, variance**0.5, least, greatest, 0.75))
    assert of(studies.figures, TIME, values, 21, 24).samples == 0
    alone = of(studies.figures, [5], [3.0])
    assert alone.mean == 3 and np.isnan([alone.sigma, alone.slope, alone.change]).all()


def test_the_density_of_white_noise_and_the_frequency_of_a_tone_through_jitter_and_a_gap():
    time = np.sort(TIME + RANDOM.uniform(-0.002, 0.002, len(TIME)))
    kept = (time < 40) | (time > 47)
    found = of(
        studies.spectra, time[kept], (0.2 * NOISE + np.sin(2 * np.pi * 3.21 * time) + 0.5 * time)[kept]
    )
    assert found.peak == pytest.approx(3.21, abs=0.005) and found.coverage == pytest.approx(40 / 60, abs=0.01)
    floor = np.sqrt(np.mean(found.density[(found.frequency > 5) & (found.frequency < 15)] ** 2))
    assert floor == pytest.approx(0.2 / np.sqrt(50), rel=0.1)  # σ, over the root of half the rate
    assert of(studies.spectra, TIME[:10], NOISE[:10]) is None
    for values in (0 * TIME + 7, NOISE, NOISE.cumsum()):
        assert np.isnan(of(studies.spectra, TIME, values).peak)


def test_a_histogram_has_the_shares_of_the_distribution_and_a_bin_for_each_whole_number():
    found = of(studies.histograms, TIME, NOISE)
    assert found.shares == pytest.approx(np.diff(stats.norm.cdf(found.edges)), abs=0.012)
    whole = of(studies.histograms, range(4), [2.0, 2.0, 2.0, 4.0])
    assert (whole.edges.tolist(), whole.shares.tolist()) == ([1.5, 2.5, 3.5, 4.5], [0.75, 0, 0.25])
    assert of(studies.histograms, TIME, 0 * TIME + 0.1).shares.sum() == 1


def test_a_steady_state_ends_at_a_gap_and_one_sent_on_change_stands():
    time = np.r_[0:20, 40:60]
    steady = of(studies.states, time, np.array(["idle"] * 10 + ["run"] * 30, object))
    assert list(zip(*steady[:3], strict=True)) == [(0, 10, "idle"), (10, 19, "run"), (40, 59, "run")]
    sparse = of(studies.states, [0, 1, 2, 3, 50], np.array(list("abcde"), object), 20, 30)
    assert list(zip(*sparse[:3], strict=True)) == [(3, 50, "d")]
    assert not of(studies.states, TIME, NOISE).is_whole


def test_a_path_joins_two_rates_and_keeps_its_spikes_and_gaps():
    up = np.where(np.arange(len(TIME)) == 4321, 50.0, 2 * TIME)
    slow = TIME[::7][(TIME[::7] < 10) | (TIME[::7] > 20)]
    (path,) = studies.paths([Samples(TIME, up, 0, 60), Samples(slow, 3 * slow, 0, 60)])
    time, x, y = path.T
    assert len(path) <= 4100 and 50 in x and np.isnan(y[(time > 10.1) & (time < 20)]).all()
    assert y[np.isfinite(y)] == pytest.approx(3 * time[np.isfinite(y)])


def test_a_copy_follows_late_rows_and_a_list_that_grows():
    history, copy = History(), Copy("a/p", "x")
    for time, values in ((TIME, np.ones((6000, 2))), ([5.005], [[7, 7]]), ([61], [[1, 2, 3]])):
        history.append(block("a/p", time, x=np.array(values, float)))
        copy.update(lambda queries: list(map(history.answer, queries)))
    time, values = copy.read()
    assert (np.diff(time) > 0).all() and values.shape == (6002, 3) and values[501, 0] == 7
    history.series.clear()
    copy.update(lambda queries: list(map(history.answer, queries)))
    assert not len(copy)


@pytest.mark.slow
def test_the_oscillation_in_spots_force_by_a_method_that_needs_no_even_samples(lab_data, tmp_path):
    succeed("import", lab_data / "spot" / "approach", "--out", tmp_path / "a.h5")
    with load(tmp_path / "a.h5") as run:
        time, force = run["RED/control/force"]
    hertz, within = np.arange(0.3, 5, 0.002), (time > 70) & (time < 130)
    for values in force.T[:2]:
        power = signal.lombscargle(time[within], signal.detrend(values[within]), 2 * np.pi * hertz)
        assert of(studies.spectra, time, values, 70, 130).peak == pytest.approx(
            hertz[power.argmax()], abs=0.02
        )
