import json
import time

import h5py
import numpy as np
import pytest

from groundstation.commanding.orders import Order
from groundstation.console.waiter import Waiter
from groundstation.link.sockets import free_endpoints
from support.product import circling, record, refuse, succeed, until

LONG_LINE_UP = """
testbed = "spheres"
name = "Line up"
steps = [
    { kind = "move", duration = 20 },
    { kind = "hold", duration = 600, positions = [[0.3, 0, 0], [-0.3, 0, 0]] },
]
"""


def test_an_impulse_changes_the_true_velocity_of_that_vehicle_alone(drifting):
    before = [drifting.latest(f"{name}/truth")["velocity"] for name in ("sat1", "sat2")]
    assert "sat2: Impulse of (30, -10, 0) mm/s" in succeed(
        "send", "impulse", "--vehicle", "sat2", "--dv", 0.03, -0.01, 0, "--yes"
    )
    until(lambda: any(event.detail.get("stage") == "completed" for event in drifting.events))
    after = [drifting.latest(f"{name}/truth")["velocity"] for name in ("sat1", "sat2")]
    assert after[0] == before[0]
    assert np.subtract(after[1], before[1]) == pytest.approx([0.03, -0.01, 0], abs=0.004)


@pytest.mark.slow
def test_a_plan_and_gains_are_loaded_flown_aborted_and_all_recorded(drifting, tmp_path):
    (plan := tmp_path / "long.toml").write_text(LONG_LINE_UP)
    assert succeed("send", "plan", plan, "--yes").count("completed") == 2
    assert succeed("send", "--yes", "--station", drifting.endpoint, "gains", "gentle").count("completed") == 2
    succeed("send", "start", "--yes")
    until(lambda: drifting.latest("sat2/health")["test"] == 1)
    assert "already running" in refuse("send", "plan", "circle", "--yes")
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
    queued = [detail for detail in details if detail.get("stage") == "queued" and detail["vehicle"] == "sat1"]
    assert [one["name"] for one in queued] == ["load_plan", "load_gains", "start", "abort"]
    assert queued[0]["args"]["steps"][1]["positions"] == [[0.3, 0, 0], [-0.3, 0, 0]]
    assert {check["name"] for check in queued[2]["checks"]} == {
        "telemetry",
        "thrust",
        "volume",
        "separation",
        "fuel",
    }
    listed = json.loads(succeed("commands", drifting.path, "--json"))
    assert listed[4]["stages"] == ["queued", "sent", "accepted", "executing", "cancelled"]
    assert [one["order"]["name"] for one in details if isinstance(one.get("order"), dict)] == [
        "load_plan",
        "start",
    ]


def test_a_refusal_is_overridden_with_a_reason_that_is_recorded(drifting):
    impulse = ("send", "impulse", "--vehicle", "sat1", "--dv", 0.06, 0, 0, "--yes")
    assert "s after the burn starts: sat1 would leave the volume" in refuse(*impulse)
    assert "override the checks" in refuse(*impulse, "--override", " ")
    # For some seconds after it converges, the estimator's velocity is still off by over 1 mm/s.
    until(lambda: drifting.latest("sat1/state")["timestamp"] > 20)
    assert "Overridden" in succeed("--operator", "ada", *impulse, "--override", "the crew will catch it")
    (listed,) = until(lambda: [one for one in json.loads(succeed("commands", "--json")) if "achieved" in one])
    assert (listed["operator"], listed["override"]) == ("ada", "the crew will catch it")
    assert listed["achieved"] == pytest.approx(drifting.latest("sat1/truth")["velocity"], abs=1e-3)


@pytest.mark.slow
def test_a_time_tag_is_listed_by_the_next_station_too_and_can_be_cancelled(drifting, start_station):
    succeed(
        "send",
        "impulse",
        "--vehicle",
        "sat1",
        "--dv",
        0,
        0.001,
        0,
        "--at",
        400,
        "--override",
        "far off",
        "--yes",
    )
    assert "at 400 s: accepted, runs in 3" in succeed("commands")
    telemetry, commands = drifting.status.telemetry[0], drifting.simulator.args[-1]
    assert "unknown" in succeed("commands", drifting.stop())
    start_station(telemetry, commands=commands)
    line = until(lambda: (text := succeed("commands")).count("found on board") and text)
    succeed("send", "cancel", line.split()[0])
    assert "at 400 s: cancelled" in succeed("commands")


@pytest.mark.slow
def test_a_start_is_called_off_when_one_vehicle_cannot_hear_it(drifting):
    drifting.client.send(Order("fault", ("sat1",), {"fault": "link-outage,vehicle=sat2,duration=15"}))
    time.sleep(0.2)
    started = drifting.client.send(Order("start", override="blind"))
    entries = Waiter(drifting.client).wait(started.ids, lambda entry: False, 30)
    assert [entry.stage for entry in entries] == ["cancelled", "expired"]
    assert entries[0].remark == "called off, as sat2 did not acknowledge"
    assert drifting.latest("sat1/health")["fuel_used"] == 0


@pytest.mark.slow
def test_gains_on_only_one_vehicle_are_a_split_formation(drifting):
    succeed("send", "gains", "gentle", "--vehicle", "sat2", "--yes")
    (alarm,) = until(lambda: drifting.status.alarms)
    assert alarm.name == "split-formation" and "sat2 has “Gentle”" in alarm.message
    succeed("send", "gains", "gentle", "--yes")
    until(lambda: not drifting.status.alarms[0].is_active)


def test_send_fails_with_the_cause(drifting):
    impulse = ("send", "impulse", "--vehicle", "sat1", "--dv", 0.01, 0, 0)
    assert "Add --yes" in refuse(*impulse)
    assert "has passed" in refuse(*impulse, "--at", -1, "--yes")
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
