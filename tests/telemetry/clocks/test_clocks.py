import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundstation.link.uplink import Uplink
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.station.vehicle_status import contacts_of
from groundstation.telemetry.queries import Latest
from support.product import frames, ingest, whole


def health(times, vehicle="v", **extra):
    return [(f"{vehicle}/health", {"timestamp": time, "fuel_used": 0.001 * time, **extra}) for time in times]


def reading(pipeline):
    return pipeline.clocks.reading("v", pipeline.clocks.heard("v"), 0.0)[0]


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


def test_a_packet_stamped_in_milliseconds_neither_stretches_the_session_nor_moves_the_clock():
    messages = []
    for tick in range(10, 40):
        messages += [
            ("v/state", {"timestamp": tick / 5, "boot": 1}),
            ("v/debug", {"timestamp": tick * 200, "boot": 1}),
        ]
    for batch in (1, 7):
        pipeline = ingest(messages, batch)
        assert [pipeline.history.end, reading(pipeline)] == pytest.approx([7.8, 7.8])
        assert sum("is it in another unit" in event.message for event in pipeline.history.events) == 1


@pytest.mark.parametrize("batch", [1, None])
def test_a_long_silence_or_a_slow_sender_keeps_its_times(batch):
    times = [0, 1, 500, 501, 800, 1100, 5000]
    assert whole(ingest(health(times), batch).history, "v/health", "session_time").tolist() == times


def test_the_clock_for_commands_follows_a_step_back():
    assert reading(ingest(health([1000, 1001, 971, 972]), 1)) == 972


@pytest.mark.parametrize("batch", [1, None])
@pytest.mark.parametrize("stored_first", [True, False])
def test_packets_stored_before_an_unseen_restart_come_first(batch, stored_first):
    parts = [health([500], boot=1, stored=True), health(range(5), boot=2)]
    pipeline = ingest(parts[0] + parts[1] if stored_first else parts[1] + parts[0], batch)
    time, placed = (whole(pipeline.history, "v/health", name) for name in ("time", "session_time"))
    assert time[np.argsort(placed)].tolist() == [500, 0, 1, 2, 3, 4]
    assert np.ptp(placed) < 6 and restarts(pipeline) == []


@given(
    st.lists(
        st.tuples(st.sampled_from("ab"), st.sampled_from(["state", "p"]),
                  st.sampled_from([None, 0, 0.5, 3, 40, 2000, 2e9, 2e15]), st.sampled_from([None, 1, 2]),
                  st.booleans(), st.sampled_from([0, 0.05, 0.3, 2.5]), st.sampled_from([None] * 9 + ["sim"])),
        min_size=1, max_size=25,
    ),
    st.sampled_from([0, 1, 1000]),
)  # fmt: skip
@settings(max_examples=150)
def test_whatever_the_clocks_do_every_row_gets_a_finite_time(rows, pace):
    pipeline, now = Pipeline({}), 0.0
    for name, packet, time, boot, stored, wait, source in rows:
        now += wait
        fields = {"timestamp": time and time + pace * now, "boot": boot, "stored": stored, "source": source}
        pipeline.ingest(frames([(f"{name}/{packet}", fields | {"position": [now % 7, 0, 0]})], now))
        contacts = contacts_of(pipeline, Uplink([]), now, None)
        assert all(np.isfinite(one.session_time) for one in contacts.values())
    pipeline.finish()
    history = pipeline.history
    times = np.concatenate(
        [whole(history, one.topic, "session_time") for own in history.vehicles.values() for one in own]
    )
    assert len(times) == len(rows) and np.isfinite(times).all()
    assert not [
        event
        for event in history.events
        if "not monitored" in event.message or "switched off" in event.message
    ]
