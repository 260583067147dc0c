import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Latest
from support.product import circling, ingest, whole


def line(name, packet, times, start, velocity=(0.1, 0, 0), **extra):
    return [
        (
            f"{name}/{packet}",
            {"timestamp": t, "position": (np.add(start, np.multiply(t, velocity))).tolist(), **extra},
        )
        for t in np.array(times, float).tolist()
    ]


def in_time_order(*streams):
    return sorted(
        (message for stream in streams for message in stream), key=lambda message: message[1]["timestamp"]
    )


def test_relative_error_brings_four_unsynchronised_streams_to_one_instant():
    messages = in_time_order(
        line("a", "state", np.arange(0, 10, 0.2), (0, 0, 0)),
        line("b", "state", np.arange(0.07, 10, 0.3), (1, 0.004, 0)),
        line("a", "reference", np.arange(0.5, 10, 1), (0, 0, 0.003)),
        line("b", "reference", np.arange(0.11, 10, 0.5), (1, 0, 0)),
    )
    error = whole(ingest(messages, 1).history, "derived/a_to_b/relative_error", "error")
    assert len(error) > 60
    assert error == pytest.approx(np.tile([0, 0.004, 0.003], (len(error), 1)), abs=1e-12)


def test_nothing_is_interpolated_across_a_gap_or_a_lost_frame():
    lost = [("b/state", {"timestamp": 8.05, "position": [np.nan] * 3})]
    seen = [*np.arange(0.05, 3, 0.1), *np.arange(6.05, 8, 0.1), *np.arange(8.15, 10, 0.1)]
    messages = in_time_order(
        line("a", "state", np.arange(0, 10, 0.1), (0, 0, 0)), line("b", "state", seen, (1, 0, 0)), lost
    )
    times = whole(ingest(messages, 3).history, "derived/a_to_b/separation", "time")
    assert not ((times > 2.96) & (times < 6.04)).any()
    assert not ((times > 7.96) & (times < 8.14)).any()
    assert ((times > 6.04) & (times < 7.96)).sum() == 39


def test_scored_steps_alone_count_once_there_are_any():
    messages = in_time_order(
        line("a", "state", range(10), (0, 0, 0)),
        line("a", "reference", range(5), (0, 0.5, 0), scored=0),
        line("a", "reference", range(5, 8), (0, 0.002, 0), scored=1),
        line("a", "reference", range(8, 10), (0, 0.9, 0), scored=0),
    )
    history = ingest(messages, 1).history
    assert history.answer(Latest("derived/a/tracking_error", 4)).values["mean"] == pytest.approx(0.5)
    assert history.answer(Latest("derived/a/tracking_error", 99)).values["max"] == pytest.approx(0.002)
    assert measure(history).vehicles["a"].tracking_error_m.mean == pytest.approx(0.002)


@pytest.mark.slow
@given(st.integers(0, 1000), st.integers(1, 300))
def test_live_figures_equal_the_report_whatever_the_batches_and_losses(seed, batch):
    random = np.random.default_rng(seed)
    messages = [message for message in circling(seconds=8) if random.random() > 0.2]
    for _, fields in messages:
        if "position" in fields:
            fields["position"] = (fields["position"] + random.normal(0, 0.01, 3)).tolist()
    history = ingest(messages, batch).history
    (pair,) = measure(history).pairs
    error = history.answer(Latest("derived/a_to_b/relative_error", np.inf)).values
    separation = history.answer(Latest("derived/a_to_b/separation", np.inf)).values
    figures = pair.relative_error_m
    assert [error[name] for name in ("mean", "rms", "max")] == pytest.approx(
        [figures.mean, figures.rms, figures.max]
    )
    assert (separation["min"], separation["max"]) == (pair.separation_m.min, pair.separation_m.max)


def test_a_large_formation_gets_neighbouring_pairs_and_the_least_separation_of_all():
    places = {f"sat{n}": (n, 0, 0) for n in range(1, 12)} | {"sat12": (3, 0.25, 0)}
    history = ingest(
        in_time_order(*(line(name, "state", range(5), at) for name, at in places.items())), 12
    ).history
    assert sum(topic.endswith("separation") for topic in history.series) == 12
    assert "derived/sat3_to_sat12/separation" in history.series
    assert "derived/sat9_to_sat10/separation" in history.series
    assert whole(history, "derived/formation/closest_pair", "least") == pytest.approx([0.25] * 5)
    assert len(measure(history).pairs) == 66
