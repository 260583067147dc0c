import json

import h5py
import pytest
from PySide6.QtGui import QImage

from groundstation.link.sockets import free_endpoints
from support import circling, record, refuse, report, succeed


def test_with_no_display_the_demo_says_so_and_prints_the_report(no_display, home):
    output = succeed("demo")
    (recording,) = (home / "recordings").iterdir()
    error = report(recording)["pairs"][0]["relative_error_m"]
    assert "no display" in output and "simulated" in output
    assert f"{1000 * error['mean']:.2f} / {1000 * error['rms']:.2f} / {1000 * error['max']:.2f}" in output


def test_a_dead_display_counts_as_none(no_display, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":4095")
    assert "no display" in refuse()


def test_the_offline_flight_is_the_one_on_the_wire(tmp_path, start_station):
    telemetry, commands = free_endpoints(2)
    station = start_station(telemetry)
    flight = ("sim", "iss-circle", "--seed", 3, "--duration", 60)
    succeed(*flight, "--speed", 100, "--telemetry", telemetry, "--commands", commands)
    succeed(*flight, "--out", tmp_path / "a.h5")
    live, offline = report(station.stop()), report(tmp_path / "a.h5")
    assert live["pairs"][0]["relative_error_m"] == offline["pairs"][0]["relative_error_m"]
    assert live["vehicles"]["sat1"]["fuel_used_kg"] == offline["vehicles"]["sat1"]["fuel_used_kg"]


def test_a_report_has_null_for_what_the_data_cannot_give(tmp_path):
    path = record(tmp_path / "a.h5", [("[b]v/other", {"timestamp": 1, "x": 2})])
    nothing = {"samples": 0, "lost_messages": None, "fuel_used_kg": None, "tracking_error_m": None}
    assert report(path)["vehicles"] == {"[b]v": nothing}
    assert "[b]v" in succeed("report", path)
    assert len(json.loads(succeed("report", path, path, "--json"))) == 2


@pytest.mark.parametrize("verb", ["report", "open", "publish", "recover"])
def test_a_file_that_is_no_recording_gets_a_plain_message(tmp_path, verb):
    (tmp_path / "notes.h5").write_text("hello")
    assert "notes.h5 is not a recording" in refuse(verb, tmp_path / "notes.h5")


def test_other_mistakes_get_plain_messages(tmp_path):
    whole = record(tmp_path / "a.h5", circling()).read_bytes()
    (tmp_path / "cut.h5").write_bytes(whole[: len(whole) // 2])
    h5py.File(tmp_path / "other.h5", "w").close()
    assert "damaged" in refuse("report", tmp_path / "cut.h5")
    assert "no format_version" in refuse("report", tmp_path / "other.h5")
    assert "does not exist" in refuse("report", tmp_path / "absent.h5")
    assert "iss-circle" in refuse("sim", "iss-square")
    assert "above 0" in refuse("sim", "iss-circle", "--speed", 0)
    assert "not an endpoint" in refuse("sim", "iss-circle", "--telemetry", "9872")
    assert "does not exist" in refuse("sim", "iss-circle", "--out", tmp_path / "no" / "a.h5")


def test_a_screenshot_needs_no_display(tmp_path, no_display):
    succeed("open", record(tmp_path / "a.h5", circling()), "--screenshot", tmp_path / "a.png")
    image = QImage(str(tmp_path / "a.png"))
    assert (image.width(), image.height()) == (1366, 768)


PLUGIN = """
from pathlib import Path
from groundstation.plugin import Scenario, Testbed

class Cart:
    time, busy = 0.0, False
    def __init__(self, seed, connect):
        self.link = connect("cart")
    def step(self):
        self.link.publish("state", self.time, position=[self.time, 0, 0])
        self.time += 1

TESTBED = Testbed("carts", dict, dict, Path(__file__).parent, [Scenario("roll", "A cart rolls", 9, Cart)])
"""


def test_a_plugin_in_a_folder_flies_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "carts.py").write_text(PLUGIN)
    (tmp_path / "broken.py").write_text("1 / 0")
    succeed("--plugins", tmp_path, "sim", "roll", "--out", tmp_path / "a.h5")
    assert report(tmp_path / "a.h5")["vehicles"]["cart"]["samples"] == 10
    assert "broken is switched off: ZeroDivisionError" in refuse("--plugins", tmp_path, "sim", "other")
