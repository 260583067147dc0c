"""Silence is not health."""

import math

import pytest

from groundstation.review.metrics import measure
from support.product import ingest
from support.streams import play, ticks

HOT = '[limits.hot]\nchannel = "*/motor/temp"\nwarning.high = 80'


def blind(pipeline):
    return [one for one in measure(pipeline.history).alarms if one.name == "not-watched"]


@pytest.mark.parametrize(
    ("packet", "fields", "reason"),
    [
        ("pose", {"position": [2, 1, 0]}, "no `state` packet with a `position`"),
        ("state", {"position": "here"}, "no `state` packet with a `position`"),
        ("state", {"position": [math.nan] * 3}, "not a number"),
        ("state", {"position": [2, 1, 0], "converged": 0}, "has not converged"),
    ],
)
def test_a_live_vehicle_with_no_position_is_named_until_it_has_one(packet, fields, reason):
    sent = [(t, "a/state", {"timestamp": t, "position": [1, 1, 0]}) for t in ticks(20, 5)]
    sent += [(t, f"b/{packet}", {"timestamp": t} | fields) for t in ticks(18, 5)]
    sent += [(t, "b/state", {"timestamp": t, "position": [2, 1, 0]}) for t in ticks(20, 5) if t >= 18]
    pipeline = play(sent)
    (alarm,) = blind(pipeline)
    assert alarm.vehicle == "b" and reason in alarm.message and "separation" in alarm.message
    assert not any(one.is_active for one in pipeline.monitor.board.open)
    assert not blind(play(sent, "limits.separation.enabled = false"))


def test_a_position_that_stops_is_named_but_a_silent_vehicle_is_only_stale():
    sent = [(t, "a/state", {"timestamp": t, "position": [1, 1, 0]}) for t in ticks(16, 5)]
    sent += [(t, "b/state", {"timestamp": t, "position": [2, 1, 0]}) for t in ticks(16, 5) if not 4 < t < 12]
    assert [one.name for one in measure(play(sent).history).alarms] == ["stale"]
    (alarm,) = blind(play(sent + [(t, "b/health", {"timestamp": t}) for t in ticks(16, 5)]))
    assert "stopped coming" in alarm.message and alarm.time == pytest.approx(7)


def test_a_slow_sender_is_watched():
    sent = [(t, f"{name}/health", {"timestamp": t}) for t in range(60) for name in "ab"]
    sent += [
        (t, f"{name}/state", {"timestamp": t, "position": [x, 1, 0]})
        for t in range(0, 60, 10)
        for x, name in enumerate("ab")
    ]
    assert not blind(play(sent))


def test_two_logs_whose_times_never_meet_say_so():
    messages = [
        (f"{name}/state", {"timestamp": t + start, "position": [1, y, 0]})
        for t in ticks(10)
        for name, y, start in (("a", 1, 0), ("b", 2, 40))
    ]
    (alarm,) = blind(ingest(messages, 20))
    assert alarm.vehicle == "a,b" and "never known for one moment" in alarm.message


@pytest.mark.parametrize("blank", [math.nan, None, "error"])
@pytest.mark.parametrize("batch", [1, 30])
def test_a_limit_on_a_channel_that_stays_invalid_says_so(blank, batch):
    messages = [
        ("v/motor", {"timestamp": t, "rpm": 1, "temp": blank if 2 <= t < 8 else 20}) for t in ticks(10, 5)
    ]
    pipeline = ingest(messages, batch, dictionary=HOT)
    (alarm,) = blind(pipeline)
    assert alarm.time == pytest.approx(5) and "hot cannot be watched" in alarm.message
    assert not pipeline.monitor.board.open[0].is_active


def test_a_gauge_that_stops_reading_says_so():
    messages = [
        ("v/health", {"timestamp": t, "battery": 12, "fuel_left": 0.1 if t < 5 else None})
        for t in ticks(20, 5)
    ]
    (alarm,) = blind(ingest(messages, 10))
    assert "fuel" in alarm.message


@pytest.mark.parametrize("value", [math.inf, -math.inf])
def test_infinity_breaks_a_limit(value):
    messages = [("v/motor", {"timestamp": t, "temp": value if t >= 2 else 20}) for t in ticks(4, 5)]
    (alarm,) = measure(ingest(messages, 5, dictionary=HOT).history).alarms
    assert (alarm.name, alarm.time) == ("hot", 2) and "inf" in alarm.message


@pytest.mark.parametrize(
    ("info", "motion", "reason"),
    [
        ({"keep_out": 100}, {"velocity": [0, -0.9, 0]}, None),
        ({"keep_out": 0}, {"velocity": [0, -0.9, 0]}, None),
        ({}, {"velocity": [0, -0.9, 0]}, "no `keep_out`"),
        ({"keep_out": 100}, {}, "position and velocity"),
    ],
)
def test_passive_safety_says_what_it_lacks(info, motion, reason):
    packets = {
        "a/orbit": {"position": [7e6, 0, 0], "velocity": [0, 5336, 5336]},
        "a/state": {"position": [0, 0, 0]},
        "b/info": info,
        "b/state": {"position": [400, 0, 300]} | motion,
    }
    messages = [(topic, {"timestamp": t} | one) for t in range(0, 200, 2) for topic, one in packets.items()]
    found = [one.message for one in blind(ingest(messages, 40))]
    assert [reason in message for message in found] == [True] * bool(reason)
