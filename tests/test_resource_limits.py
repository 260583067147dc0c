"""Past each stated limit comes a refusal, in a process that has too little memory to try."""

import sys
import zlib

import h5py
import numpy as np
import pytest
import zmq

from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.telemetry.dictionary import read_layer
from groundstation.telemetry.raw_frames import MAX_TOPICS
from support.product import PROGRAM, circling, deliver, ingest, record, refuse, report, until

CAPPED = ["sh", "-c", 'ulimit -d 700000 && exec "$@"', "sh", *PROGRAM]
linux = pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
TEXTS = {
    "larger than 4 MB": "# padding\n" * 500_000,
    "deeper than 32": "a = " + "[" * 100_000,
    "nests deeper": "a" + ".a" * 500_000 + " = 1",
    "32 levels": "a = " + "{ a = " * 40 + "1" + " }" * 40,
    "not valid TOML": "a = " + "9" * 100_000,
}


@pytest.mark.parametrize("cause", TEXTS)
def test_a_text_beyond_reason_is_refused(tmp_path, cause):
    (tmp_path / "a.toml").write_text(TEXTS[cause])
    with pytest.raises(UserError, match=cause):
        read_layer(tmp_path / "a.toml")


def _endless(file):
    file.create_dataset("telemetry/c/state/time", (10**13,), "f8", chunks=(1000,))


def _bomb(file):
    events = file.pop("events")
    assert "time" in events
    bomb = file.create_dataset("events/time", (2**27,), "f8", chunks=(2**27,), compression="gzip")
    bomb.id.write_direct_chunk((0,), zlib.compress(bytes(2**20)))


def _wide(file):
    file.create_dataset("telemetry/a/state/x", (101, 10**9), "f8", chunks=(1, 1000))


def _plugin(file):
    options = {"compression": 32001, "allow_unknown_filter": True}
    file.create_dataset("telemetry/a/state/x", (101,), "f8", **options)


def _virtual(file):
    layout = h5py.VirtualLayout((101,), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "x", (101,))
    file.create_virtual_dataset("telemetry/a/state/x", layout)


def _many_fields(file):
    for number in range(5000):
        file[f"telemetry/a/state/x{number}"] = file["telemetry/a/state/time"]


def _pointers(file):
    file.create_dataset("telemetry/a/state/x", (101,), h5py.ref_dtype)


SHAPES = {
    "impossible shape": _endless,
    "impossible chunks": _bomb,
    "beside 101 times": _wide,
    "a filter other than": _plugin,
    "in another file": _virtual,
    "more than 4096 fields": _many_fields,
    "neither numbers nor text": _pointers,
}


@linux
@pytest.mark.slow
@pytest.mark.parametrize("cause", SHAPES)
def test_a_recording_beyond_reason_is_refused_under_a_memory_cap(tmp_path, cause):
    with h5py.File(record(tmp_path / "a.h5", circling()), "r+") as file:
        SHAPES[cause](file)
    assert cause in refuse("report", tmp_path / "a.h5", program=CAPPED)


@linux
@pytest.mark.slow
def test_texts_and_devices_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "endless.toml").symlink_to("/dev/zero")
    assert "not a file" in refuse(
        "live", "--headless", "--dictionary", tmp_path / "endless.toml", program=CAPPED
    )
    for cause, text in TEXTS.items():
        (tmp_path / "a.toml").write_text(text)
        assert cause in refuse("live", "--headless", "--dictionary", tmp_path / "a.toml", program=CAPPED)


@linux
@pytest.mark.slow
def test_a_station_under_a_memory_cap_refuses_a_huge_frame_and_hears_the_sender_again(
    publisher, start_station
):
    publisher.socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    station = start_station(publisher.endpoint, program=CAPPED)
    publisher.await_subscriber()
    publisher.send([("v/p", b"\xdd\xff\xff\xff\xff"), ("v/p", b"\x81\xa1a\xdd\x7f\xff\xff\xff")])
    publisher.send([("v/p", b"\x81\xa1a" + b"\x91" * 200_000), ("v/p", bytes(900_000_000))])
    until(lambda: any("in one frame" in event.message for event in station.events))
    until(lambda: publisher.socket.poll(0) and publisher.socket.recv() == b"\x01")
    deliver(publisher, station, circling())
    figures = report(station.stop())
    assert (figures["vehicles"]["a"]["samples"], figures["skipped_messages"]) == (101, 4)


@pytest.mark.slow
def test_topics_beyond_the_limit_are_counted_and_the_known_ones_go_on():
    messages = [(f"v/p{number}", {"timestamp": 1}) for number in range(MAX_TOPICS + 10)]
    pipeline = ingest([*messages, ("v/p0", {"timestamp": 2})], batch=500)
    assert (pipeline.traffic.skipped, len(pipeline.history.series["v/p0"])) == (10, 2)
    assert any(f"already has {MAX_TOPICS} topics" in event.message for event in pipeline.history.events)


def test_damage_that_shows_only_when_rows_are_read_is_named(tmp_path):
    with h5py.File(record(tmp_path / "a.h5", circling()), "r+") as file:
        spoilt = file.create_dataset("telemetry/a/state/x", data=np.ones(101), compression="gzip")
        spoilt.id.write_direct_chunk((0,), b"not gzip")
    with Recording(tmp_path / "a.h5") as recording, pytest.raises(UserError, match=r"damaged at .*a/state/x"):
        recording.history.series["a/state"].read(0, 10, ["x"])
