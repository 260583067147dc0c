"""Vehicles whose clocks are their own, on links that take their time."""

import math
import time
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from groundstation import Radio, Vehicle
from groundstation.archive.journal import SIGNATURE, Opening, encode_record, journal_path
from groundstation.commanding.orders import Order
from groundstation.link.uplink import Uplink
from groundstation.recording.recovery import open_recording
from groundstation.review.metrics import measure
from groundstation.station.vehicle_status import contacts_of
from groundstation.telemetry.queries import Latest
from groundstation.telemetry.raw_frames import RoundTrip
from support.product import until, whole
from support.streams import (
    STATION,
    UNIX,
    abreast,
    alarms,
    batches,
    jittered,
    play,
    said,
    ticks,
    timing_errors,
)


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


STAMPS = {
    "seconds since boot": lambda t: 100 + t,
    "Unix seconds": lambda t: UNIX + t,
    "milliseconds since boot": lambda t: round(1e3 * (7 + t)),
    "milliseconds with a fraction": lambda t: 1e3 * (0.0123 + t),
    "Unix milliseconds": lambda t: round(1e3 * (UNIX + t)),
    "microseconds since boot": lambda t: round(1e6 * (1500 + t)),
    "Unix microseconds": lambda t: round(1e6 * (UNIX + t)),
    "nanoseconds since boot": lambda t: round(1e9 * (1790 + t)),
    "Unix nanoseconds": lambda t: 1_790_000_000 * 10**9 + round(1e9 * t),
    "a date in UTC": lambda t: datetime.fromtimestamp(UNIX + t, UTC).isoformat().replace("+00:00", "Z"),
    "a date with a zone": lambda t: datetime.fromtimestamp(
        UNIX + t, timezone(timedelta(hours=2))
    ).isoformat(),
    "a time of day": lambda t: datetime.fromtimestamp(UNIX + t, UTC).time().isoformat(),
    "ROS 2": lambda t: {"sec": 40 + int(t), "nanosec": round(t % 1 * 1e9)},
    "ROS 1": lambda t: {"secs": 40 + int(t), "nsecs": round(t % 1 * 1e9)},
    "a number as text": lambda t: f"{3 + t:.3f}",
    "none": lambda t: None,
    "stuck at zero": lambda t: 0,
    "whole seconds": lambda t: int(UNIX + 0.4 + t),
    "tenths in milliseconds": lambda t: 200 * int(5 * (50 + t)),
    "Unix time in 32 bits": lambda t: float(np.float32(UNIX + t)),
}


def assert_abreast(pipeline, seconds=8, within=0.003):
    figures = measure(pipeline.history)
    apart = figures.pairs[0].separation_m
    assert (apart.min, apart.max) == pytest.approx((0.15, 0.15), abs=within)
    assert apart.coverage > 0.95 and figures.duration_s == pytest.approx(seconds - 0.05, abs=0.12)
    assert alarms(pipeline).count("separation") == 1


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize("other", [slow("the same"), "seconds from zero"])
def test_any_kind_of_stamp_gives_the_true_separation(kind, other):
    pipeline = play(abreast(lambda name, t: STAMPS[kind](t) if name == "a" or other == "the same" else t))
    assert_abreast(pipeline)
    assert abs(timing_errors(pipeline)[1]).max() < 0.01
    assert set(alarms(pipeline)) <= {"separation", "collision-course", "clock-offset"}
    assert other != "the same" or "clock-offset" not in alarms(pipeline)


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
@pytest.mark.parametrize("offset", [0.0, 0.03, -0.08, 2, -40, UNIX])
def test_with_jitter_and_drift_the_vehicles_are_aligned_from_the_first_sample(offset, seed):
    sent = abreast(lambda name, t: 100 + t if name == "a" else 100 + offset + t * (1 + 1e-4))
    pipeline = play(jittered(sent, seed, in_order=False))
    assert abs(timing_errors(pipeline)[1]).max() < 0.01
    assert ("clock-offset" in alarms(pipeline)) == (abs(offset) > 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [1e-4, -1e-4, 5e-3, -1e-2])
def test_drift_is_measured_and_followed(drift):
    sent = abreast(lambda name, t: 5 + t * (1 + drift) if name == "b" else t, seconds=150, speed=0.01)
    pipeline = play(jittered(sent, 1, in_order=False))
    moments, errors = timing_errors(pipeline)
    assert abs(errors[moments > (5 if abs(drift) < 1e-3 else 15)]).max() < 0.01
    link = pipeline.history.answer(Latest("derived/b/link", np.inf, fill=True)).values
    assert link["clock_drift"] == pytest.approx(drift, rel=0.3)
    assert link["clock_offset"] == pytest.approx(5 + 150 * drift, abs=0.02)
    assert (np.diff(np.sort(whole(pipeline.history, "b/state", "session_time"))) > 0.04).all()
    assert "telemetry-lag" not in alarms(pipeline)


@pytest.mark.parametrize("seed", range(5))
def test_clocks_that_agree_keep_their_stamps_exactly(seed):
    pipeline = play(jittered(abreast(lambda name, t: UNIX + t, seconds=12), seed, 0.03))
    for topic in ("a/state", "b/state"):
        assert (
            whole(pipeline.history, topic, "session_time") == whole(pipeline.history, topic, "time")
        ).all()


BREAKS = {
    "set back": (lambda t: UNIX + t - 20 * (t >= 3), "stepped back by 20"),
    "set back a little": (lambda t: 100 + t - 0.6 * (t >= 3), "stepped back by 6"),
    "set forward": (lambda t: 100 + t + 2 * (t >= 3), "stepped forward by 2"),
    "set to Unix time": (lambda t: 12 + t + UNIX * (t >= 3), "stepped forward by 56.7 years"),
    "16 bits of milliseconds": (lambda t: round(1e3 * (62.5 + t)) % 2**16, "wrapped after 65.54 s"),
    "32 bits of microseconds": (lambda t: round(1e6 * (4292 + t)) % 2**32, "wrapped"),
    "31 bits and a sign": (lambda t: (round(1e6 * (2144 + t)) + 2**31) % 2**32 - 2**31, "wrapped"),
    "midnight": (lambda t: (86_397 + t) % 86_400, "wrapped after 24.0 h"),
    "stops at zero": (lambda t: (100 + t) * (t < 3), "no usable timestamps"),
    "starts from zero": (lambda t: (UNIX + t) * (t >= 3), "counts seconds"),
    "one wild stamp": (lambda t: 9e9 if t == 3 else 100 + t, "far from its vehicle's clock"),
    "one zero": (lambda t: (100 + t) * (t != 3), "far from its vehicle's clock"),
}


@pytest.mark.parametrize("kind", BREAKS)
@pytest.mark.parametrize("who", ["a", slow("b"), slow("ab")])
@pytest.mark.parametrize("jitter", [0, slow(0.1)])
def test_steps_and_wraps_are_followed_and_are_no_restart(kind, who, jitter):
    stamp, words = BREAKS[kind]
    sent = abreast(lambda name, t: stamp(t) if name in who else 100 + t, seconds=10, speed=0.1)
    pipeline = play(jittered(sent, 3, jitter, in_order=False))
    assert_abreast(pipeline, seconds=10)
    assert jitter or words in said(pipeline)
    assert not {"reboot", "stale", "telemetry-lag", "not-watched"} & set(alarms(pipeline))


@pytest.mark.parametrize("silence", [0, 0.5, 1.1, 1.3, 1.4, 3])
@pytest.mark.parametrize("has_boot", [False, slow(True)])
@pytest.mark.parametrize("unit", [1, slow(1000)])
def test_a_restart_rejoins_the_others_and_hides_no_later_outage(silence, has_boot, unit):
    sent = []
    for when, topic, fields in abreast(
        lambda name, t: unit * (t - (6 + silence) * (t >= 6 and name == "a")), 16
    ):
        if topic == "b/state" or when < 6 or 6 + silence <= when < 12:
            sent.append(
                (when, topic, fields | {"boot": int(when >= 6 and topic == "a/state") if has_boot else None})
            )
    pipeline = play(sent)
    assert abs(timing_errors(pipeline)[1]).max() < 0.01
    found = measure(pipeline.history).alarms
    assert [round(one.time) for one in found if one.name == "reboot"] == [round(6 + silence)]
    assert [one.time for one in found if one.name == "stale"] == pytest.approx(
        [7.45] * (silence > 2) + [13.45], abs=0.01
    )


@pytest.mark.parametrize("speed", [1.3, 2, 5, 20, 300, 1e5])
def test_a_log_played_fast_keeps_its_stamps(speed):
    sent = abreast(lambda name, t: 50 + t + 0.013 * (name == "b"), seconds=30)
    pipeline = play(
        [(when / speed + 0.013 * (topic == "b/state") / speed, topic, body) for when, topic, body in sent]
    )
    for topic in ("a/state", "b/state"):
        assert (
            whole(pipeline.history, topic, "session_time") == whole(pipeline.history, topic, "time")
        ).all()
    assert whole(pipeline.history, "a/state", "time")[-1] == 79.95
    assert alarms(pipeline) == ["collision-course", "separation"]


@pytest.mark.parametrize("period", [0.25, 1.0])
def test_samples_that_are_sent_in_batches_keep_their_own_times(period):
    sent = abreast(lambda name, t: 1e3 * (t + 40 * (name == "b")), seconds=10)
    pipeline = play([((when // period + 1) * period, topic, body) for when, topic, body in sent])
    assert_abreast(pipeline, seconds=10)


def test_slow_senders_are_aligned_too():
    sent = [
        one
        for one in abreast(lambda name, t: 1e3 * (t + 9 + 40 * (name == "b")), 60, 0.01)
        if one[0] % 5 == 0
    ]
    pipeline = play(sent)
    assert measure(pipeline.history).duration_s == pytest.approx(55, abs=0.01)
    assert abs(timing_errors(pipeline)[1]).max() < 0.01


def test_one_topic_on_another_clock_is_placed_by_its_arrival():
    sent = abreast(lambda name, t: UNIX + t)
    sent += [(t, "a/health", {"timestamp": 12 + t, "true_time": t}) for t in ticks(8, 2)]
    sent += [(t, "a/extra", {"timestamp": 0, "true_time": t}) for t in ticks(8, 5)]
    history = play(sent).history
    for topic in ("a/health", "a/extra"):
        assert whole(history, topic, "session_time") - UNIX == pytest.approx(
            whole(history, topic, "true_time"), abs=0.01
        )


def test_old_packets_among_live_ones_keep_their_time_and_move_no_clock():
    sent = abreast(lambda name, t: 100 + t)
    sent += [(4.01, "a/state", {"timestamp": 60 + t, "position": [0.2 * t, 1, 0]}) for t in ticks(3)]
    pipeline = play(sent)
    assert (
        whole(pipeline.history, "a/state", "session_time") == whole(pipeline.history, "a/state", "time")
    ).all()
    assert not {"reboot", "clock-offset"} & set(alarms(pipeline))


@pytest.mark.slow
def test_the_dictionary_pins_the_clock_and_its_unit():
    late = [
        (when + 0.2 * (topic == "b/state"), topic, body) for when, topic, body in abreast(lambda name, t: t)
    ]
    assert measure(play(late).history).pairs[0].separation_m.min == pytest.approx(
        np.hypot(0.15, 0.04), abs=1e-3
    )
    assert_abreast(play(late, 'clock.kind = "shared"'), within=1e-9)
    fast = [(when / 20, topic, body) for when, topic, body in abreast(lambda name, t: 1e3 * t)]
    assert_abreast(play(fast, 'clock.unit = "ms"'), within=1e-9)
    own = play(abreast(lambda name, t: t + 40 * (name == "b")), 'clocks.B.kind = "own"')
    assert_abreast(own)
    assert "clock-offset" not in alarms(own)
    counted = abreast(lambda name, t: round(20 * t) if name == "b" else t)
    assert_abreast(play(counted, 'clocks.b.kind = "arrival"'))
    slow = [(3 * when, topic, body) for when, topic, body in abreast(lambda name, t: t)]
    assert "telemetry-lag" in alarms(play(slow))
    assert "telemetry-lag" not in alarms(play(slow, 'clock.kind = "simulated"'))


def behind_a_slow_radio(seconds, good, share=0.3, **extra):
    """From `good` seconds on, the radio carries only a share of the stream, until the stream ends."""
    return [
        (
            t if t < good else good + (t - good) / share,
            "a/state",
            {"timestamp": 100 + t, "position": [1, t, 0], **extra},
        )
        for t in ticks(seconds)
    ]


@pytest.mark.parametrize("good", [0, 10])
def test_a_radio_slower_than_the_stream_gives_the_true_age(good):
    pipeline = play(behind_a_slow_radio(good + 32, good), finish=False)
    now = good + 31.95 / 0.3
    contact = contacts_of(pipeline, Uplink([]), STATION + now, None)["a"]
    assert contact.age == pytest.approx(now - (good + 31.95), abs=0.8) and contact.stale
    assert contact.clock == pytest.approx(100 + now, abs=0.05)
    (alarm,) = measure(pipeline.history).alarms
    assert (alarm.name, alarm.severity) == ("telemetry-lag", "warning") and alarm.time < 100 + good + 2
    assert (
        whole(pipeline.history, "a/state", "session_time") == whole(pipeline.history, "a/state", "time")
    ).all()


def test_a_backlog_that_drains_is_not_a_fast_clock():
    sent = [
        (t if t < 10 else max(t, 15 + (t - 10) / 1.5), "a/state", {"timestamp": t, "position": [1, t, 0]})
        for t in ticks(32)
    ]
    for now in (16, 20, 24, 31):
        pipeline = play([one for one in sent if one[0] <= now], finish=False)
        contact = contacts_of(pipeline, Uplink([]), STATION + now, None)["a"]
        assert (contact.clock, contact.pace) == (pytest.approx(now, abs=0.02), 1)
    assert not contact.stale and alarms(pipeline) == ["stale", "telemetry-lag"]
    assert not any(alarm.is_active for alarm in pipeline.monitor.board.open)


def pings(seconds, clock, each_way=0.002, vehicle="a"):
    return [
        RoundTrip(vehicle, STATION + t, STATION + t + 2 * each_way, clock(t + each_way), None)
        for t in range(1, seconds)
    ]


@pytest.mark.parametrize("source", [None, "sim"])
def test_round_trips_show_telemetry_that_was_late_from_the_first(source):
    sent = [
        (t, "a/state", {"timestamp": 100 + t, "position": [1, t, 0], "source": source}) for t in ticks(10)
    ]
    assert alarms(play(sent)) == []
    pipeline = play(sent, trips=pings(10, lambda t: 174 + t), finish=False)
    contact = contacts_of(pipeline, Uplink([]), STATION + 10, None)["a"]
    assert (contact.age, contact.clock) == pytest.approx((74, 184), abs=1.1)
    assert alarms(pipeline) == ["telemetry-lag"]


def test_round_trips_tell_a_slow_clock_from_a_late_link():
    sent = [(t, "a/state", {"timestamp": 0.9 * t, "position": [1, t, 0]}) for t in ticks(40)]
    assert alarms(play(sent)) == ["telemetry-lag"]
    assert alarms(play(sent, trips=pings(40, lambda t: 0.9 * t))) == []


def test_round_trips_tell_a_long_link_from_an_offset_clock():
    sent = [
        (when + 0.4 * (topic == "b/state"), topic, body)
        for when, topic, body in abreast(lambda name, t: t, 12)
    ]
    moments, errors = timing_errors(play(sent, trips=pings(12, lambda t: t, 0.4, "b")))
    assert abs(errors[moments > 8]).max() < 1e-9


def test_recovery_from_the_journal_gives_the_same_session(tmp_path):
    def stamp(name, t):
        return UNIX + t - 20 * (t >= 7) if name == "a" else round(1e3 * (60 + 1.001 * t)) % 2**16

    sent, trips = jittered(abreast(stamp, 14), 5, in_order=False), pings(7, lambda t: UNIX + t)
    live = play(sent, trips=trips).history
    records = [Opening({"session": "s"}), *batches(sent, trips=trips)]
    journal_path(tmp_path / "a.h5").write_bytes(SIGNATURE + b"".join(map(encode_record, records)))
    with open_recording(tmp_path / "a.h5") as recording:
        for topic in ("a/state", "b/state"):
            for column in ("time", "session_time"):
                np.testing.assert_equal(
                    np.sort(whole(recording.history, topic, column)), np.sort(whole(live, topic, column))
                )
        told = [
            [one.message for one in history.events if one.kind == "clock"]
            for history in (live, recording.history)
        ]
        assert told[0] == told[1] and len(told[0]) > 4
        assert measure(recording.history).pairs == measure(live).pairs


def test_a_vehicle_that_counts_milliseconds_is_commanded_in_them(start_station):
    with Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio:
        cart, ran, start = Vehicle("cart", radio), [], time.monotonic()
        cart.on("blink", lambda command: ran.append(cart.clock))
        station = start_station(radio.telemetry, commands=radio.commands)

        def cycle():
            time.sleep(0.02)
            cart.poll(now := round(1e3 * (500 + time.monotonic() - start)))
            cart.publish("state", now, position=[1, 1, 0])

        until(lambda: any(one.answering for one in station.status.vehicles.values()), pause=cycle)
        due = math.ceil(station.status.vehicles["cart"].clock + 1.5)
        station.client.send(Order("blink", ("cart",), at=due))
        until(lambda: ran, pause=cycle)
        assert 1e3 * due <= ran[0] < 1e3 * due + 1000
        until(lambda: any(event.detail.get("stage") == "completed" for event in station.events), pause=cycle)
