import json

import h5py
import numpy as np
import pytest

from groundstation.link.sockets import free_endpoints
from support import circling, record, refuse, succeed, until


def test_an_impulse_changes_the_true_velocity_of_that_vehicle_alone(drifting):
    before = [drifting.latest(f"{name}/truth")["velocity"] for name in ("sat1", "sat2")]
    assert "sat2: Impulse of (30, -10, 0) mm/s" in succeed(
        "send", "impulse", "--vehicle", "sat2", "--dv", 0.03, -0.01, 0, "--yes"
    )
    until(lambda: any(event.detail.get("stage") == "completed" for event in drifting.events))
    after = [drifting.latest(f"{name}/truth")["velocity"] for name in ("sat1", "sat2")]
    assert after[0] == before[0]
    assert np.subtract(after[1], before[1]) == pytest.approx([0.03, -0.01, 0], abs=0.004)


def test_a_plan_and_gains_are_loaded_flown_aborted_and_all_recorded(drifting):
    assert succeed("send", "plan", "line-up", "--yes").count("completed") == 2
    assert succeed("send", "--yes", "--station", drifting.endpoint, "gains", "gentle").count("completed") == 2
    succeed("send", "start", "--yes")
    until(lambda: drifting.latest("sat2/health")["test"] == 1)
    assert "a test is running" in refuse("send", "plan", "circle", "--yes")
    assert "already running" in refuse("send", "start", "--yes")
    succeed("send", "abort")
    until(lambda: drifting.latest("sat2/health")["test"] == 0)
    stopped = drifting.latest("sat2/health")
    until(lambda: drifting.latest("sat2/health")["timestamp"] > stopped["timestamp"] + 3)
    assert drifting.latest("sat2/health")["fuel_used"] == stopped["fuel_used"] > 0
    assert [drifting.latest("sat1/info")[name] for name in ("plan", "gains")] == ["Line up", "Gentle"]
    with h5py.File(drifting.stop()) as file:
        assert file["telemetry/sat1/reference/time"][0] == file["telemetry/sat2/reference/time"][0]
        details = [json.loads(text) for text in file["events/detail"].asstr()]
    sent = [detail for detail in details if detail.get("stage") == "sent" and detail["vehicle"] == "sat1"]
    assert [one["name"] for one in sent] == [
        "load_plan",
        "load_gains",
        "start",
        "load_plan",
        "start",
        "abort",
    ]
    assert sent[0]["args"]["steps"][1]["positions"] == [[0.3, 0, 0], [-0.3, 0, 0]]
    assert [one["stage"] for one in details if one.get("id") == sent[2]["id"]][1:] == [
        "accepted",
        "executing",
        "cancelled",
    ]


def test_send_fails_with_the_cause(drifting):
    impulse = ("send", "impulse", "--vehicle", "sat1", "--dv", 0.01, 0, 0)
    assert "Add --yes" in refuse(*impulse)
    assert "expired" in refuse(*impulse, "--at", -1, "--yes")
    assert "there is no sat9" in refuse("send", "start", "--vehicle", "sat9", "--yes")
    assert "outside what one impulse may give" in refuse(
        "send", "impulse", "--vehicle", "sat1", "--dv", 5, 0, 0, "--yes"
    )
    assert drifting.latest("sat1/health")["fuel_used"] == 0
    drifting.simulator.kill()
    until(lambda: drifting.status.vehicles["sat1"].obstacle)
    assert "Nothing was sent" in refuse(*impulse, "--yes")
    drifting.stop()
    assert "No station is running" in refuse(*impulse, "--yes")


def test_a_published_recording_cannot_be_commanded(tmp_path, start_station):
    (endpoint,) = free_endpoints(1)
    station = start_station(endpoint)
    succeed("publish", record(tmp_path / "a.h5", circling()), "--telemetry", endpoint, "--speed", 1000)
    until(lambda: len(station.status.vehicles) == 2)
    assert "replay" in refuse("send", "abort")
