"""Our decoders and readers on damaged input: each gives the right values, or a message."""

import json
import random
import re
import struct
import tomllib
import zlib

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.alarms.actions import Extend, LoadTank
from groundstation.archive.journal import SIGNATURE, Acted, Logged, Opening, encode_record, journal_path
from groundstation.column_mapping.column_map import load_map
from groundstation.errors import UserError
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.free_flyers import assembly
from groundstation.link.decoder import Decoder
from groundstation.plugin import read_upload
from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.recovery import open_recording
from groundstation.telemetry.dictionary import read_layer
from groundstation.telemetry.events import Event
from groundstation.testbed_files.description import Description
from groundstation.ui.model.layout_file import load_layout
from support.product import ROOT, circling, frames, ingest, layered, pack

ODD = ["0", "-1", "1e308", "nan", "-inf", "true", '""', '"é/../\\u0000"', "[]", "{}", "[[]]", "[1, 2]"]
ODD += ["9" * 30, "1979-05-27", "07:32:00", "{ a = 1 }", '["x"]', "[{}]", "1e-320", '"*"', '"(("', "0.5"]


def damaged(content, chance):
    content, place = bytearray(content), chance.randrange(len(content))
    match chance.randrange(4):
        case 0:
            content[place] = chance.randrange(256)
        case 1:
            content[place] ^= 1 << chance.randrange(8)
        case 2:
            del content[place : place + chance.choice([1, 3, 1000])]
        case 3:
            content[place:place] = chance.randbytes(chance.randrange(1, 4))
    return bytes(content)


def mistyped(text, chance):
    lines = text.splitlines()
    place = chance.choice([n for n, line in enumerate(lines) if line.strip() and not line.startswith("#")])
    values = list(re.finditer(r'"[^"]*"|-?\b\d[\d.e-]*|\[[^\[\]]*\]|true|false', lines[place]))
    if values and chance.random() < 0.8:
        value = chance.choice(values)
        lines[place] = lines[place][: value.start()] + chance.choice(ODD) + lines[place][value.end() :]
    else:
        lines[place] = chance.choice(["", *lines])
    return "\n".join(lines).encode()


def _upload(kind):
    return lambda path: read_upload(path, getattr(catalogue().testbeds[path.parent.name], kind))


def _dictionary(path):
    Pipeline({"dictionaries": msgspec.to_builtins([read_layer(path)])}).ingest(frames(circling(1)))


READERS = {
    "plugins/*/plans/*.toml": _upload("plan"),
    "plugins/*/gains/*.toml": _upload("gains"),
    "plugins/*/dictionary.toml": _dictionary,
    "groundstation/telemetry/standard.toml": _dictionary,
    "layouts/*.toml": lambda path: load_layout(str(path)),
    "groundstation/column_mapping/maps/*.toml": lambda path: load_map(str(path)),
    "groundstation/testbed_files/shipped/*.toml": lambda path: assembly.testbed_of(Description.read(path)),
    "tests/formats/maneuver.toml": read_maneuver,
}


@pytest.mark.parametrize("pattern", READERS)
@pytest.mark.parametrize("count", [40, pytest.param(1500, marks=pytest.mark.slow)])
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, pattern, count):
    chance, samples, refused = random.Random(count), sorted(ROOT.glob(pattern)), 0
    for _ in range(count):
        sample = chance.choice(samples)
        (path := tmp_path / sample.parent.parent.name / "spoilt.toml").parent.mkdir(exist_ok=True)
        content = sample.read_bytes()
        path.write_bytes(
            mistyped(content.decode(), chance) if chance.random() < 0.7 else damaged(content, chance)
        )
        try:
            READERS[pattern](path)
        except UserError as error:
            refused += 1
            assert str(tmp_path) in str(error) or "spoilt" in str(error)
        else:
            assert tomllib.loads(
                path.read_bytes().decode(errors="replace").rstrip("\x00\x1a").replace("\r", "\n")
            )
    assert refused


def rows(blocks):
    """What each message became, by its place in the batch."""
    found = {}
    for block in blocks:
        for row, place in enumerate(block.order.tolist()):
            fields = {name: one[row : row + 1].tolist()[0] for name, one in block.fields.items()}
            for values in (one for one in fields.values() if isinstance(one, list)):
                while values and values[-1] != values[-1]:  # a short list is padded
                    values.pop()
            own = {name: value for name, value in fields.items() if value == value and value != ""}
            found[int(place)] = own | {"timestamp": block.time[row]}
    return found


numbers = st.one_of(st.floats(allow_nan=False), st.integers(-(2**53), 2**53), st.booleans())
values = st.one_of(numbers, st.text("aé", min_size=1, max_size=3), st.lists(numbers, min_size=1, max_size=3))
forms = st.dictionaries(st.sampled_from("abcd"), values)


@given(st.lists(st.tuples(forms, st.integers(1, 40)), min_size=1, max_size=4))
def test_runs_of_like_messages_decode_to_what_was_sent(runs):
    sent = [fields | {"timestamp": 0.5 + n, "n": n**3} for fields, count in runs for n in range(count)]
    found = rows(Decoder(pytest.fail).decode(frames([("v/p", fields) for fields in sent])))
    for place, fields in enumerate(sent):
        assert {name: found[place][name] for name in fields} == fields


@pytest.mark.slow
@pytest.mark.parametrize("encode", [msgspec.msgpack.encode, msgspec.json.encode])
def test_a_damaged_message_among_good_ones_is_read_as_it_stands_or_counted(encode):
    chance = random.Random(0)
    for _ in range(300):
        payloads = [
            encode({"timestamp": n / 8, "seq": 200 + n, "x": [n / 3, 2.5], "mode": "go"}) for n in range(40)
        ]
        place, unread = chance.randrange(40), []
        payloads[place] = damaged(payloads[place], chance)
        found = rows(Decoder(unread.append).decode(frames([("v/p", one) for one in payloads])))
        skipped = [one.payload for one in unread if one.is_skipped]
        assert len(found) + len(skipped) == 40 and skipped in ([], [payloads[place]])
        for number, fields in found.items():
            try:
                payload = payloads[number]
                wanted = msgspec.msgpack.decode(payload) if payload[0] >= 0x80 else json.loads(payload)
            except ValueError:  # only a lenient reader takes it
                assert number == place
                continue
            for name, kind in {"timestamp": float, "seq": int, "x": list, "mode": str}.items():
                value = wanted.get(name)
                is_plain = number != place or (
                    type(value) is kind and kind in (int, float) and abs(value) < 1e15
                )
                if is_plain:
                    np.testing.assert_equal(fields[name], value)


def test_damaged_telemetry_never_stops_the_monitors():
    chance = random.Random(0)
    for _ in range(15):
        messages = [(topic, pack(**fields)) for topic, fields in circling(6)]
        messages = [
            (topic, damaged(one, chance) if chance.random() < 0.2 else one) for topic, one in messages
        ]
        pipeline = ingest(messages, batch=30)
        kept = sum(len(one) for own in pipeline.history.vehicles.values() for one in own)
        assert kept + pipeline.traffic.skipped == len(messages)
        assert not [event.message for event in pipeline.history.events if "not monitored" in event.message]


@pytest.mark.parametrize("count", [8, pytest.param(250, marks=pytest.mark.slow)])
def test_a_journal_with_a_good_checksum_on_a_bad_record_is_recovered_or_refused(tmp_path, count):
    chance, configuration = random.Random(count), layered('[derived.r]\nexpression = "norm(state.position)"')
    detail = {"id": "1", "stage": "queued", "name": "abort", "args": {}, "operator": "o", "at": None}
    records = [Opening(configuration | {"session": "s", "started": ""}), frames(circling(0))]
    records += [Logged(Event(0, 0, "command", "a", "text", detail)), Acted(LoadTank("a", 0.1, True), 1)]
    records += [Acted(Extend(read_layer(ROOT / "plugins/teams/dictionary.toml")), 2)]
    for number in range(count):
        bodies = [encode_record(record)[8:] for record in records]
        place = chance.randrange(len(bodies))
        bodies[place] = damaged(bodies[place], chance)
        path = tmp_path / f"{number}.h5"
        content = b"".join(struct.pack("<II", len(body), zlib.crc32(body)) + body for body in bodies)
        journal_path(path).write_bytes(SIGNATURE + content)
        try:
            with open_recording(path) as recording:
                assert place < 2 or len(recording.history.series["b/state"]) == 1
        except UserError:
            assert journal_path(path).read_bytes() == SIGNATURE + content
