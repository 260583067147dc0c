"""The count of fuel on board, and a tank that holds less than the count says."""

import numpy as np
import pytest

from groundstation.review.metrics import measure
from support.faults import fly
from support.hold import Commanded
from support.product import whole


def causes(history):
    return [(alarm.name, alarm.vehicle) for alarm in measure(history).alarms if not alarm.cause]


def test_the_count_follows_the_valve_time_whatever_the_tank_holds_and_a_dry_tank_is_one_alarm():
    history = fly(0, "tank-low,vehicle=sat1,kg=0,at=10", duration=30)
    valve_time = whole(history, "sat1/thrusters", "on_time").sum(axis=1).cumsum()
    assert whole(history, "sat1/health", "fuel_left")[1:] == pytest.approx(0.172 - 0.378e-3 * valve_time[:-1])
    assert causes(history) == [("tank-empty", "sat1")]


@pytest.mark.slow
def test_the_count_is_kept_through_a_reset():
    history = fly(0, "reboot,vehicle=sat1,at=15", duration=20)
    left, used = (whole(history, "sat1/health", name) for name in ("fuel_left", "fuel_used"))
    assert used[-1] == 0 and 0.172 - left[-1] == pytest.approx(used.max(), rel=0.1) and used.max() > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "seed", "others"),
    [
        ("table-circle", 1, ()),
        ("iss-stop-and-stare", 2, ()),
        ("iss-inspection-realistic", 3, ()),
        ("iss-circle-as-flown", 4, ()),
        ("iss-spiral", 5, ("valve-delay,vehicle=sat2", "mass-offset,vehicle=sat2,y=0.01")),
    ],
)
def test_running_dry_is_one_alarm_in_other_flights_too(scenario, seed, others):
    history = fly(seed, "tank-low,vehicle=sat2,kg=0,at=30", *others, duration=80, scenario=scenario)
    assert causes(history) == [("tank-empty", "sat2")]


@pytest.mark.slow
def test_the_ranges_show_a_dry_tank_where_no_thruster_gives_a_torque_and_a_new_tank_clears_it():
    faults = ("tank-low,vehicle=sat1,kg=0,at=10", "tank-low,vehicle=sat1,kg=0.1,at=25")
    pushes = [(time, "impulse", {"dv": [0, 0, 0.01]}, ["sat1"]) for time in (15, 35)]
    history = Commanded("iss-drift", 45, *pushes, faults=faults).history
    raised, cleared = (one.time for one in history.events if one.message.startswith("tank-empty"))
    assert 15 < raised < 22 and 35 < cleared < 42 and causes(history) == [("tank-empty", "sat1")]


@pytest.mark.slow
def test_a_counted_tank_is_forecast_to_run_out_and_then_blames_no_thruster():
    history = fly(0, "tank-low,vehicle=sat1,kg=0.001,counted=1,at=70")
    time, left = (whole(history, "sat1/health", name) for name in ("time", "fuel_left"))
    forecast = whole(history, "derived/sat1/fuel", "time_to_empty")[time == 70][0]
    assert forecast == pytest.approx(time[np.argmax(left == 0)] - 70, rel=0.3)
    assert causes(history) == [("fuel-low", "sat1")]
    for kg, words in ((0.01, "the plan can finish"), (0, "the plan cannot finish")):
        history = fly(0, f"tank-low,vehicle=sat1,kg={kg},counted=1,at=70", duration=80)
        assert words in measure(history).alarms[0].message
