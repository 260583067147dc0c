"""Errors and separations from streams that are sparse, bursty, split or lost."""

import math

import numpy as np
import pytest

from groundstation.review import figure_tables
from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Envelope, Latest
from support.product import ingest, whole
from support.streams import alarms, play, ticks


def sent(topic, times, **fields):
    """Each field is a value, or a function of the time."""
    return [
        (
            t,
            topic,
            {"timestamp": t} | {name: one(t) if callable(one) else one for name, one in fields.items()},
        )
        for t in times
    ]


def logged(messages, batch=40):
    return ingest([one[1:] for one in sorted(messages, key=lambda one: one[0])], batch)


def tracking(pipeline):
    return measure(pipeline.history).vehicles["a"].tracking_error_m


SET_POINTS = {
    "once": [0],
    "repeated to be sure": [0, 0.05, 0.1],
    "on change, evenly": [0, 3, 6, 9],
    "on change, often": [0, 2, 4, 6, 8, 10, 12],
    "on change, unevenly": [0, 0.7, 5.2, 6, 11.5],
}


@pytest.mark.parametrize("times", SET_POINTS.values(), ids=SET_POINTS)
def test_a_set_point_holds_until_the_next(times):
    def goal(t):
        return 1 + 0.15 * max(0, sum(one <= t for one in times if one == 0 or one > 0.5) - 1)

    messages = sent("a/state", ticks(30), position=lambda t: [1 + t / 100, 1, 0])
    pipeline = logged(messages + sent("a/reference", times, position=lambda t: [goal(t), 1, 0]))
    right = np.mean([abs(1 + t / 100 - goal(t)) for t in ticks(30)])
    assert (tracking(pipeline).mean, tracking(pipeline).coverage) == pytest.approx((right, 1))
    live = pipeline.history.answer(Latest("derived/a/tracking_error", np.inf))
    assert (live.time, live.values["mean"]) == pytest.approx((29.95, right), abs=1e-3)


def test_a_set_point_is_followed_live_and_found_from_a_span_long_after_it():
    messages = sent("a/state", ticks(200, 5), position=[1.2, 1, 0]) + sent(
        "a/reference", [0], position=[1, 1, 0]
    )
    assert measure(logged(messages).history, 150, 160).vehicles["a"].tracking_error_m.max == pytest.approx(
        0.2
    )
    live = play([one for one in messages if one[0] < 4], finish=False).history
    assert live.series["derived/a/tracking_error"].end == 3.8


def test_a_step_in_a_regular_stream_is_not_made_a_ramp():
    messages = sent("a/reference", ticks(10, 1), position=lambda t: [1 + (t >= 5), 1, 0])
    messages += sent("a/state", ticks(9), position=lambda t: [1 + (t >= 5), 1, 0])
    assert tracking(logged(messages)).max == 0


@pytest.mark.parametrize("period", [0.2, 1, 4])
def test_a_reference_that_moves_steadily_is_interpolated(period):
    def circle(t):
        return [math.cos(t / 20), math.sin(t / 20), 1]

    velocity = (
        {"velocity": lambda t: [-math.sin(t / 20) / 20, math.cos(t / 20) / 20, 0]} if period > 1 else {}
    )
    messages = sent("a/reference", np.arange(0.01, 61, period).tolist(), position=circle, **velocity)
    error = tracking(logged(messages + sent("a/state", ticks(60, 10), position=circle)))
    assert error.max == pytest.approx(
        1 - math.cos(period / 40), rel=0.05
    )  # the chord's distance from the arc
    assert error.coverage > 0.9


@pytest.mark.parametrize("rate", [20, 1])
def test_a_regular_stream_that_stops_has_ended(rate):
    messages = sent("a/state", ticks(20), position=lambda t: [1.01 + (t > 10), 1, 0])
    error = tracking(logged(messages + sent("a/reference", ticks(10, rate), position=[1, 1, 0])))
    assert (error.max, error.coverage) == (pytest.approx(0.01), pytest.approx(0.5, abs=0.02))


def test_a_plans_reference_ends_with_its_test_however_short():
    messages = sent("a/state", ticks(10, 5), position=lambda t: [1 + max(0, t - 2), 1, 0])
    messages += sent("a/health", ticks(10, 5), test=lambda t: int(t < 2))
    assert tracking(logged(messages + sent("a/reference", [0, 1], position=[1, 1, 0], scored=1))).max == 0


@pytest.mark.parametrize("goal", [[1, 1], [1, 1, None], {"x": 1, "y": 1}])
def test_an_axis_that_the_reference_leaves_out_is_left_out_of_the_error(goal):
    messages = sent("a/state", ticks(3), position=[1.03, 1.04, 0.7]) + sent(
        "a/reference", ticks(3), position=goal
    )
    pipeline = logged(messages)
    assert tracking(pipeline).rms == pytest.approx(0.05)
    assert np.isnan(whole(pipeline.history, "derived/a/tracking_error", "error")[:, 2]).all()


@pytest.mark.parametrize(("size", "spacing"), [(2, 1e-4), (5, 1e-4), (5, 0.01), (20, 1e-5), (100, 1e-4)])
def test_bursts_are_not_gaps_but_an_outage_among_them_is(size, spacing):
    period = max(0.25, size / 100)
    messages = [
        one
        for name, y, late in (("a", 1, 0), ("b", 1.5, period / 2))
        for start in np.arange(0, 30, period)
        if not 10 < start < 16
        for one in sent(
            f"{name}/state", (start + late + spacing * np.arange(size)).tolist(), position=[1, y, 0]
        )
    ]
    history = logged(messages, 500).history
    assert measure(history).pairs[0].separation_m.coverage == pytest.approx(1 - (6 + period) / 30, abs=0.03)
    assert np.isnan(history.answer(Envelope("a/state", "position", 0, 30, 4000, 0)).values).sum() == 1


@pytest.mark.parametrize("apart", [0, 0.003])
@pytest.mark.parametrize("batch", [1, 50])
def test_the_fields_of_one_packet_may_come_in_separate_messages(apart, batch):
    times, later = ticks(4, 10), [t + apart for t in ticks(4, 10)]
    turned = [0, 0, math.sin(0.125), math.cos(0.125)]
    messages = sent("a/state", times, position=lambda t: [1.01 + t, 1, 0]) + sent(
        "a/state", later, attitude=turned
    )
    messages += sent("a/reference", times, position=lambda t: [1 + t, 1, 0])
    messages += sent("a/reference", later, attitude=[0, 0, 0, -1])
    messages += sent("b/state", [t + 0.05 for t in times], position=lambda t: [1.01 + t, 2, 0])
    messages += sent("a/health", times, fuel_used=lambda t: t / 1e3) + sent(
        "a/health", later, battery=12, test=1
    )
    history = logged(messages, batch).history
    figures = measure(history)
    own, apart = figures.vehicles["a"], figures.pairs[0].separation_m
    assert (own.tracking_error_m.max, own.pointing_error_rad.max) == pytest.approx((0.01, 0.25))
    assert (apart.min, apart.max, own.fuel_used_kg) == pytest.approx((1, 1, 0.0039))
    assert min(apart.coverage, own.tracking_error_m.coverage, own.pointing_error_rad.coverage) > 0.96
    assert history.answer(Latest("derived/a/fuel", 9)).values["used"] == pytest.approx(0.0039, abs=2e-4)
    assert not np.isnan(history.answer(Envelope("a/state", "position", 0, 4, 500, 0)).values).any()
    assert not figures.alarms


def moving(t):
    return [1 + 0.1 * t, 1, 0]


def noisy(t):
    return (np.array([1, 1, 0]) + np.random.default_rng(round(20 * t)).normal(0, 2e-4, 3)).tolist()


LOST = {
    "zeros": (moving, lambda t: {"position": [0, 0, 0]}),
    "zeros from a body at rest": (lambda t: [1, 1, 0], lambda t: {"position": [0, 0, 0]}),
    "not converged": (moving, lambda t: {"position": [3, 3, 3], "converged": 0}),
    "not a number": (moving, lambda t: {"position": [None] * 3}),
    "frozen on the move": (moving, lambda t: {"position": moving(2.95)}),
    "frozen in its noise": (noisy, lambda t: {"position": noisy(2.95)}),
}


@pytest.mark.parametrize("kind", LOST)
def test_lost_frames_are_left_out_and_lower_the_coverage(kind):
    path, lost = LOST[kind]
    messages = [
        (t, "a/state", {"timestamp": t} | (lost(t) if 3 <= t < 5 else {"position": path(t)}))
        for t in ticks(10)
    ]
    pipeline = logged(
        messages + sent("a/reference", ticks(10), position=lambda t: np.add(path(t), [0, 0.01, 0]).tolist())
    )
    error = tracking(pipeline)
    assert (error.max, error.coverage) == pytest.approx((0.01, 1 - 2.05 / 9.95))
    assert f"{figure_tables.FLAG} 79" in figure_tables.vehicles(measure(pipeline.history)).rows()[0]
    if kind != "frozen on the move":  # which shows only once it jumps
        live = pipeline.history.answer(Latest("derived/a/tracking_error", np.inf)).values
        assert (live["max"], live["coverage"]) == (
            pytest.approx(0.01, abs=2e-3),
            pytest.approx(0.8, abs=0.03),
        )
        assert alarms(pipeline) == []


def test_zeros_before_tracking_starts_and_a_freeze_to_the_end_are_lost():
    messages = sent("a/state", ticks(10), position=lambda t: [0, 0, 0] if t < 2 else noisy(min(t, 8)))
    apart = (
        measure(logged(messages + sent("b/state", ticks(10), position=[1, 2, 0])).history)
        .pairs[0]
        .separation_m
    )
    assert (apart.min, apart.max, apart.coverage) == pytest.approx((1, 1, 0.6), abs=0.01)


RESTING = {
    "always at the origin": lambda t: [0, 0, 0],
    "comes to rest at the origin": lambda t: [max(0, 0.5 - 0.1 * t), 0, 0],
    "leaves the origin": lambda t: [max(0, 0.1 * t - 0.5), 0, 0],
    "passes through the origin": lambda t: [0.1 * (t - 5), 0, 0],
    "stops, and moves on": lambda t: [1 + 0.1 * (min(t, 3) + max(0, t - 6)), 1, 0],
    "stops, in whole millimetres": lambda t: [
        round(1 + 0.0333 * min(t, 3), 3),
        round(1 + 0.0271 * min(t, 3), 3),
        0,
    ],
    "is logged faster than it is tracked": lambda t: noisy(t // 0.15 * 0.15),
}


@pytest.mark.parametrize("kind", RESTING)
def test_a_vehicle_that_really_rests_is_not_lost(kind):
    messages = sent("a/state", ticks(10), position=RESTING[kind]) + sent(
        "b/state", ticks(10), position=[0, 3, 0]
    )
    pipeline = logged(messages)
    assert measure(pipeline.history).pairs[0].separation_m.coverage == 1
    assert len(pipeline.history.series["derived/a_to_b/separation"]) == 200


def test_an_outage_in_a_scored_step_counts_against_its_coverage():
    heard = [t for t in ticks(40, 5) if not 20 <= t < 25]
    messages = sent("a/state", heard, position=[1, 1, 0])
    messages += sent("a/reference", heard, position=[1, 1.1, 0], scored=lambda t: int(10 <= t < 30))
    assert tracking(logged(messages)).coverage == pytest.approx(0.75, abs=0.02)
