"""Planning with no station, and sending the result through one."""

import json

import numpy as np
import pytest

from groundstation import script
from groundstation.commanding.command_history import CommandHistory
from groundstation.errors import UserError
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.link.sockets import free_endpoints
from support.product import IN_OWN_SESSION, refuse, succeed, until

CASE = ["--a", 6892937, "--from", "p=300,s=500,theta=100,phi=40", "--u", 0]
TO = ["--to", "p=500,s=300,theta=90,phi=60"]


def test_the_three_planners_print_alike():
    found = json.loads(succeed("maneuver", "reconfigure", *CASE[:-1], 30, *TO, "--json"))
    first = found["burns"][0]
    assert (first["u_deg"], first["time_s"]) == pytest.approx(
        (75.7123, np.radians(45.7123) / 1.1032207562e-3), abs=1e-2
    )
    assert first["dv_m_s"] == pytest.approx([0, 0.0291094, 0], abs=1e-7) and found[
        "total_dv_m_s"
    ] == pytest.approx(0.382340, abs=1e-6)
    assert found["min_safe_distance_m"] == min(burn["safe_distance_m"] for burn in found["burns"])
    shapes = ["--from", "p=400,s=300,theta=0,phi=-90", "--to", "P = 400, s=300, Theta=0, phi=0"]
    escape = json.loads(succeed("maneuver", "avoid", "--a", 6892937, *shapes, "--json"))
    assert (escape["total_dv_m_s"], escape["min_safe_distance_m"]) == pytest.approx((0.642580, 300), abs=2e-3)
    safety = json.loads(succeed("maneuver", "safety", "--from", "p=400,s=300,theta=45,phi=0,da=50", "--json"))
    assert safety["burns"] == [] and safety["min_safe_distance_m"] == pytest.approx(153.597, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--to", "p=500,s=300,theta=90"], "--to: missing key `phi`"),
        (["--to", "p=500,s=300,thetta=90,phi=0"], "did you mean `theta`"),
        (["--to", "p=nan,s=300,theta=90,phi=0"], "finite"),
        (["--to", "p=90000,s=300,theta=90,phi=60"], "too wide for the model"),
        ([*TO, "--e", 0.2], "too eccentric"),
        ([*TO, "--thrust", 1], "Give --mass too"),
    ],
)
def test_bad_input_gets_its_reason(options, reason):
    assert reason in refuse("maneuver", "reconfigure", *CASE, *options, "--json")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("burns = [{ dv = [0, 1, 0] }]", "give either `at` or `u_deg`"),
        ("burns = [{ dv = [0, 1, 0], at = 5 }, { dv = [0, 1, 0], u_deg = 5 }]", "for every burn"),
        ("burns = [{ dv = [0, 0, 0], at = 5 }]", "the Δv is zero"),
        ("burns = []", "burns"),
    ],
)
def test_a_bad_file_gets_its_reason(tmp_path, text, reason):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=reason):
        read_maneuver(tmp_path / "m.toml")


@pytest.fixture
def in_orbit(spawn, start_station):
    telemetry, commands = free_endpoints(2)
    spawn("sim", "leo-reconfigure", "--speed", 100, "--telemetry", telemetry, "--commands", commands)
    station = start_station(telemetry, commands=commands, program=IN_OWN_SESSION)
    station.again = lambda: start_station(telemetry, commands=commands)
    station.await_uplink()
    until(lambda: station.latest("sat2/state")["timestamp"] > 250)
    return station


def stages(station):
    entries = CommandHistory(station.events).entries.values()
    return [entry.stage for entry in entries if entry.facts["name"] == "impulse"]


@pytest.mark.slow
def test_a_saved_plan_is_placed_checked_and_sent_and_cancelling_a_burn_calls_off_the_rest(in_orbit, tmp_path):
    other, own = tmp_path / "other.toml", tmp_path / "own.toml"
    succeed("maneuver", "reconfigure", *CASE[:3], "p=350,s=500,theta=100,phi=40", *TO, "--out", other)
    assert "it would miss by" in refuse("send", "maneuver", other, "--yes")
    succeed("maneuver", "reconfigure", *CASE, *TO, "--i", 97.44, "--lead", 3000, "--out", own)
    with script.connect() as console:
        draft = console.maneuver(own)
        assert any("ends where it was planned to" in line for line in draft.check())
        draft.arm().send()
        until(lambda: stages(in_orbit) == ["accepted"] * 4)
        assert "Burns are waiting" in refuse("maneuver", "reconfigure", *TO)
        assert "burns are waiting" in refuse("send", "mode", "autonomous", "--yes")
        third = [
            key
            for key, one in CommandHistory(in_orbit.events).entries.items()
            if one.facts["name"] == "impulse"
        ][2]
        succeed("send", "cancel", third)
        until(lambda: stages(in_orbit)[2:] == ["cancelled"] * 2)
        assert "cancelled" not in stages(in_orbit)[:2]
        console.abort().wait()
        with pytest.raises(UserError, match="the chief does not maneuver"):
            console.impulse("sat1", [0, 0.01, 0]).check()


@pytest.mark.slow
def test_a_new_station_keeps_the_sequence_together_and_an_aborted_burn_is_measured(in_orbit, tmp_path):
    succeed("maneuver", "reconfigure", *TO, "--lead", 3000, "--out", tmp_path / "m.toml")
    succeed("send", "maneuver", tmp_path / "m.toml", "--yes")
    in_orbit.stop()
    station = in_orbit.again()
    until(lambda: stages(station) == ["accepted"] * 4)
    succeed("send", "cancel", next(iter(CommandHistory(station.events).entries)))
    until(lambda: stages(station) == ["cancelled"] * 4)
    with script.connect() as console:
        sent = console.impulse("sat2", [0, 0, 3]).arm().send(override="to be aborted")
        until(lambda: station.latest("sat2/health")["dv_used"] > 0.1)
        console.abort().wait()
        achieved = until(lambda: sent.outcomes()[0].achieved)
        assert (
            achieved[2] == pytest.approx(station.latest("sat2/health")["dv_used"], rel=0.05)
            and achieved[2] < 2
        )


@pytest.mark.slow
def test_the_mode_is_switched_by_command_and_burns_come_only_in_ground_mode(in_orbit, tmp_path):
    found = json.loads(succeed("maneuver", "fit", "--json"))["formation"]
    assert [found[name] for name in ("p", "s", "theta", "phi")] == pytest.approx([300, 500, 100, 40], abs=1.5)
    succeed("maneuver", "reconfigure", *TO, "--lead", 3000, "--out", tmp_path / "m.toml")
    rehearsed = json.loads(
        succeed("rehearse", "maneuver", tmp_path / "m.toml", "--flights", 2, "--json", timeout=400)
    )
    figures = {one["label"]: one["mean"] for one in rehearsed["figures"]}
    # Exact burns give 235 m. A burn's errors add a day's drift, which varies with the moment of rehearsal.
    assert figures["If it stops after 2: closest"] == pytest.approx(235, abs=20)
    assert [figures[f"{name} at the end"] for name in "ps"] == pytest.approx([500, 300], abs=12)
    assert [figures[f"{name} at the end"] for name in "θφ"] == pytest.approx([1.571, 1.047], abs=0.04)
    assert figures["Fuel of sat2"] == pytest.approx(0.383 * 150 / 2150, rel=0.02)
    (tmp_path / "p.toml").write_text(
        'testbed = "leo"\nname = "Stay"\n'
        'steps = [{ kind = "sliding-mode", duration = 9e3, p = 300, s = 500, theta_deg = 100, phi_deg = 40 }]'
    )
    succeed("send", "plan", tmp_path / "p.toml", "--yes")
    kept = json.loads(succeed("rehearse", "mode", "autonomous", "--flights", 2, "--json", timeout=400))
    assert kept["times"][-1] > 8900 and in_orbit.latest("sat2/info")["mode"] == "ground"
    succeed("send", "mode", "autonomous", "--yes")
    until(lambda: in_orbit.latest("sat2/info")["mode"] == "autonomous")
    assert "autonomous mode" in refuse("send", "impulse", "--vehicle", "sat2", "--dv", 0, 0.001, 0, "--yes")
    succeed("send", "mode", "ground", "--yes")
    until(lambda: in_orbit.latest("sat2/info")["mode"] == "ground")
    succeed("send", "impulse", "--vehicle", "sat2", "--dv", 0, 0.001, 0, "--yes")
    until(lambda: in_orbit.latest("sat2/health")["dv_used"] == pytest.approx(0.001))
