"""What a testbed file gives with no code."""

import csv
import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from groundstation.data import load
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.formation.situation import Scheduled, Situation, VehicleState
from groundstation.free_flyers.body import Body, deviates
from groundstation.link.sockets import free_endpoints
from groundstation.plugin import Rejected
from groundstation.plugin_loader import catalogue, use_testbed
from groundstation.rehearsal.flight import fly
from groundstation.tuning.gain_design import GainDraft
from support.product import report, succeed, until
from support.testbeds import CABIN, TABLE, written

EXACT = "thrust_scale = 0.6\ntorque_scale = 1\ndelay = 0\nset_point_delay = 0\ntilt_x = 0\ntilt_y = 0\n"
PLACES = [[2.0, 1.0, 0], [1.0, 1.0, 0]]
STANDING = Situation(
    0.0, "table", [VehicleState("blue", (1.0, 1.0, 0.3)), VehicleState("red", (2.0, 1.0, 0.3))]
)


@pytest.fixture
def table(tmp_path):
    use_testbed(str(written(tmp_path, TABLE.replace("tank = 0.5\n", f"tank = 0.5\n{EXACT}"))))
    return catalogue().testbeds["table"]


def plan(*steps, **keys):
    return {"name": "A plan", "steps": list(steps), **keys}


def move_to(x, seconds):
    there = {"kind": "hold", "duration": 20, "positions": [[x, 1, 0], PLACES[1]]}
    return plan({"kind": "move", "duration": seconds}, there)


def test_a_flight_follows_the_equation_of_its_loop(table):
    commands = [
        Scheduled(name, *command, 0.0)
        for name in ("red", "blue")
        for command in (("load_plan", move_to(2.3, 20)), ("start", {}))
    ]
    trial = fly(STANDING, commands, 0)
    time, position = (np.array(one) for one in zip(*trial.rows["red/state"], strict=True))

    def slope(now, state):
        share = min(now / 20, 1)
        return state[1], 0.6 * (2 * (2 + 0.3 * share**2 * (3 - 2 * share) - state[0]) - 8 * state[1]) / 11

    expected = solve_ivp(slope, (0, time[-1]), (2, 0), t_eval=time, rtol=1e-8).y[0]
    assert not trial.problems and abs(position[:, 0] - expected).max() < 0.005
    assert position[:, 2] == pytest.approx(0.3)


@pytest.mark.parametrize(("seconds", "is_too_hard"), [(7.0, True), (8.0, False)])
def test_a_move_is_checked_against_the_thrust_that_is_delivered(table, seconds, is_too_hard):
    """A cubic needs 6 m d / t² at its ends, and two thrusters give 0.36 N: so 7.4 s."""
    preview = table.model.preview(STANDING, convert(move_to(2.3, seconds), table.plan, "plan"))
    assert bool(preview.too_hard) == is_too_hard
    assert preview.fuel[1, -1] == pytest.approx(11 * 2 * 1.5 * 0.3 / seconds / 0.18 * 0.0004, rel=0.02)


def test_a_corner_of_a_route_must_be_made_good_within_its_leg(table):
    routes = [{"points": [[0, *place], [2, place[0] + 0.2, 1, 0], [30, *place]]} for place in PLACES]
    steps = plan({"kind": "move", "duration": 30}, {"kind": "hold", "duration": 1, "positions": PLACES})
    steps["steps"].append({"kind": "waypoints", "routes": routes})
    preview = table.model.preview(STANDING, convert(steps, table.plan, "plan"))
    assert "step 3 (waypoints): it needs 153 % of the thrust that red has" in preview.too_hard


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (plan({"kind": "hold", "duration": 5, "positions": PLACES}), "a move must come before it"),
        (plan({"kind": "hold", "duration": 5, "positions": PLACES[:1]}), "1 positions for 2 vehicles"),
        (plan({"kind": "circle", "radius": 1, "period": 9, "centre": [0, 0, 1]}), "on a table, z must be 0"),
        (plan({"kind": "hold", "duration": 5}, vehicles=["green"]), "there is no green; there are red, blue"),
        (plan({"kind": "pursuit", "radius": 1, "period": 9}), "unknown kind `pursuit`"),
    ],
)
def test_a_wrong_plan_says_why(table, content, said):
    with pytest.raises(UserError, match=said):
        convert(content, table.plan, "plan")


def test_a_plan_for_other_vehicles_is_rejected(table):
    alone = convert(plan({"kind": "hold", "duration": 5}, vehicles=["red"]), table.plan, "plan")
    with pytest.raises(Rejected, match="the plan is for red, and the formation is blue, red"):
        table.model.preview(STANDING, alone)


def test_the_designer_has_the_plant_that_is_delivered(table):
    draft = GainDraft.read("table-gains")
    assert draft.loop("position").plant.mass == pytest.approx(12 / 0.6)
    with pytest.raises(UserError, match="unstable loop"):
        GainDraft.of("table", draft.content | {"position": {"kp": 900, "kv": 1}})


def test_eight_seeds_have_the_spread_that_the_file_gives():
    draws = np.array([deviates(seed, 0, 7) for seed in range(8, 16)])
    assert draws.mean(axis=0) == pytest.approx(0) and draws.std(axis=0) == pytest.approx(1)


def test_a_tumbling_body_keeps_its_angular_momentum(tmp_path):
    from scipy.spatial.transform import Rotation

    flyer = use_testbed(str(written(tmp_path, CABIN, "cabin"))).flyer("bee")
    body = Body(flyer, 0, 0, np.zeros(3), np.array([0.0, 0, 0, 1]))
    body.rate = np.array([0.3, 0.1, -0.2])
    before = flyer.inertia @ body.rate
    for tick in range(300):
        body.advance(0.2 * tick)
    assert Rotation.from_quat(body.attitude).apply(flyer.inertia @ body.rate) == pytest.approx(before)


@pytest.mark.parametrize("text", [TABLE, pytest.param(CABIN, marks=pytest.mark.slow)], ids=["planar", "6dof"])
def test_the_demo_flies_a_file(tmp_path, no_display, text):
    fast = text.replace("period = 0.1", "period = 0.2\ntakes_velocity = true")
    succeed("demo", written(tmp_path, fast), "--record", tmp_path / "a.h5")
    figures = report(tmp_path / "a.h5")
    assert [one["plan"] for one in figures["tests"]] == ["Circle, table"]
    assert {one["name"] for one in figures["alarms"]} <= {"relative-error"}
    with load(tmp_path / "a.h5") as data:
        name = "red" if text is TABLE else "bee"
        assert data[f"derived/{name}/tracking_error/norm"].values.max() < 0.06
        time, attitude = data[f"derived/{name}/mirror_attitude/attitude"]
        tracked, true = (data[f"{name}/{packet}/attitude"].values for packet in ("state", "truth"))
        assert np.std(attitude[:, 2] - true[: len(time), 2]) < np.std(tracked[:, 2] - true[:, 2])


@pytest.mark.slow
def test_a_sweep_trades_error_against_fuel(tmp_path):
    fast = written(tmp_path, TABLE.replace("period = 0.1", "period = 0.2").replace("tank = 0.5", EXACT))
    succeed("sweep", fast, "--vary", "gains.position.kv=4,12", "--out", tmp_path / "sweep")
    with (tmp_path / "sweep/points.csv").open(encoding="utf-8-sig") as file:
        first, second = (float(row["Relative error, mean (mm)"]) for row in csv.DictReader(file))
    assert second / first == pytest.approx(3, rel=0.15)  # it trails by kv / kp


@pytest.mark.slow
def test_an_operator_practises_every_command(tmp_path, spawn, start_station):
    succeed("--testbed", written(tmp_path, TABLE), "scenarios")
    telemetry, commands = free_endpoints(2)
    spawn("sim", "table-practice", "--speed", 5, "--telemetry", telemetry, "--commands", commands)
    station = start_station(telemetry, commands=commands)
    station.await_uplink()
    until(lambda: station.latest("derived/red/mirror").get("velocity") and station.latest("red/info"))
    prediction = json.loads(succeed("rehearse", "start", "--json", "--flights", 2))
    assert "not calibrated" in prediction["caveats"][0]
    succeed("send", "gains", "table-gains", "--yes")
    succeed("send", "start", "--yes")
    until(lambda: station.latest("red/health")["maneuver"] == 2)
    assert json.loads(succeed("rehearse", "gains", "table-gains", "--json", "--flights", 2))["problems"] == []
    succeed("send", "hold")
    until(lambda: station.latest("red/health")["holding"])
    succeed("send", "setpoint", "--vehicle", "red", "--x", 2.2, "--y", 1.2, "--yes")
    until(lambda: station.latest("red/state")["position"][:2] == pytest.approx([2.2, 1.2], abs=0.02), 60)
    succeed("send", "abort")
    until(lambda: not any(station.latest("red/thrusters")["on_time"]))
