"""Plans that the ground flies as set points, seen from the lab's socket."""

import json
import math
import struct
import time

import numpy as np
import pytest

from support.labs import alarms, commands, free_port
from support.product import refuse, report, succeed, until
from support.testbeds import TABLE, written

POSES = """
time = 1
[vehicles.red]
state = { position = [2, 3], yaw = 4 }
health.battery = 4
"""
LINK = """
[link]
kind = "udp"
layout = "<4d"
to = "ADDRESS"
targets.red = {}
commands.abort.json = { stop = true }
commands.setpoint.json = { x = "{goal.x}", vx = "{goal.vx}", yaw = "{goal.yaw}" }
"""
PLAN = """
testbed = "table"
name = "Nudge"
vehicles = ["red"]
steps = [
    { kind = "move", duration = SECONDS, yaw = 0.6 },
    { kind = "hold", duration = 1, positions = [[1.02, 1, 0]], scored = true },
]
"""


@pytest.fixture
def flying(lab, linked, tmp_path):
    def start(seconds, has_cameras=False, x=1.02, yaw=0.5):
        written(tmp_path, TABLE)
        link = LINK.replace("ADDRESS", lab.address)
        cameras = f'{POSES}[link]\nkind = "udp"\nlayout = "<4d"\nlisten = {lab.port}\n'
        files = {"lab": f'testbed = "table.toml"\n{POSES}{link}listen = {lab.port}\n'}
        if has_cameras:
            files = {"cameras": cameras, "lab": f'testbed = "table.toml"\n{link}listen = {free_port()}\n'}
        station = linked(**files)
        lab.stream = lambda now: struct.pack("<4d", now, 1 + 1e-4 * math.sin(50 * now), 1, yaw)
        station.await_uplink(1)
        until(
            lambda: (
                station.latest("red/info").get("plan")
                and station.latest("derived/red/mirror").get("velocity")
            )
        )
        succeed(
            "send",
            "plan",
            written(tmp_path, PLAN.replace("SECONDS", str(seconds)).replace("1.02", str(x)), "plan"),
            "--yes",
        )
        if math.isnan(yaw):
            return station
        succeed("send", "start", "--yes")
        until(lambda: len(lab.heard) > 3)
        return station

    return start


def goals(lab):
    return [json.loads(one) for one in list(lab.heard)]


@pytest.mark.parametrize("has_cameras", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_plan_is_streamed_recorded_and_scored(lab, flying, has_cameras):
    station = flying(3, has_cameras)
    assert has_cameras or until(
        lambda: {"test": 1, "battery": 0.5}.items() <= station.latest("red/health").items()
    )
    until(
        lambda: commands(station)[-1].stage == "completed" and station.latest("red/health").get("test") == 0
    )
    x, vx, yaw = np.array([list(one.values()) for one in goals(lab)]).T
    assert len(x) > 20 and (np.diff(x) >= 0).all()
    assert (x[0], x[-1], yaw[0], yaw[-1]) == pytest.approx((1, 1.02, 0.5, 0.6), abs=2e-3)
    assert (vx.max(), vx[-1]) == pytest.approx((1.5 * 0.02 / 3, 0), abs=5e-4)
    (test,) = report(station.stop())["tests"]
    assert test["plan"] == "Nudge"
    assert test["vehicles"]["red"]["tracking_error_m"]["mean"] == pytest.approx(0.02, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("has_cameras", [False, True])
@pytest.mark.parametrize("loss", ["silence", "lost frames"])
def test_stale_telemetry_holds_the_set_point(lab, flying, has_cameras, loss):
    station = flying(60, has_cameras)
    lab.stream = None if loss == "silence" else lambda now: struct.pack("<4d", now, *[math.nan] * 3)
    assert "the position of red is" in until(lambda: alarms(station).get("test-held"))
    until(lambda: goals(lab)[-4:] == [goals(lab)[-1]] * 4)
    assert goals(lab)[-1]["vx"] == 0 and goals(lab)[-1]["x"] < 1.01
    assert until(lambda: commands(station)[-1].is_final) and commands(station)[-1].stage == "failed"
    assert "red" in refuse("send", "start", "--yes", "--override", "to see the bridge refuse")


@pytest.mark.slow
def test_no_set_point_follows_an_abort(lab, flying):
    station = flying(60)
    assert "a test is running" in refuse("send", "setpoint", "--vehicle", "red", "--x", 1, "--y", 1, "--yes")
    succeed("send", "abort")
    until(lambda: goals(lab).count({"stop": True}) == 10)
    assert goals(lab)[-10:] == [{"stop": True}] * 10
    until(lambda: station.latest("red/health")["test"] == 0)


@pytest.mark.slow
def test_a_hold_keeps_the_last_set_point_and_completes_at_rest(lab, flying):
    station = flying(60)
    succeed("send", "hold")
    until(lambda: commands(station)[-1].is_final)
    assert [one.stage for one in commands(station)][-2:] == ["cancelled", "completed"]
    held = goals(lab)[-1]
    time.sleep(0.5)
    assert goals(lab)[-1] == held and held["vx"] == 0 and station.latest("red/health")["holding"] == 1


@pytest.mark.slow
def test_a_tracker_that_repeats_its_last_pose_holds_the_set_point(lab, flying):
    station = flying(15, x=1.3)
    lab.stream = lambda now: struct.pack("<4d", now, 1, 1, 0.5)
    assert "the position of red has frozen" in until(lambda: alarms(station).get("test-held"))
    assert goals(lab)[-1]["x"] < 1.15


@pytest.mark.slow
def test_no_heading_is_made_up_for_a_vehicle_whose_own_is_not_known(lab, flying):
    flying(60, yaw=math.nan)
    assert "goal.yaw" in refuse("send", "start", "--yes") and lab.heard == []
