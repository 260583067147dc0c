import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from groundstation.link.sockets import free_endpoints
from support import PROGRAM, Publisher, Station, until

os.environ["QT_QPA_PLATFORM"] = "offscreen"
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it, as its children would
settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the user's own recordings, layouts and stations."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("GROUNDSTATION_HOME", str(folder))
    monkeypatch.delenv("GROUNDSTATION_PLUGINS", raising=False)
    return folder


@pytest.fixture
def no_display(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def lab_data():
    folder = os.environ.get("GROUNDSTATION_TEST_DATA")
    if not folder:
        pytest.skip("set GROUNDSTATION_TEST_DATA to the folder of other labs' logs")
    return Path(folder)


@pytest.fixture
def spawn():
    """Starts `groundstation` commands, and ends those that are left."""
    started = []

    def start(*arguments, program=PROGRAM):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([*program, *map(str, arguments)], text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        try:
            process.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()


@pytest.fixture
def publisher():
    made = Publisher()
    yield made
    made.socket.close()


@pytest.fixture
def start_station(spawn):
    stations = []

    def start(telemetry, *options, commands=None, program=PROGRAM):
        commands = commands or free_endpoints(1)[0]
        process = spawn(
            "live", "--headless", "--telemetry", telemetry, "--commands", commands, *options, program=program
        )
        first = re.match(r"Station at (\S+), .* recording to (.*)", process.stdout.readline())
        assert first, process.stderr.read()
        stations.append(Station(process, first[1], Path(first[2])))
        return stations[-1]

    yield start
    for station in stations:
        station.client.close()


@pytest.fixture
def station(publisher, start_station):
    """A station that hears `publisher`."""
    started = start_station(publisher.endpoint)
    publisher.await_subscriber()
    return started


@pytest.fixture
def drifting(spawn, start_station):
    """A station that can command `iss-drift`, which runs at five times real time."""
    telemetry, commands = free_endpoints(2)
    simulator = spawn("sim", "iss-drift", "--speed", 5, "--telemetry", telemetry, "--commands", commands)
    started = start_station(telemetry, commands=commands)
    started.simulator = simulator
    started.await_uplink()
    until(lambda: all(started.latest(f"{name}/state").get("converged") for name in ("sat1", "sat2")))
    return started
