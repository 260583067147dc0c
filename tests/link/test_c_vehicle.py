"""The example in C: against the manual's rules, and under a real station."""

import json
import math
import shutil
import subprocess

import h5py
import msgspec
import pytest
import zmq

from groundstation.link import keys
from groundstation.link.sockets import free_endpoints, open_socket
from support.product import ROOT, examples, refuse, succeed, until

pytestmark = pytest.mark.slow
EXAMPLE = ROOT / "examples/c_vehicle"
NUDGE = {"dv": [0.0, 0.01, 0.0]}


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    if missing := [tool for tool in ("cc", "make", "pkg-config") if not shutil.which(tool)]:
        pytest.skip(f"the vehicle in C needs {', '.join(missing)}")
    for names in (["libzmq"], ["libsodium"], ["msgpack-c", "msgpack"]):
        if all(subprocess.run(["pkg-config", "--exists", name]).returncode for name in names):
            pytest.skip(f"the vehicle in C needs the headers of {names[0]}")
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("c") / "cart")
    succeed("-B", "-C", folder, "CFLAGS=-Wall -Wextra -Werror", program=["make"])
    return [folder / "cart"]


class Ground:
    """A bare command socket, which keeps the last reply to each id."""

    def __init__(self, endpoint, **options):
        self.socket, self.replies, self._pings = open_socket(zmq.DEALER, **options), {}, 0
        self.socket.connect(endpoint)

    def post(self, key, name, args=None, **more):
        command = {"id": key, "vehicle": "cart", "name": name, "args": args or {}, "expires": 1e6}
        self.socket.send(msgspec.msgpack.encode(command | more))

    def ping(self, **more):
        """Its answer comes after those to all that was sent before it."""
        self._pings += 1
        self.post(key := f"ping-{self._pings}", "ping", **more)
        while key not in self.replies:
            assert self.socket.poll(10_000)
            reply = msgspec.msgpack.decode(self.socket.recv())
            self.replies[reply["id"]] = reply
        return self.replies[key]

    def stage(self, key, *command, **more):
        if command:
            self.post(key, *command, **more)
        self.ping()
        return self.replies[key]["stage"]


@pytest.fixture
def ground(cart, spawn):
    telemetry, commands = free_endpoints(2)
    spawn("cart", telemetry, commands, program=cart)
    made = Ground(commands)
    made.ping()
    yield made
    made.socket.close()


def test_it_answers_a_ping_as_the_manual_shows(ground):
    ping, answer = map(json.loads, examples("connecting.md", "json"))
    for command in (*answer["waiting"], ping):
        ground.socket.send(msgspec.msgpack.encode(command))
    assert ground.stage(ping["id"]) == "completed"
    own = {key: ground.ping()[key] for key in ("boot", "time")}
    assert ground.replies[ping["id"]] | own == answer | own
    assert ground.ping(station="other")["stations"] == ["bench", "other"]


def test_it_runs_nothing_twice_late_or_meant_for_another(ground):
    assert ground.stage("once", "impulse", NUDGE) == "completed"
    first = ground.replies.pop("once")
    assert ground.stage("once", "impulse", NUDGE, expires=-1e11) and ground.replies["once"] == first
    for number, (name, more, stage) in enumerate(
        [
            ("impulse", {"expires": -1}, "expired"),
            ("impulse", {"at": -1}, "expired"),
            ("hold", {"expires": -1}, "expired"),
            ("impulse", {"boot": -1}, "rejected"),
            ("impulse", {"vehicle": "other"}, "rejected"),
            ("impulse", {"at": "soon"}, "rejected"),
            ("dance", {}, "rejected"),
            ("abort", {"expires": -1, "boot": -1}, "completed"),
        ]
    ):
        assert ground.stage(str(number), name, NUDGE, **more) == stage, (name, more)
    for junk in (b"", b"\xc1", b"\x81\xa2id", b"\x93\x01\x02\x03"):
        ground.socket.send(junk)
    due = ground.ping()["time"] + 1
    assert ground.stage("tagged", "impulse", NUDGE, at=due) == "accepted"
    assert ground.stage("dropped", "impulse", NUDGE, at=1e5) == "accepted"
    assert ground.stage("cancel", "cancel", {"id": "dropped"}) == "completed"
    assert ground.stage("dropped") == "cancelled"
    until(lambda: ground.stage("tagged") == "completed")
    assert ground.replies["tagged"]["began"] >= due


@pytest.mark.parametrize("stop", ["abort", "hold"])
def test_a_stop_ends_everything_and_voids_only_what_its_own_station_sent_before(ground, stop):
    ground.post("plan", "load_plan", {"name": "Stay", "target": [0, 0, 0], "duration": 1000})
    ground.post("tagged", "impulse", NUDGE, at=1e5, station="b")
    assert ground.stage("test", "start", station="b") == "executing"
    assert ground.stage("stop", stop, serial=100, station="a") == "completed"
    assert ground.stage("test") == ground.stage("tagged") == "cancelled"
    assert ground.stage("1", "impulse", NUDGE, serial=99, station="a") == "cancelled"
    assert ground.stage("2", "impulse", NUDGE, serial=99) == "cancelled"
    assert ground.stage("3", "impulse", NUDGE, serial=99, station="b") == "completed"
    assert ground.stage("4", "impulse", NUDGE, serial=101, station="a") == "completed"
    assert ground.stage("nameless", stop, serial=200) == "completed"
    assert ground.stage("5", "impulse", NUDGE, serial=199, station="b") == "cancelled"


def test_with_its_memory_full_it_refuses_commands_but_still_aborts(ground):
    for number in range(1024):
        ground.post(str(number), "impulse", NUDGE, at=1e5)
        if number % 200 == 0:
            ground.ping()
    assert ground.stage("more", "impulse", NUDGE) == "rejected"
    ground.post("stop", "abort")
    while ground.socket.poll(500):  # so many replies at once may overflow the queue, and a ping's with them
        ground.socket.recv()
    assert ground.ping()["waiting"] == []


def test_a_station_with_keys_loads_it_flies_it_and_stops_it(tmp_path, cart, spawn, start_station):
    lab = tmp_path / "lab"
    key, stranger = keys.issue(lab, "vehicles", "vehicle"), keys.issue(lab, "ada", "operator")
    telemetry, commands = free_endpoints(2)
    assert "give the vehicles' key" in refuse("cart", telemetry, "tcp://*:*", program=cart)
    spawn("cart", telemetry, commands, key, program=cart)
    station = start_station(telemetry, "--keys", lab, commands=commands)
    station.await_uplink(vehicles=1)
    with (other := Ground(commands, **keys.client_options(stranger, keys.vehicle_key(lab)))).socket:
        other.post("1", "ping")
        assert not other.socket.poll(500)

    succeed("send", "gains", EXAMPLE / "gains.toml", "--yes")
    succeed("send", "plan", EXAMPLE / "plan.toml", "--yes")
    succeed("send", "start", "--yes")
    until(lambda: math.dist(station.latest("cart/state")["position"], (0.05, 0, 0)) < 0.001)
    until(lambda: station.latest("cart/health")["test"] == 0)
    assert "more than 50 mm/s" in refuse("send", "impulse", "--vehicle", "cart", "--dv", 0.06, 0, 0, "--yes")
    succeed("send", "impulse", "--vehicle", "cart", "--dv", 0, 0.01, 0, "--yes")
    until(lambda: station.latest("cart/state")["velocity"][1] == 0.01)
    succeed("send", "abort")
    listed = json.loads(succeed("commands", "--json"))
    assert [one["stages"][-1] for one in listed] == [*["completed"] * 3, "rejected", *["completed"] * 2]
    assert succeed("commands").count("hash confirmed") == 2
    with h5py.File(station.stop()) as file:
        uploads = json.loads(file["configuration"][()])["uploads"]
    assert [one["content"]["name"] for one in uploads] == ["Step aside", "Stiff"]


def test_a_new_station_finds_its_time_tags_and_a_hold_brakes_it(cart, spawn, start_station):
    telemetry, commands = free_endpoints(2)
    spawn("cart", telemetry, commands, program=cart)
    with (ground := Ground(commands)).socket:
        ground.post("push", "impulse", {"dv": [0.05, 0, 0]})
        assert ground.stage("tagged", "impulse", NUDGE, at=1e5) == "accepted"
        station = start_station(telemetry, commands=commands)
        until(lambda: any(event.detail.get("id") == "tagged" for event in station.events))
        assert until(lambda: station.latest("cart/state"))["velocity"] == [0.05, 0, 0]
        assert ground.stage("stop", "hold") == "completed"
        until(lambda: math.hypot(*station.latest("cart/state")["velocity"]) < 0.001)
