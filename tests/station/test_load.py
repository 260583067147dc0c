"""More telemetry than is comfortable."""

import sys
import time

import numpy as np
import pytest

from groundstation.archive.writer import RecordingWriter
from groundstation.link.downlink import Downlink, StationClock
from groundstation.link.payloads import frames_of
from groundstation.processing.pipeline import Pipeline
from groundstation.recording.recovery import open_recording
from groundstation.station.overload import Overload
from support.product import block, circling, frames, pack, report, until


def test_a_lone_frame_costs_no_neighbour_its_message(publisher):
    downlink, taken = Downlink([publisher.endpoint], False, StationClock()), frames([])
    publisher.await_subscriber()
    for parts in (["v/p", 1], ["v/p"], ["v/p", 2], ["v/p", 3, 4], ["other"], ["v/p", 5]):
        publisher.socket.send_multipart([parts[0].encode(), *(pack(timestamp=one) for one in parts[1:])])
    until(lambda: taken.extend(downlink.receive(100)) or len(taken) == 6)
    downlink.close()
    assert taken.topics == [b"v/p", b"", b"v/p", b"v/p", b"", b"v/p"]
    stamps = [[pack(timestamp=one) for one in some] for some in ([1], [2], [3, 4], [5])]
    assert list(map(frames_of, taken.payloads)) == [stamps[0], [b"v/p"], *stamps[1:3], [b"other"], stamps[3]]


def test_only_a_present_that_slips_away_is_dropped():
    pipeline = Pipeline({})
    pipeline.ingest(frames(circling(1)))
    catching_up, falling_back, unstamped = (Overload(pipeline.traffic) for _ in range(3))
    for now in range(30):
        catching_up.note(True, now, 50 * now)
        falling_back.note(True, now, now / 2)
        assert (catching_up.must_drop, falling_back.must_drop) == (False, now > 20)
        unstamped.note(True, now, now, uses_arrival=True)
        assert unstamped.must_drop == (now > 10)
    assert falling_back.trouble(30).severity == "warning"
    assert "dropped" not in falling_back.trouble(30).message
    assert catching_up.trouble(30).message == "The station is working at its limit."
    flood = frames(circling(100))
    kept = falling_back.bearable(flood)
    assert catching_up.bearable(flood) == flood and 0 < len(kept) < len(flood) / 10
    assert kept.payloads[-1] == flood.payloads[-1] and len(kept) + kept.dropped == len(flood)
    falling_back.note(False, 31, 31)
    assert not falling_back.must_drop and falling_back.trouble(60).severity is None


@pytest.mark.slow
def test_past_its_capacity_the_station_counts_what_it_drops_and_still_answers(spawn, start_station):
    """Each message has many nested fields and changes its form, so that no machine keeps up."""
    script = """
import time, zmq
socket = zmq.Context().socket(zmq.XPUB)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
socket.recv()
start = time.time()
more = b", ".join(b'"m%d": {"a": 1, "b": "2"}' % number for number in range(8))
while (now := time.time()) < start + 100:
    if now < start + 3:  # an ordinary stream, until the flood begins
        time.sleep(0.05)
    for value in (b"1", b'"text"', b"[1, 2]"):
        socket.send_multipart([b"v/p", b'{"timestamp": %f, "x": %s, %s}' % (now, value, more)])
"""
    flood = spawn("-c", script, program=[sys.executable])
    station = start_station(f"tcp://127.0.0.1:{flood.stdout.readline().strip()}")
    until(lambda: station.status.dropped, timeout=90)
    # Arrival stands in for these stamps, so on a busy machine a stall of the station also raises `stale`.
    (alarm,) = until(lambda: [one for one in station.status.alarms if "It has dropped" in one.message])
    assert (alarm.name, alarm.severity) == ("overload", "warning")
    flood.terminate()
    until(lambda: station.status.rate == 0, timeout=90)
    dropped = station.status.dropped
    assert report(station.stop())["dropped_messages"] == dropped


@pytest.mark.slow
def test_a_station_that_is_stopped_with_a_backlog_records_or_counts_all_of_it(publisher, station):
    """Messages that change their form are costly, so these take many seconds."""
    more = {f"m{number}": {"a": 1, "b": "2"} for number in range(8)}
    forms = (1, "text", [1, 2])
    publisher.send(
        [("v/p", {"timestamp": n / 100, "source": "replay", "x": forms[n % 3]} | more) for n in range(60_000)]
    )
    time.sleep(1)  # for the sockets to pass them on
    with open_recording(station.stop()) as recording:
        recorded = len(recording.history.series["v/p"])
    figures = report(station.path)
    assert recorded + figures["dropped_messages"] + figures["skipped_messages"] == 60_000


def test_what_the_station_holds_stays_flat_as_hours_go_by(tmp_path):
    pipeline, held = Pipeline({}), []
    writer = RecordingWriter(tmp_path / "a.h5", pipeline.history)
    for minutes in range(0, 240, 2):
        times = 60 * minutes + np.arange(12_000) / 100
        pipeline.accept([block("v/p", times, x=np.zeros((len(times), 3)))])
        writer.save()
        series = pipeline.history.series["v/p"]
        columns = [*series.columns.values(), *(one for own in series.pyramids.values() for one in own.levels)]
        held.append(sum(column._memory.nbytes for column in columns))
    writer.finish()
    assert max(held[60:]) < 1.5 * max(held[:30]) < 3e6
    with open_recording(tmp_path / "a.h5") as recording:
        assert len(recording.history.series["v/p"]) == 1_440_000
