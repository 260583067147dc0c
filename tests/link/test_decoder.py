import json
from datetime import UTC, datetime

import h5py
import msgpack
import msgpack_numpy
import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.link.payloads import topic_and_payload
from groundstation.review.metrics import measure
from support.product import frames, ingest, pack, record, whole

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
        (b"\xff/state", {"timestamp": 2}, "must be text"),
        ("", b"hello", "not a MessagePack or JSON map"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_unreadable_message_is_counted_shown_once_and_kept_as_bytes(topic, payload, cause):
    pipeline = ingest([*GOOD[:2], (topic, payload), *GOOD[2:4], (topic, payload), *GOOD[4:]])
    (shown,) = [event.message for event in pipeline.history.events if event.kind == "skipped"]
    assert cause in shown
    assert pipeline.traffic.skipped == 2
    assert [one.payload for one in pipeline.history.unread.messages] == frames(
        [(topic, payload)] * 2
    ).payloads
    assert whole(pipeline.history, "v/state", "position")[:, 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_unread_bytes_are_in_the_recording_within_a_bound(tmp_path):
    junk = [("v/camera", bytes([0xC1, n]) * 100_000) for n in range(100)]
    with h5py.File(record(tmp_path / "a.h5", [*GOOD, *junk])) as file:
        sizes, content = file["unread/size"][:], file["unread/bytes"][:].tobytes()
        assert file["unread/topic"].asstr()[0] == "v/camera" and content[: sizes[0]] == junk[0][1]
        assert 1.5e7 < sizes.sum() == len(content) <= 2**24
        assert json.loads(file["configuration"][()])["skipped_messages"] == 100


def numpy_packed(**fields):
    return msgpack.packb(fields, default=msgpack_numpy.encode)


ODD = {
    "nested maps": ({"pid": {"x": {"p": 0.5}, "on": True}}, {"pid.x.p": 0.5, "pid.on": 1}),
    "a matrix": ({"cov": [[1, 2], [3, 4.5]]}, {"cov": [1, 2, 3, 4.5]}),
    "a ragged list": (
        {"r": [[1], [2, 3], "x", {"k": 4}]},
        {"r.0": [1], "r.1": [2, 3], "r.2": "x", "r.3.k": 4},
    ),
    "a list of text": ({"flags": ["armed", "ök"]}, {"flags": '["armed", "ök"]'}),
    "bytes": ({"raw": b"\x00\xff\x07", "name": b"cart\x00"}, {"raw": [0, 255, 7], "name": "cart"}),
    "a date": ({"due": datetime(2026, 1, 1, tzinfo=UTC)}, {"due": 1767225600}),
    "names that are no text": (msgspec.msgpack.encode({7: 1, b"k": 2, "": 3}), {"7": 1, "k": 2, "_": 3}),
    "a huge number": (b'{"n": 1' + b"0" * 30 + b"}", {"n": "1" + "0" * 30}),
    "C's numbers": (
        b'{"a": nan, "b": [-nan, inf, -inf, 1], "c": "nan inf", "d": -nan(ind), "e": 1.#INF00}\0\0',
        {"b": [np.nan, np.inf, -np.inf, 1], "c": "nan inf", "e": np.inf},
    ),
    "a NUL after MessagePack": (pack(x=0) + b"\0", {"x": 0}),
    "NumPy arrays": (
        numpy_packed(velocity=np.array([1, 2, 3], ">f4"), m=np.eye(2, dtype=int), s=np.float32(0.5)),
        {"velocity": [1, 2, 3], "m": [1, 0, 0, 1], "s": 0.5},
    ),
    "planar": ({"position": [1, 2], "velocity": [3, 4]}, {"position": [1, 2, 0], "velocity": [3, 4, 0]}),
    "named axes": (
        {"position": {"x": 1, "y": 2, "z": 3}, "attitude": {"w": 1, "x": 0, "y": 0, "z": 0}},
        {"position": [1, 2, 3], "attitude": [0, 0, 0, 1]},
    ),
    "a column vector, and numbers as text": (
        {"position": [[1], [2], [3]], "velocity": ["1", "2.5", "3"], "seq": "7"},
        {"position": [1, 2, 3], "velocity": [1, 2.5, 3], "seq": 7},
    ),
    "fields that mean something else here": (
        {"position": "here", "attitude": [0, 0, 1], "rate": 20, "seq": "first"},
        {"position~2": "here", "attitude~2": [0, 0, 1], "rate~2": 20, "seq~2": "first"},
    ),
    "a stamp that is no time": ({"timestamp": "noon"}, {"timestamp~2": "noon"}),
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_field_is_kept_and_never_costs_its_message(kind):
    payload, kept = ODD[kind]
    pipeline = ingest([*GOOD[:3], ("v/state", payload), *GOOD[3:]])
    assert (pipeline.traffic.skipped, pipeline.history.unread.messages) == (0, [])
    for name, value in kept.items():
        np.testing.assert_equal(whole(pipeline.history, "v/state", name)[3], value)
    assert np.delete(whole(pipeline.history, "v/state", "position")[:, 0], 3).tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"long": [0] * 5000}, "more than 4096 numbers"),
        ({"text": "x" * 2000}, "longer than 1024"),
        ({"text": "a\x00b"}, "NUL"),
        ({f"f{n}": n for n in range(600)}, "more than 512 fields"),
    ],
)
def test_a_field_beyond_a_limit_is_named_and_its_message_is_kept_as_bytes_too(fields, cause):
    message = {"timestamp": 1, "position": [1, 2, 3]} | fields
    history = ingest([("v/state", message)]).history
    assert whole(history, "v/state", "position").tolist() == [[1, 2, 3]]
    assert [one.payload for one in history.unread.messages] == [pack(**message)]
    assert sum(cause in event.message for event in history.events) == 1


def test_a_pickled_array_is_never_unpickled():
    payload = numpy_packed(timestamp=1, things=np.array([{"a": 1}], object))
    assert "things.data" in ingest([("v/p", payload)]).history.series["v/p"].fields


SAMPLES = [{"timestamp": 1 + n / 10, "position": [n, 1, 0]} for n in range(3)]


@pytest.mark.parametrize(
    "messages",
    [
        pytest.param(
            [[b"v/state " + json.dumps(one).encode() + b"\0"] for one in SAMPLES], id="topic and JSON"
        ),
        pytest.param([[b"v/state" + pack(**one)] for one in SAMPLES], id="topic and MessagePack"),
        pytest.param([[b"/v/state\0", pack(**one)] for one in SAMPLES], id="a leading slash"),
        pytest.param([[b"lab/table/v/state", pack(**one)] for one in SAMPLES], id="a prefix"),
        pytest.param([[b"v", pack(**one)] for one in SAMPLES], id="only a name"),
        pytest.param(
            [[b"v/state", pack(position=one["position"]), b"%f" % one["timestamp"]] for one in SAMPLES],
            id="PlotJuggler's three frames",
        ),
        pytest.param([[b"v/state", json.dumps(SAMPLES).encode()]], id="a JSON array"),
        pytest.param([[b"v/state", msgpack.packb(SAMPLES)]], id="a MessagePack array"),
        pytest.param([[b"v/state", pack(seq=4, samples=SAMPLES)]], id="samples in a map"),
        pytest.param(
            [[b"v/state", pack(**{key: [one[key] for one in SAMPLES] for key in SAMPLES[0]})]], id="columns"
        ),
        pytest.param(
            [
                [b"v/state", pack(header={"stamp": {"sec": 1, "nanosec": n * 10**8}}, position=[n, 1])]
                for n in range(3)
            ],
            id="a ROS header",
        ),
    ],
)
def test_every_framing_gives_the_same_rows(messages):
    history = ingest(list(map(topic_and_payload, messages))).history
    assert list(history.vehicles) == ["v"]
    assert whole(history, "v/state", "session_time") == pytest.approx([1, 1.1, 1.2])
    assert whole(history, "v/state", "position").tolist() == [one["position"] for one in SAMPLES]


@pytest.mark.parametrize(
    ("topics", "dictionary", "named"),
    [
        ([""], "", ["vehicle/state"]),
        (["health"], "", ["vehicle/health"]),
        (["a/sensors/imu", "a/state", "a/est/state"], "", ["a/sensors%2Fimu", "a/state", "a/est%2Fstate"]),
        (["lab/a/state", "lab/a/motor", "lab/b/x/y"], "", ["a/state", "a/motor", "b/x%2Fy"]),
        (["r1/est/state", "r2/est/state"], "", ["est/state", "r2_est/state"]),
        (["r1/est/state"], 'topic_prefix = ""', ["r1/est%2Fstate"]),
        (["lab/a/motor"], 'topic_prefix = "/lab/"', ["a/motor"]),
    ],
)
def test_the_vehicle_is_found_in_its_topic_and_two_never_become_one(topics, dictionary, named):
    history = ingest([(topic, {"timestamp": 1, "x": 1}) for topic in topics], dictionary=dictionary).history
    assert [series.topic for own in history.vehicles.values() for series in own] == named


_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers(-(2**63), 2**64 - 1)
    | st.text(max_size=5)
    | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from("xyz"), inner),
    max_leaves=4,
)
_NAMES = st.sampled_from(
    [
        "x",
        "time",
        "timestamp",
        "attitude",
        "converged",
        "fuel_left",
        "seq",
        "boot",
        "stored",
        "position",
        "scored",
        "test",
        "maneuver",
        "fuel_used",
    ]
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
    is_plain = all(isinstance(body, dict) and isinstance(body["timestamp"], float) for _, body in messages)
    assert kept + pipeline.traffic.skipped >= len(messages)  # one may hold several samples
    assert kept == len(messages) or not is_plain
    assert measure(pipeline.history).skipped_messages == pipeline.traffic.skipped
    assert not [
        one
        for one in pipeline.history.events
        if "not monitored" in one.message or "switched off" in one.message
    ]
