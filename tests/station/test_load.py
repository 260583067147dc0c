"""More telemetry than is comfortable."""

import sys

import numpy as np
import pytest

from groundstation.archive.writer import RecordingWriter
from groundstation.link.downlink import Downlink, StationClock
from groundstation.station.overload import Overload
from groundstation.station.pipeline import Pipeline
from groundstation.station.recordings import open_recording
from support import block, circling, frames, pack, report, until


def test_a_lone_frame_costs_no_neighbour_its_message(publisher):
    downlink, taken = Downlink([publisher.endpoint], False, StationClock()), frames([])
    publisher.await_subscriber()
    for parts in (["v/p", 1], ["v/p"], ["v/p", 2], ["v/p", 3, 4], ["other"], ["v/p", 5]):
        publisher.socket.send_multipart([parts[0].encode(), *(pack(timestamp=one) for one in parts[1:])])
    until(lambda: taken.extend(downlink.receive(lambda: None, 100)) or len(taken) == 6)
    downlink.close()
    assert taken.payloads == [pack(timestamp=one) for one in (1, 2, 5)]
    assert [reason[-5:] for _, reason in taken.refused] == ["not 1", "not 3", "not 1"]


def test_only_a_present_that_slips_away_is_dropped():
    pipeline = Pipeline({})
    pipeline.ingest(frames(circling(1)))
    catching_up, falling_back = Overload(pipeline.traffic), Overload(pipeline.traffic)
    for now in range(30):
        catching_up.note(True, now, 50 * now)
        falling_back.note(True, now, now / 2)
        assert (catching_up.must_drop, falling_back.must_drop) == (False, now > 20)
    assert falling_back.trouble(30).severity == "warning"
    flood = frames(circling(100))
    kept = falling_back.bearable(flood)
    assert catching_up.bearable(flood) == flood and 0 < len(kept) < len(flood) / 10
    assert kept.payloads[-1] == flood.payloads[-1] and len(kept) + kept.dropped == len(flood)
    falling_back.note(False, 31, 31)
    assert not falling_back.must_drop and falling_back.trouble(60).severity is None


@pytest.mark.slow
def test_past_its_capacity_the_station_counts_what_it_drops_and_still_answers(spawn, start_station):
    """Each message changes its form, which is the slowest kind to decode."""
    script = """
import time, zmq
socket = zmq.Context().socket(zmq.PUB)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
start = time.time()
while (now := time.time()) < start + 100:
    for value in (b"1", b'"text"', b"[1, 2]"):
        socket.send_multipart([b"v/p", b'{"timestamp": %f, "x": %s}' % (now, value)])
"""
    flood = spawn("-c", script, program=[sys.executable])
    station = start_station(f"tcp://127.0.0.1:{flood.stdout.readline().strip()}")
    until(lambda: station.status.dropped, timeout=90)
    alarm = until(lambda: [one for one in station.status.alarms if one.severity == "warning"])[0]
    assert alarm.name == "overload" and "dropped" in alarm.message
    flood.terminate()
    until(lambda: station.status.rate == 0, timeout=90)
    dropped = station.status.dropped
    assert report(station.stop())["dropped_messages"] == dropped


def test_what_the_station_holds_stays_flat_as_hours_go_by(tmp_path):
    pipeline, held = Pipeline({}), []
    writer = RecordingWriter(tmp_path / "a.h5", pipeline.history)
    for minutes in range(0, 240, 2):
        time = 60 * minutes + np.arange(12_000) / 100
        pipeline.accept([block("v/p", time, x=np.zeros((len(time), 3)))])
        writer.save()
        series = pipeline.history.series["v/p"]
        columns = [*series.columns.values(), *(one for own in series.pyramids.values() for one in own.levels)]
        held.append(sum(column._memory.nbytes for column in columns))
    writer.finish()
    assert max(held[60:]) < 1.5 * max(held[:30]) < 3e6
    with open_recording(tmp_path / "a.h5") as recording:
        assert len(recording.history.series["v/p"]) == 1_440_000
