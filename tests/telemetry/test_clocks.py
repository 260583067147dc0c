import numpy as np
import pytest

from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Latest
from support import ingest, whole


def health(times, vehicle="v", **extra):
    return [(f"{vehicle}/health", {"timestamp": time, "fuel_used": 0.001 * time, **extra}) for time in times]


def restarts(pipeline):
    return [event.vehicle for event in pipeline.history.events if event.kind == "restart"]


@pytest.mark.parametrize("batch", [1, 4, None])
@pytest.mark.parametrize("boots", [({}, {}), ({"boot": 1}, {"boot": 2}), ({"boot": "a"}, {"boot": "b"})])
def test_a_clock_that_runs_twice_gives_an_event_a_new_segment_and_the_right_fuel(batch, boots):
    pipeline = ingest(health(range(11), **boots[0]) + health(range(11), **boots[1]), batch)
    assert restarts(pipeline) == ["v"]
    assert whole(pipeline.history, "v/health", "time").tolist() == [*range(11), *range(11)]
    assert (np.diff(whole(pipeline.history, "v/health", "session_time")) > 0).all()
    assert measure(pipeline.history).vehicles["v"].fuel_used_kg == pytest.approx(0.020)


@pytest.mark.parametrize("batch", [1, None])
@pytest.mark.parametrize("times", [[10, 8, 11], [*range(100, 105), 3, 105, 4, 5, 106, 107]])
def test_old_packets_among_live_ones_are_no_restart(batch, times):
    pipeline = ingest(health(times), batch)
    assert restarts(pipeline) == []
    assert sorted(whole(pipeline.history, "v/health", "session_time")) == sorted(times)
    assert pipeline.history.answer(Latest("v/health", np.inf)).time == max(times)


def test_stored_packets_go_back_to_their_own_time():
    pipeline = ingest(health([0, 1, 200]) + health(range(2, 100), stored=True), 5)
    assert restarts(pipeline) == []
    assert pipeline.history.end == 200


@pytest.mark.parametrize("batch", [2, None])
def test_vehicles_that_restart_together_keep_one_time_base(batch):
    def both(boot):
        return [one for time in range(10) for name in "ab" for one in health([time], name, boot=boot)]

    history = ingest(both(1) + both(2), batch).history
    assert whole(history, "a/health", "session_time") == pytest.approx(
        whole(history, "b/health", "session_time")
    )


def test_a_vehicle_that_restarts_alone_rejoins_the_others_time():
    messages = []
    for tick in range(200):
        now = tick * 0.02
        messages += health([now], "a", boot=1)
        messages += health([now - 2 * (tick >= 100)], "b", boot=1 + (tick >= 100))
    history = ingest(messages, 2).history
    assert whole(history, "b/health", "session_time") == pytest.approx(np.arange(200) * 0.02, abs=1e-6)


def test_one_corrupt_timestamp_does_not_stretch_the_session():
    history = ingest(health([1, 2, 9e9, 3, 4]), 1).history
    assert (history.start, history.end) == (1, 4)
    assert 9e9 in whole(history, "v/health", "time")


def test_a_vehicle_on_unix_time_joins_one_that_counts_from_zero():
    history = ingest(health([5, 6], "a") + health([1.8e9, 1.8e9 + 1], "b"), 1).history
    assert (history.start, history.end) == (5, 7)
