"""Plans from the command line, flown by an integrator that we did not write."""

import json

import numpy as np
import pytest

from groundstation.errors import UserError
from groundstation.flight_dynamics.blackouts import read_blackouts
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.flight_dynamics.thrust_calibration import Measured, calibrate
from support.orbits import LOW, coast, distance, first_state, in_hill
from support.product import refuse, succeed

ORBIT = ["--a", LOW, "--i", 51.6, "--u", 0]
PERIOD = 5492
START, TARGET = "p=300,s=500,theta=100,phi=40", "p=500,s=300,theta=90,phi=60"
CHIEF, DEPUTY = first_state(LOW, 51.6), first_state(LOW, 51.6, 300, 500, 100, 40)
# Mean elements of first order leave da off by about J2 times the size, 0.5 m, which drifts 5 m an orbit.
ARRIVED = (pytest.approx(500, abs=2), pytest.approx(300, abs=2), pytest.approx(0, abs=12))


def plan(*options):
    return json.loads(succeed("maneuver", options[0], *ORBIT, *options[1:], "--json"))


def flown(found, deputy, drag=0.0):
    """p, s and l as the last burn ends, from the orbit after it; and the least distance."""
    burns = [(one["time_s"], 1, one["dv_m_s"]) for one in found["burns"]]
    time = np.arange(0, burns[-1][0] + PERIOD, 20)
    paths = coast([CHIEF, deputy], time, [0, drag], burns, j3=0)
    since = time[time > burns[-1][0]] - burns[-1][0]
    u = 2 * np.pi * since / PERIOD
    terms = np.column_stack([np.cos(u), np.sin(u), since**0, since, since**2])
    x, y, z = np.linalg.lstsq(terms, in_hill(paths[-len(since) :], 1))[0].T
    return (np.hypot(*x[:2]), np.hypot(*z[:2]), y[2]), distance(paths, 0, 1).min()


def test_a_plan_that_knows_the_drag_arrives_and_one_that_does_not_misses():
    case = ["reconfigure", "--from", START, "--to", TARGET]
    assert flown(plan(*case, "--drag", 1e-6), DEPUTY, 1e-6)[0] == ARRIVED
    assert flown(plan(*case), DEPUTY, 1e-6)[0][2] > 50
    assert "Drag is left out" in succeed("maneuver", *case, *ORBIT)


@pytest.mark.parametrize("spans", [["0..2000"], ["1000 .. 1300", "3800..4000; 5000 to 7000"]])
def test_burns_keep_out_of_blackouts_and_still_arrive(spans):
    case = ["reconfigure", "--from", START, "--to", TARGET, "--mass", 150, "--thrust", 1]
    windows = read_blackouts(spans, 0, None)

    def clashes(found):
        ends = [one["time_s"] + np.array([-0.5, 0.5]) * one["duration_s"] for one in found["burns"]]
        return [a for a, b in ends for start, end in windows if a < end and b > start]

    found = plan(*case, *(f"--blackout={one}" for one in spans))
    assert clashes(plan(*case)) and not clashes(found)
    assert flown(found, DEPUTY)[0] == ARRIVED


def test_an_escape_keeps_out_of_blackouts():
    found = plan("avoid", "--from", "p=400,s=300,theta=0,phi=-90", "--blackout", "0..200")
    assert min(one["time_s"] - one["duration_s"] / 2 for one in found["burns"]) >= 200 - 1e-6
    assert found["min_safe_distance_m"] > 200


def test_blackouts_are_read_in_utc():
    assert read_blackouts(["2026-03-20T12:10..2026-03-20 12:20:30"], 5, 1774008000) == ((600, 1230),)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("100", "needs a start and an end"),
        ("200..100", "must start before it ends"),
        ("nan..100", "must start before it ends"),
        ("noon..100", "`noon` is no time"),
        ("2026-03-20T12:10..2026-03-20T12:20", "gives no date"),
    ],
)
def test_a_bad_blackout_gets_its_reason(text, reason):
    with pytest.raises(UserError, match=reason):
        read_blackouts([text], 0, None)


def test_initialisation_drifts_in_from_far_along_the_track():
    start, target = "p=0,s=0,theta=0,phi=0,l=-8000", "p=400,s=350,theta=90,phi=90"
    found = plan("initialise", "--from", start, "--to", target, "--keep-out", 200)
    end, closest = flown(found, first_state(LOW, 51.6, offset=-8000))
    assert end[:2] == pytest.approx((400, 350), abs=3) and abs(end[2]) < 50 and closest > 200


def test_yaws_close_an_offset_with_no_fuel():
    """Along the track, the mean motion obeys l'' = 3 × the drag."""
    case = ["yaw", "--from", "p=400,s=400,theta=90,phi=90,l=-1500", "--drag", -2e-7]
    found = plan(*case, "--yaw-drag", 5e-7)
    offset, speed, drag, then = -1500.0, 0.0, -2e-7, 0.0
    for yaw in found["yaws"]:
        span, then = yaw["time_s"] - then, yaw["time_s"]
        offset, speed = offset + speed * span + 1.5 * drag * span**2, speed + 3 * drag * span
        drag = -2e-7 + 5e-7 * abs(np.sin(np.radians(yaw["angle_deg"])))
    assert found["burns"] == [] and abs(offset) < 15 and abs(speed) < 5e-4 and abs(drag) < 1e-9
    assert "drag" in refuse("maneuver", *case, *ORBIT, "--yaw-drag", 1e-7)  # it can never outdo its chief


def test_a_plan_that_would_meet_another_deputy_is_refused():
    case = ["reconfigure", *ORBIT, "--from", "p=400,s=400,theta=90,phi=90", "--keep-out", 200]
    target = "p=400,s=400,theta=90,phi=90,l=1000"
    assert "of other deputy 1, inside the 200 m" in refuse(
        "maneuver", *case, "--to", target, "--other", target
    )


def test_calibration_shares_what_thrusters_have_in_common_and_sets_a_dead_one_apart():
    sure = [1e-4] * 3
    found = calibrate(
        [Measured([0, 0.03, 0], [0, 0.024, 0], sure), Measured([0, 0, 0.2], [0, 0, 0.16], sure)]
    )
    assert found.scales == pytest.approx([0.8] * 6, abs=0.005) and found.sigma < 0.03
    assert found.to_ask((0, -0.04, 0)) == pytest.approx((0, -0.05, 0), abs=5e-4)
    dead = calibrate([Measured([0, -0.03, 0], [0, 0, 0], sure)])
    assert (dead.scales, dead.burns, dead.failed) == ((1,) * 6, 0, (3,))
    assert calibrate([Measured([0, 0.001, 0], [0, 0.0007, 0], [5e-4] * 3)]).burns == 0  # lost in the noise


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("yaws = [{ at = 5, angle_deg = 400 }]", "angle_deg"),
        ("yaws = [{ at = 5, angle_deg = 40 }]\nburns = [{ dv = [0, 1, 0], u_deg = 5 }]", "give `at`"),
    ],
)
def test_a_bad_yaw_gets_its_reason(tmp_path, text, reason):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=reason):
        read_maneuver(tmp_path / "m.toml")
