import json

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.review.metrics import measure
from support import ingest, pack, whole

GOOD = [("v/state", {"timestamp": time, "position": [time, 0, 0]}) for time in range(6)]


def test_json_and_messagepack_give_the_same_rows():
    fields = {"timestamp": 1, "n": 2, "ok": True, "mode": "höld", "list": [1.5, float("nan")]}
    history = ingest([("v/p", pack(**fields)), ("v/p", json.dumps(fields).encode())]).history
    assert whole(history, "v/p", "n").tolist() == [2, 2]
    assert whole(history, "v/p", "ok").tolist() == [1, 1]
    assert whole(history, "v/p", "mode").tolist() == ["höld"] * 2
    np.testing.assert_equal(whole(history, "v/p", "list"), [[1.5, np.nan]] * 2)


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("v/state", b"\xc1garbage", "not a MessagePack or JSON map"),
        ("v/state", b"", "not a MessagePack or JSON map"),
        ("v/state", b"[1, 2]", "not a MessagePack or JSON map"),
        ("v/state", b'{"a":' * 5000, "not a MessagePack or JSON map"),
        ("v/state", {"position": [0, 0, 0]}, "no `timestamp`"),
        ("v/state", {"timestamp": "noon"}, "`timestamp` must be a number"),
        ("v/state", {"timestamp": True}, "`timestamp` must be a finite number"),
        ("v/state", {"timestamp": float("nan")}, "`timestamp` must be a finite number"),
        ("v/state", {"timestamp": 1.8e12}, "number of seconds"),
        ("v/state", {"timestamp": 2, "position": [1, 2]}, "`position` must be a list of 3 numbers"),
        ("v/state", {"timestamp": 2, "position": "here"}, "`position` must be a list of 3 numbers"),
        ("v/state", {"timestamp": 2, "position": [1, "2", 3]}, "must hold only numbers"),
        ("v/state", {"timestamp": 2, "nested": {"a": 1}}, "`nested` must be a number"),
        ("v/state", {"timestamp": 2, "long": [0] * 5000}, "more than 4096 numbers"),
        ("v/state", {"timestamp": 2, "text": "x" * 2000}, "longer than 1024"),
        ("v/state", {"timestamp": 2, "text": "a\x00b"}, "NUL"),
        ("v/state", b'{"timestamp": 2, "n": 1' + b"0" * 400 + b"}", "64 bits"),
        ("v/state", {"timestamp": 2} | {f"f{n}": n for n in range(600)}, "more than 512 fields"),
        ("v/state", msgspec.msgpack.encode({"timestamp": 2, 7: 1}), "name must be text"),
        ("state", {"timestamp": 2}, "vehicle/packet"),
        (b"\xff/state", {"timestamp": 2}, "vehicle/packet"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_message_is_counted_shown_once_and_skipped(topic, payload, cause):
    pipeline = ingest([*GOOD[:2], (topic, payload), *GOOD[2:4], (topic, payload), *GOOD[4:]])
    (shown,) = [event.message for event in pipeline.history.events if event.kind == "skipped"]
    assert cause in shown
    assert pipeline.traffic.skipped == 2
    assert whole(pipeline.history, "v/state", "position")[:, 0].tolist() == [0, 1, 2, 3, 4, 5]


_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**64 - 1) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=4,
)
_NAMES = st.sampled_from(
    ["x", "time", "seq", "boot", "stored", "position", "scored", "test", "maneuver", "fuel_used"]
)
_MESSAGES = st.tuples(
    st.sampled_from(["a/state", "b/state", "a/reference", "a/health", "a/p"]),
    st.binary(max_size=20)
    | st.builds(
        lambda time, rest: {"timestamp": time} | rest,
        st.floats(-5, 50),
        st.dictionaries(_NAMES, _VALUES, max_size=3),
    ),
)


@given(st.lists(_MESSAGES, min_size=1, max_size=30), st.integers(1, 30))
def test_every_message_is_either_kept_or_counted(messages, batch):
    pipeline = ingest(messages, batch)
    kept = sum(len(series) for own in pipeline.history.vehicles.values() for series in own)
    assert kept + pipeline.traffic.skipped == len(messages)
    assert measure(pipeline.history).skipped_messages == pipeline.traffic.skipped
    assert not [
        one
        for one in pipeline.history.events
        if "not monitored" in one.message or "switched off" in one.message
    ]
