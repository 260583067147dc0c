import gc
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

from groundstation.link.sockets import free_endpoints
from support.labs import Lab
from support.product import PROGRAM, ROOT, Publisher, Station, launch, until

os.environ["QT_QPA_PLATFORM"] = "offscreen"
if sys.platform == "win32":  # where offscreen finds no fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["SYSTEMROOT"], "Fonts")))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it, as its children would
settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "windows: runs only on Windows, or under wine with ./run windows")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("windows") and sys.platform != "win32":
            item.add_marker(pytest.mark.skip("it needs Windows; ./run windows runs it under wine"))
        if item.get_closest_marker("slow") and not item.get_closest_marker("timeout"):
            item.add_marker(pytest.mark.timeout(1800))
    gc.freeze()  # or each full collection looks through every test and module again


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs a test that is marked `own_network` again, in a namespace."""
    if not pyfuncitem.get_closest_marker("own_network") or os.environ.get("IN_OWN_NETWORK"):
        return None
    alone = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-ec",
        'ip link set lo up multicast on; exec "$@"',
        "sh",
    ]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"], capture_output=True).returncode:
        pytest.skip("a network namespace cannot be made here")
    command = [
        *alone,
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--tb=short",
        "-m",
        "",
        "-p",
        "no:cacheprovider",
        pyfuncitem.nodeid,
    ]
    environment = os.environ | {"IN_OWN_NETWORK": "1"}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0 and "1 passed" in result.stdout, result.stdout + result.stderr
    return True


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the user's own recordings, layouts and stations."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("GROUNDSTATION_HOME", str(folder))
    monkeypatch.delenv("GROUNDSTATION_PLUGINS", raising=False)
    monkeypatch.setenv("GROUNDSTATION_TESTBEDS", "")
    monkeypatch.delenv("PYTHONUTF8", raising=False)  # run.cmd sets it for the tests, and users have none
    return folder


@pytest.fixture
def no_display(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("only Linux can be without a display")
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
        started.append(launch(*arguments, program=program))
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
        wire = ["--telemetry", telemetry, "--commands", commands or free_endpoints(1)[0]] if telemetry else []
        process = spawn("live", "--headless", *wire, *options, program=program)
        first = re.match(r"Station at (\S+), .* recording to (.*)", process.stdout.readline())
        assert first, process.stderr.read()
        stations.append(Station(process, first[1], Path(first[2])))
        return stations[-1]

    yield start
    for station in stations:
        station.client.close()


@pytest.fixture
def linked(start_station, tmp_path):
    """A station on link files, which are given as text by their names."""

    def start(*options, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.toml").write_text(text, "utf-8")
        return start_station(None, *(f"--link={tmp_path / name}.toml" for name in files), *options)

    return start


@pytest.fixture
def lab():
    with closing(Lab()) as made:
        yield made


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
