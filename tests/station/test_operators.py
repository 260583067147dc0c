"""Several consoles on one station: authority, approval, and keys."""

import json
import signal
import sys
import threading
import time

import pytest
import zmq

from groundstation import Radio
from groundstation.alarms.actions import Acknowledge
from groundstation.commanding.orders import Order, impulse
from groundstation.console.client import StationClient
from groundstation.console.identity import identify
from groundstation.console.waiter import Waiter
from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.request_port import is_local
from groundstation.link.sockets import free_endpoints
from groundstation.station import protocol
from support.product import refuse, succeed, until

NUDGE = impulse("sat1", (0, 0.001, 0))


@pytest.fixture
def access():
    clients = []

    def access(station, name=None, **how):
        clients.append(StationClient(station.endpoint, identify(name, **how)))
        return clients[-1]

    yield access
    for client in clients:
        client.close()


def stages(client, sent):
    return [entry.stage for entry in Waiter(client).wait(sent.ids, lambda entry: False, 30)]


def test_one_operator_commands_any_may_abort_and_an_observer_only_looks(drifting, access):
    ada, bo, cy = access(drifting, "ada"), access(drifting, "bo"), access(drifting, "cy", is_observer=True)
    assert stages(ada, ada.send(NUDGE)) == ["completed"]
    for attempt in (
        lambda: bo.send(NUDGE),
        bo.stop,
        lambda: bo.call(protocol.Hand("give", "bo"), protocol.Done),
    ):
        with pytest.raises(UserError, match="ada holds command authority"):
            attempt()
    with pytest.raises(UserError, match="ada is attached"):
        bo.call(protocol.Hand("take", "I want it"), protocol.Done)
    assert stages(bo, bo.send(Order("abort"))) == ["completed"] * 2
    for attempt in (
        lambda: cy.send(NUDGE),
        lambda: cy.send(Order("abort")),
        lambda: cy.act(Acknowledge([])),
        cy.stop,
    ):
        with pytest.raises(UserError, match="cy is an observer"):
            attempt()
    assert "No operator called cy" in refuse("--operator", "ada", "authority", "--give", "cy")
    assert "bo holds" in succeed("--operator", "ada", "authority", "--give", "bo")
    assert stages(bo, bo.send(NUDGE)) == ["completed"]
    with pytest.raises(UserError, match="bo holds"):
        ada.send(NUDGE)
    moves = [event.message for event in drifting.events if event.kind == "authority"]
    assert moves == ["ada took command authority", "ada handed command authority to bo"]


@pytest.mark.skipif(sys.platform == "win32", reason="it freezes the station with SIGSTOP")
def test_an_abort_goes_ahead_of_orders_that_wait_at_the_station_and_voids_them(drifting, access):
    client = access(drifting, "ada")
    client.ask()
    drifting.freeze()
    try:
        numbers = [
            client.post(protocol.Send(order, client.deadline + 60)) for order in (NUDGE, Order("abort"))
        ]
        time.sleep(0.1)
    finally:
        drifting.process.send_signal(signal.SIGCONT)
    answers = dict(client.collect(10) for _ in numbers)
    assert list(answers) == numbers[::-1] and "an abort overtook it" in answers[numbers[0]].reason


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it freezes the station with SIGSTOP")
def test_a_console_waits_for_a_busy_station_but_not_with_an_abort_and_not_for_a_dead_one(drifting, access):
    client = access(drifting, "ada")
    client.ask()
    drifting.freeze()
    try:
        with pytest.raises(UserError, match="It is connected, but was silent for 3 s"):
            client.send(Order("abort"))
    finally:
        threading.Timer(5, drifting.process.send_signal, [signal.SIGCONT]).start()
    assert client.judge(Order("ping")).order.name == "ping"
    drifting.freeze()
    threading.Timer(1, drifting.process.kill).start()
    with pytest.raises(UserError, match="It has stopped, or the connection was lost"):
        client.ask()


def test_with_two_consoles_one_command_is_one_uplink(drifting, access):
    ada, bo = access(drifting, "ada"), access(drifting, "bo")
    sent = ada.send(NUDGE)
    assert stages(ada, sent) == stages(bo, sent) == ["completed"]
    assert [one.detail["id"] for one in drifting.events if one.detail.get("stage") == "sent"] == sent.ids


@pytest.mark.slow
def test_a_second_operator_must_approve(spawn, start_station, access):
    telemetry, commands = free_endpoints(2)
    spawn("sim", "iss-drift", "--speed", 5, "--telemetry", telemetry, "--commands", commands)
    station = start_station(telemetry, "--second-operator", commands=commands)
    until(lambda: station.latest("sat1/state").get("converged"))
    station.await_uplink()
    asker = spawn("--operator", "ada", "send", "impulse", "--vehicle", "sat1", "--dv", 0, 0.002, 0, "--yes")
    key = asker.stdout.readline().split()[-1]
    assert "another operator" in refuse("--operator", "ada", "send", "approve", key, "--yes")
    assert station.latest("sat1/health")["fuel_used"] == 0
    succeed("--operator", "bo", "send", "approve", key, "--yes")
    assert asker.wait(30) == 0
    ada, bo = access(station, "ada"), access(station, "bo")
    declined, aborted = ada.send(NUDGE), ada.send(Order("start"))
    bo.call(protocol.Cancel(declined.ids[0]), protocol.Sent)
    bo.send(Order("abort"))
    assert stages(ada, declined) + stages(ada, aborted) == ["cancelled"] * 3
    listed = json.loads(succeed("commands", "--json"))
    assert (
        listed[0]["approver"] == "bo"
        and [one["stages"] for one in listed[1:4]] == [["queued", "cancelled"]] * 3
    )


@pytest.mark.slow
def test_a_signal_stops_the_demos_station_whoever_holds_authority(spawn):
    demo = spawn("--operator", "bo", "demo", "iss-drift")
    demo.stdout.readline()
    assert "ada holds" in succeed("--operator", "ada", "authority", "--take", "")
    demo.terminate()
    assert "Recorded" in demo.communicate(timeout=30)[0] and demo.returncode == 0
    assert "No station is running" in refuse("authority")


def hears_nothing(endpoint, frames, **curve):
    with zmq.Context.instance().socket(zmq.DEALER) as socket:
        for name, value in {"linger": 0, **curve}.items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        socket.send_multipart(frames)
        return not socket.poll(700)


def test_only_listed_keys_get_anything_and_the_key_says_who_it_is(tmp_path, spawn, start_station, access):
    lab, other = tmp_path / "lab", tmp_path / "other"
    for arguments in ((lab, "ada"), (lab, "cy", "--observer"), (lab, "--vehicle"), (other, "ada")):
        succeed("keys", *arguments)
    assert "never overwritten" in refuse("keys", lab, "ada")
    ada, cy, vehicles = (lab / "issued" / name / f"{name}.key_secret" for name in ("ada", "cy", "vehicles"))
    assert ada.stat().st_mode & 0o077 == 0 or sys.platform == "win32"  # which has no such modes
    telemetry, commands = free_endpoints(2)
    spawn("sim", "iss-drift", "--telemetry", telemetry, "--commands", commands, "--key", vehicles)
    station = start_station(telemetry, "--keys", lab, commands=commands)
    station.await_uplink()

    ask = [b"0", protocol.encode((identify("ada").operator, protocol.Ask([])))]
    ping = [protocol.encode({"id": "1", "vehicle": "sat1", "name": "ping", "args": {}, "expires": 1e9})]
    unlisted, server = other / "issued/ada/ada.key_secret", keys.station_key(ada)
    assert not hears_nothing(station.endpoint, ask, **keys.client_options(ada, server))
    assert hears_nothing(station.endpoint, ask, **keys.client_options(unlisted, server))
    assert hears_nothing(station.endpoint, ask)
    assert hears_nothing(commands, ping, **keys.client_options(ada, keys.vehicle_key(lab)))
    assert hears_nothing(commands, ping)

    with pytest.raises(UserError, match="cy is an observer"):
        access(station, "ada", key=cy).send(Order("abort"))
    assert "You are ada" in succeed("--key", ada, "--operator", "bo", "authority")
    assert "completed" in succeed("--key", ada, "send", "abort")
    connected = access(station, key=ada)
    connected.ask()
    (lab / "operators/ada.key").unlink()
    until(lambda: connected.post(protocol.Ask([])) is None or connected.collect(0.5) is None)


def test_nothing_listens_for_commands_beyond_loopback_without_keys():
    assert "--keys" in refuse("live", "--headless", "--console", "tcp://0.0.0.0:*")
    assert "Anyone who can reach" in refuse(
        "sim", "iss-drift", "--telemetry", "tcp://127.0.0.1:*", "--commands", "tcp://*:*"
    )
    with pytest.raises(UserError, match="insecure"):
        Radio("tcp://127.0.0.1:*", "tcp://0.0.0.0:*")
    assert all(map(is_local, ["tcp://127.0.0.2:1", "tcp://[::1]:1", "tcp://localhost:1", "ipc://a"]))
    assert not any(map(is_local, ["tcp://*:1", "tcp://eth0:1", "tcp://[::]:1", "tcp://127.example:1"]))
