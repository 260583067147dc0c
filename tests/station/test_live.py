"""The station as its own process, over real sockets."""

import json
import signal
import time

import h5py
import msgspec
import pytest
import zmq

from groundstation.alarms.actions import Acknowledge, Extend
from groundstation.archive.journal import JournalReader, journal_path
from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.link.sockets import free_endpoints, open_socket, waiting
from groundstation.recording.recovery import open_recording
from groundstation.station import discovery
from groundstation.telemetry.dictionary import Bounds, Dictionary, Layer, Limit
from groundstation.telemetry.queries import Survey
from support.product import Publisher, circling, deliver, pack, refuse, report, succeed, until


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_session_is_recorded_by_default_and_a_signal_ends_it_cleanly(publisher, station, home, ending):
    deliver(publisher, station, circling())
    station.process.send_signal(ending)
    assert station.process.wait(30) == 0
    assert list((home / "recordings").iterdir()) == [station.path]
    figures = report(station.path)
    assert figures["duration_s"] == 20
    assert {key: value for key, value in figures["vehicles"]["b"].items() if value is not None} == {
        "fuel_coverage": 1,
        "samples": 101,
        "lost_messages": 0,
        "fuel_used_kg": pytest.approx(0.002),
        "tracking_error_m": pytest.approx({"mean": 0.003, "rms": 0.003, "max": 0.003, "coverage": 1}),
        "actuated": True,
    }
    assert figures["pairs"][0]["separation_m"] == pytest.approx({"min": 1.003, "max": 1.003, "coverage": 1})
    assert (figures["pairs"][0]["from"], figures["pairs"][0]["to"]) == ("a", "b")
    assert {alarm["name"] for alarm in figures["alarms"]} <= {"stale"}  # a busy machine leaves time for that
    assert discovery.running() == []


def test_bad_messages_are_counted_and_the_stream_goes_on(publisher, station):
    for _ in range(3):
        publisher.socket.send(b"one frame")
        publisher.socket.send_multipart([b"a/state", b"neither", b"a third"])
        publisher.socket.send_multipart([b"a/state", b"x" * 2_000_000])
        publisher.socket.send_multipart([b"a/state", json.dumps([1, 2]).encode()])
    deliver(publisher, station, circling())
    assert station.status.skipped == 12
    assert sum(event.kind == "skipped" for event in station.events) == 3
    figures = report(station.stop())
    assert (figures["vehicles"]["a"]["samples"], figures["skipped_messages"]) == (101, 12)


def test_a_quiet_vehicle_goes_stale_and_comes_back_by_itself(publisher, station):
    messages = [(topic, body | {"source": "sim"}) for topic, body in circling()]  # which may come in bursts
    deliver(publisher, station, messages[:294])  # these may wait while their clock is measured
    deliver(publisher, station, messages[294:300])
    assert not station.status.vehicles["a"].stale
    publisher.socket.close()
    until(lambda: station.status.vehicles["a"].stale)
    again = Publisher(publisher.endpoint)
    with again.socket:
        again.await_subscriber()
        deliver(again, station, messages[360:-6])
        deliver(again, station, messages[-6:])
    assert not station.status.vehicles["a"].stale
    assert station.status.lost == 60


def test_an_abort_reaches_a_vehicle_whose_first_packet_has_only_just_come(publisher, start_station):
    with open_socket(zmq.ROUTER) as vehicle:
        port = vehicle.bind_to_random_port("tcp://127.0.0.1")
        station = start_station(publisher.endpoint, commands=f"tcp://127.0.0.1:{port}")
        publisher.await_subscriber()
        publisher.send([("v/p", {"timestamp": 1.7e12, "n": 1})])  # one stamp shows no unit, so it is held
        time.sleep(0.5)
        assert len(station.client.send(Order("abort")).ids) == 1
        until(lambda: any(msgspec.msgpack.decode(body)["name"] == "abort" for _, body in waiting(vehicle)))


def test_a_killed_station_loses_nothing(publisher, station):
    deliver(publisher, station, circling(seconds=400, rate=20))
    assert "still being recorded" in refuse("recover", station.path)
    station.process.kill()
    station.process.wait()
    assert discovery.running() == []
    assert report(station.path)["vehicles"]["b"]["samples"] == 8001
    assert list(station.path.parent.iterdir()) == [station.path]
    assert "needs no recovery" in succeed("recover", station.path)


@pytest.mark.slow
def test_two_stations_do_not_collide(publisher, start_station):
    publisher.socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    stations = [start_station(publisher.endpoint) for _ in range(2)]
    for _ in stations:
        publisher.await_subscriber()
    deliver(publisher, stations[0], circling())
    message = refuse("send", "abort")
    assert "--station" in message and all(one.endpoint in message for one in stations)
    assert "still being recorded" in refuse(
        "live", "--headless", "--bind", "--telemetry", "tcp://127.0.0.1:*", "--record", stations[0].path
    )
    paths = {one.stop() for one in stations}
    assert [report(path)["vehicles"]["a"]["samples"] for path in paths] == [101, 101]


def test_with_bind_vehicles_connect_to_the_station(start_station):
    (endpoint,) = free_endpoints(1)
    station = start_station(endpoint, "--bind")
    with zmq.Context.instance().socket(zmq.PUB) as socket:
        socket.linger = 0
        socket.connect(endpoint)
        until(
            lambda: (
                socket.send_multipart([b"v/p", pack(timestamp=1, n=0xFFFFC002001004)])
                or station.latest("v/p")
            )
        )
    assert station.latest("v/p")["n"] == 0xFFFFC002001004


def test_an_existing_file_is_never_overwritten(tmp_path, publisher):
    (tmp_path / "a.h5").write_text("precious")
    listening = ("--telemetry", publisher.endpoint, "--commands", free_endpoints(1)[0])
    for command in (
        ("live", "--headless", *listening, "--record"),
        ("live", *listening, "--record"),
        ("sim", "iss-circle", "--out"),
    ):
        assert "already exists" in refuse(*command, tmp_path / "a.h5")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_busy_port_gets_a_plain_message_and_leaves_no_file(publisher, home):
    for command in (("live", "--headless", "--bind"), ("live", "--bind"), ("sim", "iss-drift")):
        assert f"{publisher.endpoint} is in use" in refuse(*command, "--telemetry", publisher.endpoint)
    assert not list(home.glob("recordings/*"))


@pytest.mark.slow
def test_killing_the_window_leaves_the_station_recording(spawn, publisher, tmp_path):
    window = spawn(
        "live",
        "--telemetry",
        publisher.endpoint,
        "--commands",
        free_endpoints(1)[0],
        "--record",
        tmp_path / "a.h5",
    )
    endpoint = window.stdout.readline().split()[-1]
    with StationClient(endpoint) as client:
        try:
            publisher.await_subscriber()
            publisher.send(circling()[:300])
            window.kill()
            window.wait()
            publisher.send(circling()[300:])
            until(lambda: client.ask(Survey())[1][0].end == 20)
        finally:
            client.stop()
    until(lambda: not discovery.running())
    assert report(tmp_path / "a.h5")["vehicles"]["a"]["samples"] == 101


def test_the_demo_runs_over_sockets_and_a_signal_ends_all_of_it(spawn, tmp_path):
    window = spawn("demo", "--speed", 10, "--record", tmp_path / "a.h5")
    with StationClient(window.stdout.readline().split()[-1]) as client:
        until(lambda: client.ask(Survey())[1][0].end > 15)
        (telemetry,) = client.ask()[0].telemetry
    window.send_signal(signal.SIGINT)
    assert window.wait(30) == 0
    Publisher(telemetry).socket.close()  # the simulator has let go of its port
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["telemetry/sat1/state/time"][0] == 0
    assert report(tmp_path / "a.h5")["vehicles"]["sat2"]["lost_messages"] == 0


def test_alarms_limits_and_acknowledgements_survive_a_crash(publisher, start_station, tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[limits.heavy]\nchannel = "*/health/fuel_used"\ncaution.high = 0.0015'
    )
    station = start_station(publisher.endpoint, "--dictionary", tmp_path / "mine.toml")
    publisher.await_subscriber()
    deliver(publisher, station, circling()[:300])
    station.client.act(
        Extend(Layer("the operator", Dictionary(limits={"heavy": Limit(caution=Bounds(high=0.0012))})))
    )
    deliver(publisher, station, circling()[300:])
    (alarm,) = [alarm for alarm in station.status.alarms if alarm.name == "heavy"]
    assert (alarm.time, alarm.current) == pytest.approx((12.2, 0.002), abs=0.21)
    station.client.act(Acknowledge([(alarm.id, alarm.count, alarm.severity)]))
    before = [event.message for event in station.events]
    journal = journal_path(station.path)  # which a thread writes
    until(
        lambda: any(isinstance(getattr(one, "action", None), Acknowledge) for one in JournalReader(journal))
    )
    station.process.kill()
    station.process.wait()
    with open_recording(station.path) as recording:
        assert [event.message for event in recording.history.events][: len(before)] == before
        assert recording.history.dictionary.limits["heavy"].caution.high == 0.0012
    assert (
        any(text.startswith("heavy acknowledged") for text in before)
        and "Changed by the operator: heavy" in before
    )


def test_a_wrong_dictionary_stops_the_station_before_it_records(tmp_path, publisher, home):
    (tmp_path / "mine.toml").write_text("[limits.heavy]\ncaution.high = 1")
    listening = ("--telemetry", publisher.endpoint, "--commands", free_endpoints(1)[0])
    assert "mine.toml: limits, heavy: give a `channel`" in refuse(
        "live", *listening, "--dictionary", tmp_path / "mine.toml"
    )
    assert not list(home.glob("recordings/*"))


@pytest.mark.slow
def test_a_mode_that_changed_while_the_link_was_down_is_right_once_it_is_back(publisher, station):
    deliver(publisher, station, [("v/health", {"timestamp": 1, "seq": 0, "mode": "hold"})])
    deliver(publisher, station, [("v/health", {"timestamp": 9, "seq": 8, "mode": "safe"})])
    assert station.latest("v/health")["mode"] == "safe"
