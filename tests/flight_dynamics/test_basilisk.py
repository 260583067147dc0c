"""The whole loop, through a real station, on a simulator that we did not write."""

import json
import os
from itertools import combinations

import h5py
import numpy as np
import pytest

from groundstation.commanding.command_history import CommandHistory
from groundstation.link.sockets import free_endpoints
from support.product import ROOT, report, succeed, until

BASILISK = os.environ.get("GROUNDSTATION_TEST_BASILISK", "")
ORBIT = 5620  # s


def amplitudes(chief, deputy):
    """p and s: of the radial and the cross-track motion, once round with the orbit."""
    up, normal = chief[:, :3], np.cross(chief[:, :3], chief[:, 3:])
    up, normal = (one / np.linalg.norm(one, axis=1, keepdims=True) for one in (up, normal))
    u = np.arctan2(up[:, 2], np.cross(normal, up)[:, 2])
    offsets = np.column_stack([((deputy - chief)[:, :3] * axis).sum(axis=1) for axis in (up, normal)])
    waves = np.column_stack([np.cos(u), np.sin(u), np.ones_like(u)])
    return np.hypot(*np.linalg.lstsq(waves, offsets)[0][:2])


@pytest.mark.slow
@pytest.mark.skipif(not BASILISK, reason="set GROUNDSTATION_TEST_BASILISK to a Python that has bsk")
def test_fit_plan_uplink_calibration_and_trim(spawn, start_station, tmp_path, monkeypatch):
    telemetry, commands = free_endpoints(2)
    station = start_station(telemetry, commands=commands)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    example = [BASILISK, ROOT / "examples" / "basilisk_formation.py"]
    spawn("--speed", 150, "--telemetry", telemetry, "--commands", commands, program=example)
    station.await_uplink(3)

    def wait_for(time):
        until(lambda: station.latest("inner/ephemeris").get("timestamp", 0) > time, 400)

    def fly(name, *verb):
        options = ["--vehicle", "inner", "--lead", 2400, "--out", tmp_path / name, "--json"]
        plan = json.loads(succeed("maneuver", *verb, *options))
        succeed("send", "maneuver", tmp_path / name, "--yes")
        wait_for(end := plan["burns"][-1]["time_s"] + 60)
        return plan, end

    wait_for(3000)
    found = json.loads(succeed("maneuver", "fit", "--vehicle", "inner", "--json"))["formation"]
    assert (found["p"], found["s"]) == pytest.approx((300, 300), abs=3)
    first, end = fly("first.toml", "reconfigure", "--to", "p=450,s=450,theta=90,phi=90")
    wait_for(end + 3000)
    trim, trimmed = fly("trim.toml", "replan")
    wait_for(trimmed + ORBIT)
    entries = CommandHistory(station.events).entries.values()
    for burn in entries:
        assert burn.stage == "completed", str(burn)
        miss = np.subtract(burn.facts["achieved"], 0.9 * np.array(burn.facts["args"]["dv"]))
        assert (abs(miss) < 4 * np.array(burn.facts["achieved_sigma"])).all(), str(burn)

    with h5py.File(path := station.stop()) as file:
        truths = [file[f"telemetry/{name}/truth"] for name in ("chief", "inner", "outer")]
        count = min(len(one["time"]) for one in truths)
        time, states = truths[0]["time"][:count], np.array([one["inertial"][:count] for one in truths])
        assert all((one["time"][:count] == time).all() for one in truths)
    before, after = (amplitudes(*states[:2, (time > one) & (time < one + ORBIT)]) for one in (end, trimmed))
    closest = min(np.linalg.norm((a - b)[:, :3], axis=1).min() for a, b in combinations(states, 2))
    print(f"p and s {before}, then {after}; closest {closest:.0f} m; thrust {trim['thrust_scale']}")
    assert before == pytest.approx([435, 435], abs=5)  # nine tenths of the way
    assert after == pytest.approx([450, 450], abs=5)
    assert closest > 150
    assert first["thrust_scale"] is None and trim["thrust_scale"] == pytest.approx([0.9] * 6, abs=0.02)
    # ½ ρ v² Cd ΔA / m, with the air thinner where the Earth's flattening lifts the orbit
    assert trim["drag_m_s2"] == pytest.approx(0.5 * 1.6e-12 * 7640**2 * 2.2 * 0.3 / 100, rel=0.5)
    raised = {one["name"] for one in report(path)["alarms"]}
    assert not raised & {"keep-out", "passive-safety", "not-watched", "separation"}
