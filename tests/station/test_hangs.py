"""What holds the station's loop up, or keeps a socket from connecting, must not cost an abort."""

import time

import pytest

from groundstation import Radio, Vehicle
from groundstation.commanding.orders import Order
from groundstation.link.sockets import free_endpoints
from groundstation.link.uplink import Uplink
from support.product import report, succeed, until

HANGS = """
import pathlib, time
import msgspec
from groundstation.plugin import MirrorSpec, Testbed

class Settings(msgspec.Struct):
    pass

class Mirror:
    def __init__(self, settings, output):
        pass

    def feed(self, packet):
        if packet.fields.get("hang"):
            pathlib.Path(__file__).with_name("hung").touch()
            while True:
                {}

TESTBED = Testbed(name="sticky", mirror=MirrorSpec(start=Mirror, settings=Settings, packets=("state",)))
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", ["pass", "time.sleep(1e6)"])
def test_a_plugin_that_hangs_is_named_and_blocks_neither_abort_nor_the_end(
    how, tmp_path, monkeypatch, start_station
):
    (tmp_path / "sticky.py").write_text(HANGS.format(how))
    monkeypatch.setenv("GROUNDSTATION_PLUGINS", str(tmp_path))
    with Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio:
        vehicle, aborts, stamps, origin = Vehicle("v", radio), [], [], time.monotonic()
        vehicle.on("abort", aborts.append)
        station = start_station(radio.telemetry, commands=radio.commands)
        assert radio.wait_for_station(30)

        def cycle(hang=0):
            time.sleep(0.02)
            stamps.append(now := time.monotonic() - origin)
            vehicle.poll(now)
            vehicle.publish("info", now, testbed="sticky")
            vehicle.publish("state", now, position=[now, 0, 0], hang=hang)

        until(lambda: any(one.answering for one in station.status.vehicles.values()), pause=cycle)
        until((tmp_path / "hung").exists, pause=lambda: cycle(1))
        station.client.send(Order("abort"))
        until(lambda: aborts, pause=cycle)
        time.sleep(0.2)
        path = station.stop()
    said = station.process.stdout.read()
    assert "plugin sticky is switched off: TimeoutError: it hung" in said
    assert report(path)["vehicles"]["v"]["samples"] == len(stamps)


def test_a_vehicle_that_was_started_without_its_key_is_found_once_it_has_it(tmp_path):
    succeed("keys", tmp_path, "ada")
    succeed("keys", tmp_path, "--vehicle")
    telemetry, commands = free_endpoints(2)
    uplink = Uplink([commands], tmp_path)
    try:
        with Radio(telemetry, commands):
            until(lambda: uplink.listen() or "same keys" in (uplink.obstacle("v") or ""))
        (key,) = tmp_path.rglob("vehicle*.key_secret")
        time.sleep(0.2)
        with Radio(telemetry, commands, key=key):
            until(lambda: uplink.listen() or uplink.obstacle("v") is None)
    finally:
        uplink.close()


def test_a_name_server_that_never_answers_holds_up_no_other_endpoint(monkeypatch):
    monkeypatch.setattr("socket.gethostbyname", lambda name: time.sleep(60))
    with Radio("tcp://127.0.0.1:*", "tcp://127.0.0.1:*") as radio:
        vehicle, uplink = Vehicle("v", radio), Uplink(["tcp://cart.invalid:9873", radio.commands])
        try:
            until(
                lambda: uplink.has_answered("v"),
                pause=lambda: (uplink.ping("v", 9), vehicle.poll(0), uplink.listen()),
            )
            assert uplink.obstacle("v") is None
            assert "no address has been found for the host cart.invalid" in uplink.obstacle("w")
        finally:
            uplink.close()
