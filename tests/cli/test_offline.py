import json

import h5py
import pytest
from PySide6.QtGui import QImage

from groundstation.link.sockets import free_endpoints
from support.product import circling, record, refuse, report, succeed


@pytest.mark.slow
def test_with_no_display_the_demo_says_so_and_prints_the_report(no_display, home):
    output = succeed("demo")
    (recording,) = (home / "recordings").iterdir()
    error = report(recording)["pairs"][0]["relative_error_m"]
    assert "no display" in output and "simulated" in output
    assert f"Relative error RMS (mm) {1000 * error['rms']:.2f}" in " ".join(output.split())


def test_a_dead_display_counts_as_none(no_display, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":4095")
    assert "no display" in refuse()


@pytest.mark.slow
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
    known = {key: value for key, value in report(path)["vehicles"]["[b]v"].items() if value is not None}
    assert known == {"samples": 0, "actuated": True}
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

SCENARIOS = [Scenario("roll", "A cart rolls", 9, Cart)]
TESTBED = Testbed("carts", plan=dict, gains=dict, folder=Path(__file__).parent, scenarios=SCENARIOS)
"""


def test_a_plugin_in_a_folder_flies_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "carts.py").write_text(PLUGIN)
    (tmp_path / "broken.py").write_text("1 / 0")
    succeed("--plugins", tmp_path, "sim", "roll", "--out", tmp_path / "a.h5")
    assert report(tmp_path / "a.h5")["vehicles"]["cart"]["samples"] == 10
    assert "broken is switched off: ZeroDivisionError" in refuse("--plugins", tmp_path, "sim", "other")


@pytest.mark.slow
def test_publishing_twice_gives_two_segments_and_the_mirror_runs_on_both(tmp_path, start_station):
    succeed("sim", "iss-circle", "--duration", 20, "--out", tmp_path / "a.h5")
    (endpoint,) = free_endpoints(1)
    station = start_station(endpoint)
    for _ in range(2):
        succeed("publish", tmp_path / "a.h5", "--telemetry", endpoint, "--speed", 100)
    figures = report(station.stop())
    assert figures["duration_s"] > 40 and figures["simulated"]
    assert (
        figures["vehicles"]["sat1"]["fuel_used_kg"]
        == 2 * report(tmp_path / "a.h5")["vehicles"]["sat1"]["fuel_used_kg"]
    )
    with h5py.File(station.path) as file:
        assert file["derived/sat1/mirror_error/norm"][:].tolist() == [0] * 202
        assert file["derived/sat1/fuel/used"][-1] == figures["vehicles"]["sat1"]["fuel_used_kg"]


@pytest.mark.slow
def test_a_fault_on_the_command_line_is_named_in_the_report(tmp_path):
    fault = "thruster-dead,vehicle=sat2,thruster=3,at=60"
    succeed("sim", "iss-circle", "--fault", fault, "--duration", 90, "--out", tmp_path / "a.h5")
    (alarm,) = report(tmp_path / "a.h5")["alarms"]
    assert (alarm["name"], alarm["vehicle"], alarm["severity"]) == ("thruster-fault", "sat2", "warning")
    assert "thruster 3" in alarm["message"] and 60 < alarm["time"] < 90
    assert alarm["message"] in succeed("report", tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("gremlins", "There are: estimator-jump"),
        ("reboot", "missing key `vehicle`"),
        ("reboot,vehicle=sat7", "there is no sat7"),
        ("thruster-dead,vehicle=sat1,thruster=12", "thruster: Expected a whole number <= 11"),
        ("link-loss,0.1", "must be key=value"),
        ("link-loss,fractoin=0.1", "did you mean `fraction`"),
    ],
)
def test_a_wrong_fault_is_refused_before_anything_flies(tmp_path, fault, cause):
    assert cause in refuse("sim", "iss-circle", "--fault", fault, "--out", tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_mirror_runs_again_with_other_settings_and_the_file_is_untouched(tmp_path):
    succeed("sim", "iss-circle", "--duration", 40, "--out", path := tmp_path / "a.h5")
    before = path.read_bytes()
    same = json.loads(succeed("mirror", path, "--set", "gate=4", "--json"))[0]
    assert same["rerun"] == same["recorded"] and same["recorded"]["position_from_onboard_m"] == 0
    jumpy = json.loads(succeed("mirror", path, "--set", "disturbance=0.1", "--json"))[0]
    assert jumpy["rerun"]["velocity_from_truth_m_s"] > 5 * same["recorded"]["velocity_from_truth_m_s"]
    assert "sat2, rerun" in succeed("mirror", path, "--set", "gate=5")
    assert "did you mean `gate`" in refuse("mirror", path, "--set", "gait=5")
    assert path.read_bytes() == before


BROKEN_MIRROR = """
import dataclasses, msgspec
from groundstation.plugin import MirrorSpec

class Settings(msgspec.Struct):
    pass

class Told(Cart):
    def step(self):
        self.link.publish("info", self.time, testbed="carts")
        super().step()

TESTBED = dataclasses.replace(
    TESTBED,
    scenarios=[Scenario("roll", "", 9, Told)],
    mirror=MirrorSpec(lambda *_: 1 / 0, Settings, ["state"]),
)
"""


def test_a_mirror_that_throws_is_named_and_the_recording_goes_on(tmp_path):
    (tmp_path / "carts.py").write_text(PLUGIN + BROKEN_MIRROR)
    succeed("--plugins", tmp_path, "sim", "roll", "--out", tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert any(
            "mirror of the plugin carts is switched off: ZeroDivisionError" in text
            for text in file["events/message"].asstr()
        )
        assert len(file["telemetry/cart/state/time"]) == 10
