"""A station, its bridges and a lab's sockets."""

import json
import math
import socket
import struct
import time
from contextlib import closing

import psutil
import pytest

from groundstation.commanding import orders
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from support.labs import alarms, bridges, commands, ended, free_port
from support.product import refuse, report, run, succeed, until

slow = pytest.mark.slow
TABLE = """
time = 1
volume = [0, 0, 0, 3, 2, 0]
[vehicles.red]
radius = 0.1
state.position = [2, 3]
health.test = 6
[vehicles.blue]
radius = 0.1
state.position = [4, 5]
[link]
kind = "udp"
layout = "<6d"
"""
COMMANDS = """
[link.targets]
red.id = 1
blue.id = 2
[link.commands]
abort.text = "valves {target.name}"
abort.then = [{ wait = 0.05, text = "bearing {target.name}" }]
abort.repeat = 3
start = { text = "go" }
hold = { text = "hold", confirm = { channel = "health/test", equals = 7, within = 1 } }
impulse = { layout = ">BHhh", values = ["{target.id}", "{command.count}", "{1000 * dv.x}", "{-1000 * dv.y}"] }
setpoint = { json = { who = "{target.name}", to = ["{goal.x}", "{goal.y}"], deg = "{degrees(goal.yaw)}" } }
gains = { layout = "<3f", values = ["{gains.position.kp}", "{gains.k}"] }
"""


def still(test=0):
    return lambda now: struct.pack("<6d", now, 1, 1, 2, 1, test)


@pytest.fixture
def commanded(lab, linked):
    lab.stream = still()
    station = linked(lab=f'{TABLE}listen = {lab.port}\nto = "{lab.address}"\n{COMMANDS}')
    station.await_uplink()
    return station


def test_each_command_becomes_what_the_file_says_and_is_never_called_completed(lab, commanded, tmp_path):
    said = succeed("send", "impulse", "--vehicle", "blue", "--dv", 0.002, 0.003, 0, "--yes")
    assert said.strip().endswith("sent, unconfirmed") and "completed" not in said
    succeed("send", "setpoint", "--vehicle", "red", "--x", 0.5, "--y", 1.5, "--yaw", math.pi / 2, "--yes")
    (tmp_path / "k.toml").write_text('testbed = "custom"\nk = [2, 3]\nposition.kp = 1.5')
    assert "hash" not in succeed("send", "gains", tmp_path / "k.toml", "--vehicle", "red", "--yes")
    assert lab.heard[0] == bytes.fromhex("02 0001 0002 fffd")
    assert json.loads(lab.heard[1]) == {"who": "red", "to": [0.5, 1.5], "deg": 90}
    assert lab.heard[2:] == [struct.pack("<3f", 1.5, 2, 3)]
    for goal, words in (([2.0, 1.0], "would overlap"), ([1.0, 2.5], "would leave the volume")):
        with pytest.raises(UserError, match=words):
            commanded.client.send(orders.setpoint("red", goal, 0.0))
    commanded.client.send(orders.setpoint("red", [1.0, 1.2]))
    assert "needs `goal.yaw`" in ended(commanded, 4)[-1].remark
    commanded.client.send(Order("abort", ("red",)))
    until(lambda: len(lab.heard) == 9)
    assert lab.heard[3:] == [b"valves red", b"bearing red"] * 3
    assert "sent, unconfirmed" in until(lambda: alarms(commanded).get("abort-unconfirmed"))
    assert [one.stage for one in commands(commanded)] == ["unconfirmed"] * 3 + ["rejected", "unconfirmed"]
    assert len(lab.heard) == 9


@slow
def test_only_a_change_of_the_named_channel_completes_a_command(lab, commanded):
    for count, (answer, stage) in enumerate(((3, "unconfirmed"), (7, "completed"), (7, "unconfirmed")), 1):
        commanded.client.send(Order("hold", ("red",)))
        until(lambda count=count: len(lab.heard) == count)
        lab.stream = still(answer)
        assert ended(commanded, count)[-1].stage == stage
    assert lab.heard == [b"hold"] * 3


@slow
def test_a_formation_on_one_address_is_started_once_and_a_time_tag_waits(lab, commanded):
    assert succeed("send", "start", "--yes").count("sent, unconfirmed") == 2
    due = commanded.status.vehicles["red"].clock + 2
    commanded.client.send(orders.impulse("red", [0.001, 0, 0], due))
    until(lambda: len(lab.heard) == 2)
    assert lab.heard[0] == b"go" and time.monotonic() - lab.began >= due
    commanded.client.send(orders.impulse("red", [0.001, 0, 0], due + 2))
    commanded.client.send(Order("abort", ("red",)))
    time.sleep(2.5)
    assert set(lab.heard[2:]) == {b"valves red", b"bearing red"}


@slow
def test_an_abort_is_repeated_until_a_silent_vehicle_is_back_and_a_later_order_ends_it(lab, commanded):
    lab.stream = None
    until(lambda: "stale" in alarms(commanded))
    commanded.client.send(Order("abort", ("red",)))
    until(lambda: len(lab.heard) >= 10)
    lab.stream = still()
    until(lambda: not commanded.status.vehicles["red"].stale)
    commanded.client.send(Order("hold", ("red",)))
    time.sleep(1.5)
    assert lab.heard[-1] == b"hold"


@slow
@pytest.mark.parametrize("pause", [2.0, 30.0])
def test_a_command_is_never_sent_late_by_a_bridge_that_stalled(lab, commanded, pause):
    due = commanded.status.vehicles["red"].clock + 1
    commanded.client.send(orders.impulse("red", [0.001, 0, 0], due))
    until(lambda: commands(commanded)[0].stage == "accepted")
    (bridge,) = bridges(commanded)
    bridge.suspend()
    if psutil.wait_procs([bridge], pause)[1]:
        bridge.resume()
    assert "nothing was sent" in ended(commanded)[0].remark
    assert commanded.status.links[0].restarts == (pause > 3)
    assert lab.heard == []


@slow
def test_a_bridge_that_dies_is_restarted_sends_nothing_twice_and_passes_on_a_waiting_abort(lab, commanded):
    commanded.client.send(Order("hold", ("red",)))
    until(lambda: lab.heard)
    bridges(commanded)[0].kill()
    until(lambda: commanded.status.links[0].restarts)
    commanded.client.send(Order("abort", ("blue",)))
    until(lambda: b"bearing blue" in lab.heard)
    assert [one.stage for one in ended(commanded, 2)] == ["unconfirmed"] * 2
    assert lab.heard.count(b"hold") == 1
    seen = commanded.latest("red/state")["timestamp"]
    until(lambda: commanded.latest("red/state")["timestamp"] > seen + 1)
    (bridge,) = bridges(commanded)
    raised = {one["name"] for one in report(commanded.stop())["alarms"]}
    assert "bridge-down" in raised and not raised & {"reboot", "link-loss"}
    assert not bridge.is_running()


@slow
def test_a_bridge_ends_with_a_station_that_is_killed(commanded):
    own = bridges(commanded)
    commanded.process.kill()
    until(lambda: not own[0].is_running() or own[0].status() == psutil.STATUS_ZOMBIE)


def test_a_link_with_no_commands_sends_nothing_and_waits_for_a_port_that_is_taken(lab, linked):
    lab.stream = still()
    with closing(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) as other:
        other.bind(("127.0.0.1", lab.port))
        station = linked(lab=f"{TABLE}listen = {lab.port}")
        assert "another program has that port" in until(lambda: alarms(station).get("bridge-down"))
    until(lambda: len(station.status.vehicles) == 2)
    lab.send(b"short")
    until(lambda: station.status.skipped == 1)
    with pytest.raises(UserError, match="no link file has commands for"):
        station.client.send(Order("start"))
    assert station.client.send(Order("abort")).missed
    assert "no link file has commands" in until(lambda: alarms(station).get("abort-unconfirmed"))
    assert [one.laddr for one in bridges(station)[0].net_connections("udp")] == [("127.0.0.1", lab.port)]
    assert lab.heard == []


@slow
@pytest.mark.parametrize("key", ["estimate", "state"])
def test_cameras_and_a_computer_feed_one_vehicle_and_its_estimate_is_watched(lab, linked, key):
    """The cameras count seconds from their start, and the computer milliseconds, 3 s off Unix time."""
    own, bias, heard = free_port(), [0.0], lab.heard

    def both(now):
        x, y = 1 + 0.5 * math.cos(now / 2), 1 + 0.5 * math.sin(now / 2)
        told = {"ms": 1000 * (time.time() + 3), "x": x + bias[0], "y": y, "valves": [1, 0]}
        return [(None, struct.pack("<4d", now, 1000 * x, 1000 * y, 500)), (own, json.dumps(told).encode())]

    lab.stream = both
    station = linked(
        cameras='time = 1\nlength_unit = "mm"\n'
        f'link = {{ kind = "udp", listen = {lab.port}, layout = "<4d" }}\n'
        "vehicles.cart.state.position = [2, 3, 4]",
        computer='time = "ms"\ntime_unit = "ms"\n'
        f'[link]\nkind = "udp"\nlisten = {own}\nto = "{lab.address}"\n'
        'commands = { abort.text = "stop", impulse.text = "dv {dv.x:.3f}" }\n'
        f'[vehicles.cart]\n{key}.position = ["x", "y"]\nthrusters.open = "valves"',
    )
    until(lambda: station.latest("cart/health").get("valve_time", 0) > 6)
    assert station.latest("derived/cart/mirror_error")["norm"] < 0.005
    assert station.latest("cart/state")["position"][2] == 0.5
    assert alarms(station) == {}
    station.client.send(orders.impulse("cart", [0.01, 0, 0]))
    assert ended(station)[0].stage == "unconfirmed" and until(lambda: heard) == [b"dv 0.010"]
    bias[0] = 0.1
    assert "its own estimate is" in until(lambda: alarms(station).get("mirror-divergence"))
    assert station.latest("derived/cart/mirror_error")["norm"] == pytest.approx(0.1, abs=0.005)
    bias[0] = 0.0
    until(lambda: "mirror-divergence" not in alarms(station))


@slow
def test_vehicles_that_could_not_tell_whose_impulse_it_is_get_none(lab, linked):
    lab.stream = still()
    station = linked(
        lab=f'{TABLE}listen = {lab.port}\nto = "{lab.address}"\ncommands.impulse.text = "{{dv.x}}"'
    )
    station.await_uplink()
    assert "tell them apart" in refuse("send", "impulse", "--vehicle", "red", "--dv", 0.001, 0, 0, "--yes")
    assert "no abort" in alarms(station)["bridge-trouble"] and lab.heard == []


def test_two_links_may_not_command_one_vehicle(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.toml").write_text(f'{TABLE}to = "9"\ncommands.abort.text = "x"')
    assert "command red" in refuse(
        "live", "--headless", "--link", tmp_path / "a.toml", "--link", tmp_path / "b.toml"
    )


def test_listen_shows_what_arrives_and_offers_a_layout(lab, tmp_path):
    lab.stream = lambda now: struct.pack(">3d", now, 1.1, 2.3)
    (path := tmp_path / "a.toml").write_text(f'[link]\nkind = "udp"\nlisten = {lab.port}\n')
    result = run("listen", path, "--seconds", 0)
    assert result.returncode == 1 and "would fit: >3d" in result.stdout
    path.write_text(path.read_text() + 'layout = ">3d"\ncolumns = ["t", "x", "y"]')
    assert "a is at (1.1000, 2.3000, 0.0000) m" in succeed("listen", path, "--seconds", 0)


def test_listen_names_a_misspelt_column_however_briefly_it_hears(lab, tmp_path):
    lab.stream = lambda now: json.dumps({"t": now, "east": 1.1, "north": 2.3, "valves": [0, 1]}).encode()
    (path := tmp_path / "a.toml").write_text(
        'time = "t"\nvehicles.red.state.position = ["east", "nort"]\nvehicles.red.thrusters.open = "valve"\n'
        f'[link]\nkind = "udp"\nlisten = {lab.port}'
    )
    lines = succeed("listen", path, "--seconds", 1).splitlines()
    assert "there is no column `nort`, but there is north" in lines
    assert "there is no column `valve`, but there is valves" in lines


@slow
def test_an_abort_reaches_vehicles_that_were_never_heard_also_at_a_station_with_keys(lab, linked, tmp_path):
    succeed("keys", tmp_path / "keys", "--vehicle")
    station = linked(
        "--keys", tmp_path / "keys", lab=f'{TABLE}listen = {lab.port}\nto = "{lab.address}"\n{COMMANDS}'
    )
    until(lambda: "nothing arrives" in alarms(station).get("bridge-trouble", ""))
    assert succeed("send", "abort").count("sent, unconfirmed") == 2
    until(lambda: lab.heard.count(b"bearing red") == lab.heard.count(b"bearing blue") == 3)
    lab.stream = lambda now: still()(time.time())
    until(lambda: len(station.status.vehicles) == 2)
    first = report(station.stop())["alarms"][0]
    assert (first["name"], first["time"]) == ("bridge-trouble", None)  # there was no session time yet
