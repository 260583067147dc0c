"""A lab's own plugin, made by following the manual; and plugins that go wrong."""

import subprocess
import sys

import numpy as np
import pytest

from groundstation.commanding.orders import Order
from groundstation.link.sockets import free_endpoints
from groundstation.link.wire import TELEMETRY_ENDPOINT
from groundstation.plugin_loader import catalogue
from groundstation.recording.recovery import open_recording
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.ui.model.layout_file import load_layout, review_layout
from support.product import IN_OWN_SESSION, examples, refuse, report, run, succeed
from support.windows import click, confirm, inked, panel, readings, until


@pytest.fixture
def plugged(monkeypatch):
    """Lets this process, and those that it starts, find the plugins in a folder."""

    def plug(folder, variable="GROUNDSTATION_PLUGINS"):
        monkeypatch.setenv(variable, str(folder))
        monkeypatch.syspath_prepend(folder)
        catalogue.cache_clear()

    yield plug
    catalogue.cache_clear()
    for name in ("cart_plugin", "faulty"):
        sys.modules.pop(name, None)


def publisher_of_the_manual(spawn, names_its_testbed):
    (endpoint,), (script, *_, line) = free_endpoints(1), examples("connecting.md", "python")
    spawn(
        "-c",
        script.replace(TELEMETRY_ENDPOINT, endpoint) + f"    {line}" * names_its_testbed,
        program=[sys.executable],
    )
    return endpoint


def test_the_manuals_dictionary_gives_units_and_a_limit(spawn, start_station, tmp_path):
    text = examples("connecting.md", "toml")[0].replace("high = 21", "high = 20.01")  # a minute sooner
    (tmp_path / "dictionary.toml").write_text(text, encoding="utf-8")
    station = start_station(
        publisher_of_the_manual(spawn, False), "--dictionary", tmp_path / "dictionary.toml"
    )
    (alarm,) = until(lambda: station.status.alarms)
    assert (alarm.name, alarm.units) == ("motor-hot", "°C")


@pytest.mark.timeout(600)
@pytest.mark.parametrize("is_installed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_manuals_plugin_shows_its_telemetry_estimator_and_panel(
    is_installed, plugged, spawn, start_station, application, tmp_path
):
    source, (dictionary, project, layout) = tmp_path / "source", examples("connecting.md", "toml")
    (source / "cart_plugin/layouts").mkdir(parents=True)
    for name, text in {
        "pyproject.toml": project,
        "cart_plugin/__init__.py": examples("connecting.md", "python")[2],
        "cart_plugin/dictionary.toml": dictionary,
        "cart_plugin/layouts/cart.toml": layout,
    }.items():
        (source / name).write_text(text, encoding="utf-8")
    if is_installed:
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--target", tmp_path / "site", source], check=True
        )
        plugged(tmp_path / "site", "PYTHONPATH")
    else:
        plugged(source)
    station = start_station(publisher_of_the_manual(spawn, True))
    window = application.show_station(station.endpoint, load_layout("cart"))
    until(
        lambda: window.session.view.end - window.session.view.start > 3 and readings(panel(window, "speed"))
    )
    estimate = station.latest("derived/cart/mirror")
    assert estimate["velocity"] == pytest.approx(
        0.2 * np.array([-np.sin(angle := estimate["timestamp"] / 5), np.cos(angle), 0]), abs=0.02
    )
    assert window.session.topics["cart/state"].fields[-1].units == "°C"
    floor = panel(window, "floor")
    assert (
        floor.caption.text() == "The last ten seconds"
        and inked(floor.canvas, window.session.colour("cart")).sum() > 100
    )
    assert panel(window, "mirror").difference.traces and window.notice.isHidden()
    recording = open_recording(station.stop())
    assert "floor" in review_layout(recording.history).panels
    recording.close()


FAULTY = """
import msgspec
from groundstation.plugin import MirrorSpec, Model, Scenario, Testbed, View

def fail(*_):
    raise ZeroDivisionError("on purpose")

class Cart:
    time, busy = 0.0, False
    def __init__(self, seed, connect):
        self.link = connect("cart")
        self.link.on("impulse", print)
    def step(self):
        self.link.poll(self.time)
        self.link.publish("info", self.time, testbed="faulty")
        self.link.publish("state", self.time, position=[self.time, 0, 0])
        self.time += 0.1
    inject = None

class Breaking(Cart):
    def step(self):
        super().step() if self.time < 20 else fail()

TESTBED = Testbed(
    "faulty",
    scenarios=[Scenario("cart-rolls", "", 60, Cart), Scenario("cart-breaks", "", 60, Breaking)],
    mirror=MirrorSpec(fail, msgspec.defstruct("Settings", []), ["state"]),
    model=Model(fail, fail, fail),
    views=[View("bad", "Bad", ("x", "y"), ["state"], fail)],
)
"""
LAYOUT = """
root = "all"
groups.all = { columns = ["bad", "absent"] }
panels = { bad = { kind = "view", view = "faulty.bad" }, absent = { kind = "view", view = "gone.away" } }
"""


@pytest.fixture
def faulty(plugged, tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins/faulty.py").write_text(FAULTY)
    (tmp_path / "plugins/quitter.py").write_text("raise SystemExit('no licence')")
    plugged(tmp_path / "plugins")


def test_each_part_that_throws_is_named_and_the_session_goes_on(
    faulty, spawn, start_station, application, tmp_path
):
    telemetry, commands = free_endpoints(2)
    spawn("sim", "cart-rolls", "--telemetry", telemetry, "--commands", commands)
    station = start_station(telemetry, commands=commands)
    (tmp_path / "layout.toml").write_text(LAYOUT)
    window = application.show_station(station.endpoint, load_layout(str(tmp_path / "layout.toml")))
    until(
        lambda: (
            "“Bad” of the plugin faulty is switched off: ZeroDivisionError: on purpose (faulty.py, line 6)"
            in panel(window, "bad").canvas.hint.text()
        )
    )
    assert "No plugin that is loaded" in panel(window, "absent").canvas.hint.text()
    station.await_uplink(vehicles=1)
    station.client.send(Order("impulse", ("cart",), {"dv": [0, 0.01, 0]}))
    until(lambda: "The model of the plugin faulty is switched off" in window.notice.label.text())
    said, then = (
        " ".join(event.message for event in station.events),
        station.latest("cart/state")["timestamp"],
    )
    assert (
        "The plugin quitter is switched off: SystemExit: no licence" in said
        and "mirror of the plugin faulty" in said
    )
    until(lambda: station.latest("cart/state")["timestamp"] > then + 0.5)
    assert "Impulse of (0, 10, 0) mm/s: completed" in [event.message for event in station.events]
    assert report(station.stop())["vehicles"]["cart"]["samples"] > 5


@pytest.mark.slow
def test_a_simulator_that_throws_is_named_and_what_it_flew_is_kept(faulty, application, tmp_path):
    assert "plugin faulty has stopped: ZeroDivisionError" in refuse(
        "sim", "cart-breaks", "--out", tmp_path / "a.h5"
    )
    assert report(tmp_path / "a.h5")["duration_s"] == pytest.approx(19.9, abs=0.11)
    station = StationProcess(demo_settings(Demo("cart-breaks", speed=50), Settings()))
    try:
        station.wait_until_ready()
        window = application.show_station(station.endpoint, load_layout("live"))
        until(lambda: "The simulator of the plugin faulty has stopped" in window.notice.label.text())
    finally:
        station.terminate()
        until(station.has_ended)


@pytest.mark.slow
def test_the_telescope_layout_draws_the_spot_and_the_wheels_limits(application, tmp_path):
    succeed("sim", "teams-telescope", "--duration", 85, "--out", tmp_path / "a.h5")
    recording = open_recording(tmp_path / "a.h5")
    window = application.show_recording(recording, review_layout(recording.history))
    window.picture()
    target, wheels, theme = panel(window, "target"), panel(window, "wheels"), window.session.theme
    assert (
        target.caption.text().startswith("Miss ")
        and inked(target.canvas, window.session.colour("sat2")).sum() > 30
    )
    assert inked(wheels.canvas, theme.warning).any(axis=0).sum() > 200 and len(wheels.traces) == 6


@pytest.mark.slow
def test_an_identified_inertia_is_uplinked_from_the_window(spawn, start_station, application):
    telemetry, commands = free_endpoints(2)
    spawn(
        "sim",
        "teams-inertia",
        "--speed",
        10,
        "--duration",
        3000,
        "--telemetry",
        telemetry,
        "--commands",
        commands,
    )
    station = start_station(telemetry, commands=commands, program=IN_OWN_SESSION)
    window = application.show_station(station.endpoint, load_layout("telescope"))
    identify = window.workspace.reveal("identification")
    until(lambda: identify.fit.isEnabled() and "sat1/gains" in window.session.topics)
    click(identify.fit)
    until(lambda: "It cannot be fitted" in identify.outcome.text())
    until(lambda: window.session.view.end > 116)
    click(identify.fit)
    until(identify.upload.isEnabled)
    assert identify.table.topLevelItemCount() == 12 and identify.table.topLevelItem(0).text(4) == "1.600"

    def is_on_board():
        return station.latest("sat2/info")["gains"] == "TEAMS, identified"

    def upload():
        """At ten times real time, one that leaves a busy station late expires."""
        click(identify.upload)
        identify.outcome.say("")
        confirm(window)
        until(lambda: is_on_board() or "expired" in identify.outcome.text())
        return is_on_board()

    def send(*order):
        for _ in range(5):
            result = run("send", *order, "--yes")
            if "expired" not in result.stdout + result.stderr:
                break
        assert result.returncode == 0, result.stderr

    assert any(upload() for _ in range(5))
    click(identify.fit)
    until(lambda: identify.table.topLevelItem(0).text(5) in ("+0.0 %", "-0.0 %"))
    send("gains", "teams")
    until(lambda: "has changed since the fit" in identify.outcome.text() and not identify.upload.isEnabled())
    send("plan", "telescope")
    assert "Closest approach" in succeed("rehearse", "start", "--flights", 2)
