"""A test day on Windows, with real processes, and the files that Windows will not let go of."""

import json
import threading

import numpy as np
import pytest

from groundstation.archive.journal import journal_path
from groundstation.errors import UserError
from groundstation.files.toml import read_toml, write_toml
from groundstation.link.sockets import free_endpoints
from groundstation.recording.recovery import open_recording
from groundstation.station import discovery
from support.product import circling, deliver, record, refuse, report, succeed, until, whole

pytestmark = [pytest.mark.windows, pytest.mark.slow]
PLAN = """
testbed = "spheres"
name = "Δv of 5 µm/s"
steps = [
    { kind = "move", duration = 20 },
    { kind = "hold", duration = 3000, positions = [[0.3, 0, 0], [-0.3, 0, 0]] },
]
"""


def test_a_session_with_keys_is_commanded_killed_and_recovered(tmp_path, spawn, start_station):
    (folder := tmp_path / "Jürgen's Δv (2)").mkdir()
    lab, other, plan = folder / "keys", folder / "other", folder / "plan.toml"
    for arguments in ((lab, "ada"), (lab, "--vehicle"), (other, "eve")):
        succeed("keys", *arguments)
    ada, vehicles = (lab / "issued" / name / f"{name}.key_secret" for name in ("ada", "vehicles"))
    (other / "issued/eve/station.key").write_bytes((lab / "station.key").read_bytes())
    plan.write_text(PLAN, "utf-16", newline="\r\n")  # as Windows PowerShell saves it
    telemetry, commands = free_endpoints(2)
    spawn(
        "sim", "iss-drift", "--speed", 2, "--telemetry", telemetry, "--commands", commands, "--key", vehicles
    )
    station = start_station(telemetry, "--keys", lab, "--record", folder / "day.h5", commands=commands)
    assert station.path == folder / "day.h5"
    station.await_uplink()
    until(lambda: all(station.latest(f"{name}/state").get("converged") for name in ("sat1", "sat2")))

    refuse("--key", other / "issued/eve/eve.key_secret", "send", "abort")
    assert not [event for event in station.events if event.kind == "command"]
    send = ("--key", ada, "send", "--yes")
    assert succeed(*send, "plan", plan).count("completed") == 2
    succeed(*send, "start")
    until(lambda: station.latest("sat2/health")["test"] == 1)
    assert station.latest("sat1/info")["plan"] == "Δv of 5 µm/s"
    assert "completed" in succeed(*send, "abort")
    until(lambda: station.latest("sat2/health")["test"] == 0)
    before = station.latest("sat2/truth")["velocity"]
    succeed(*send, "impulse", "--vehicle", "sat2", "--dv", 0, 0.01, 0, "--override", "it drifts")
    until(lambda: station.latest("sat2/truth")["velocity"][1] - before[1] > 0.007)

    seen = station.latest("sat1/state")["seq"]
    assert "still being recorded" in refuse("recover", station.path)
    station.process.kill()
    until(lambda: not discovery.running())
    assert "from its journal" in succeed("recover", station.path)
    assert [path.name for path in folder.glob("day.*")] == ["day.h5"]
    with open_recording(station.path) as recording:
        numbers = whole(recording.history, "sat1/state", "seq")
    assert numbers[-1] >= seen and set(np.diff(numbers)) == {1}
    listed = json.loads(succeed("commands", station.path, "--json"))
    names = ["load_plan", "load_plan", "start", "start", "abort", "abort", "impulse"]
    assert [(one["name"], one["operator"]) for one in listed] == [(name, "ada") for name in names]
    assert "Δv of 5 µm/s" in succeed("commands", station.path)


def test_a_station_finishes_its_recording_while_the_journal_is_being_read(publisher, station):
    deliver(publisher, station, circling())
    with journal_path(station.path).open("rb"):
        station.client.stop()
        until(lambda: station.path.stat().st_size > 20_000)
    assert station.process.wait(30) == 0, station.process.stderr.read()
    assert report(station.path)["vehicles"]["a"]["samples"] == 101


def test_a_file_is_saved_once_a_reader_lets_go_and_kept_if_it_does_not(tmp_path):
    write_toml(path := tmp_path / "a.toml", 1, {"n": 1})
    with path.open("rb") as reader:
        with pytest.raises(UserError, match="If another program has it open"):
            write_toml(path, 1, {"n": 2})
        assert read_toml(path, 1) == {"n": 1} and list(tmp_path.iterdir()) == [path]
        threading.Timer(0.1, reader.close).start()
        write_toml(path, 1, {"n": 3})
    assert read_toml(path, 1) == {"n": 3}


def test_only_names_of_files_are_patterns(tmp_path):
    record(tmp_path / "a.h5", circling())
    for text in ("*", "%PATH% and $PATH"):
        succeed("note", text, "a.h5", cwd=tmp_path)
    notes = read_toml(tmp_path / "a.h5.notes.toml", 1)["notes"]
    assert [one["text"] for one in notes] == ["*", "%PATH% and $PATH"]
