"""Derivative, integral and filters in expressions, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, ndimage, signal

from groundstation.telemetry.expression import Expression
from support.product import ingest, whole

TIME = np.arange(2000) / 100
NOISY = np.sin(3 * TIME) + 0.3 * np.random.default_rng(0).normal(size=len(TIME)) + 5
ALL = ("derivative(s.x)", "integral(s.x)", "lowpass(s.x, 2)", "moving_average(s.x, 0.25)")


def worked(text, values=NOISY, time=TIME, memory=None):
    return Expression(text).evaluate({("s", "x"): values}, time, memory)


def test_the_low_pass_is_scipys_butterworth():
    analog = signal.butter(2, 2 * np.pi * 2, analog=True)
    exact = NOISY[0] + signal.lsim(analog, NOISY - NOISY[0], TIME)[1]
    assert worked("lowpass(s.x, 2)") == pytest.approx(exact, abs=1e-9)
    digital = NOISY[0] + signal.lfilter(*signal.butter(2, 2, fs=100), NOISY - NOISY[0])
    assert worked(" lowpass(s.x,\xa02)\n") == pytest.approx(digital, abs=0.01)


def test_the_moving_average_is_scipys():
    trailing = ndimage.uniform_filter1d(NOISY, 25, origin=12)
    assert worked("moving_average(s.x, 0.25)", time=TIME + 1.7e9)[24:] == pytest.approx(trailing[24:])


def test_uneven_samples_are_weighed_by_their_times():
    time = np.cumsum(np.random.default_rng(1).uniform(0.002, 0.02, 2000))
    wave = np.sin(4 * time)
    assert worked("integral(s.x)", wave, time) == pytest.approx(
        integrate.cumulative_trapezoid(wave, time, initial=0)
    )
    middles = (time[1:] + time[:-1]) / 2
    assert worked("derivative(s.x)", wave, time)[1:] == pytest.approx(4 * np.cos(4 * middles), abs=2e-3)
    gain = signal.freqs(*signal.butter(2, 2 * np.pi, analog=True), [4])[1][0]
    settled = abs(gain) * np.sin(4 * time + np.angle(gain))
    assert worked("lowpass(s.x, 1)", wave, time)[400:] == pytest.approx(settled[400:], abs=1e-3)


def test_nothing_is_carried_across_a_gap():
    time, values = np.append(TIME[:100], 50 + TIME[:100]), np.repeat([1.0, 9.0], 100)
    assert np.flatnonzero(worked("derivative(s.x)", values, time) != 0).tolist() == [0, 100]
    assert np.isnan(worked("derivative(s.x)", values, time)[100])
    assert worked("integral(s.x)", values, time)[-1] == pytest.approx(0.99 * 1 + 0.99 * 9)
    assert worked("lowpass(s.x, 0.01)", values, time) == pytest.approx(values)


def test_a_repeated_time_a_late_row_and_a_lost_value():
    time, values = np.array([0, 1, 1, 2, 0.5, 3, 4]), np.array([0, 2, 2, 4, 99, np.nan, 8])
    np.testing.assert_equal(worked("derivative(s.x)", values, time), [np.nan, 2, 2, 2, np.nan, np.nan, 2])


@given(st.sampled_from(ALL), st.lists(st.integers(0, 400), max_size=6), st.integers(0, 99))
def test_batches_give_what_the_whole_does(text, cuts, seed):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([0, 0.01, 0.013, -0.02, 3], 400, p=[0.05, 0.5, 0.42, 0.02, 0.01]))
    values = np.where(random.random((400, 2)) < 0.05, np.nan, random.normal(size=(400, 2)))
    expression, memory = Expression(text), {}
    parts = [
        expression.evaluate({("s", "x"): values[rows]}, time[rows], memory)
        for rows in np.split(np.arange(400), sorted(cuts))
    ]
    np.testing.assert_allclose(np.vstack(parts), worked(text, values, time), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lowpass(s.x)", "its cutoff in Hz"),
        ("lowpass(s.x, 0)", "above 0"),
        ("moving_average(s.x, s.x)", "its length in seconds"),
        ("derivative(s.x, 2)", "takes a channel or an expression"),
        ('channel("s.x")', "name a channel as"),
        ('2 * s.x == "on"', "only be compared with a channel"),
        ('s.x == "on"', "`x` is a number"),
    ],
)
def test_a_misuse_gets_its_reason(text, reason):
    with pytest.raises(ValueError, match=reason):
        worked(text)


def test_the_station_works_them_out_with_text_and_any_name():
    messages = []
    for step in range(60):
        now, mode = step / 10, "ground  test" if step < 30 else "auto"
        messages.append(("cart 1/motor", {"timestamp": now, "pid": {"out": [now**2, 1.0]}}))
        if step % 10 == 0:
            messages.append(("cart 1/status", {"timestamp": now, "mode": mode}))
    dictionary = """
        derived.rate.expression = 'derivative(channel("*/motor/pid.out[0]"))'
        [derived.flown]
        expression = 'integral(channel("cart 1/motor/pid.out")[1] * (status.mode != "ground  test"))'
    """
    history = ingest(messages, 7, dictionary=dictionary).history
    assert whole(history, "derived/cart 1/rate", "value")[1:] == pytest.approx(np.arange(1, 60) / 5 - 0.1)
    assert whole(history, "derived/cart 1/flown", "value")[-1] == pytest.approx(2.95)
