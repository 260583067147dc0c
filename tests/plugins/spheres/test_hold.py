"""A hold, judged by the simulator's truth."""

import numpy as np
import pytest

from groundstation.commanding.situation_builder import situation
from groundstation.formation.situation import Scheduled
from groundstation.rehearsal.flight import fly
from support.hold import PAIR, Commanded

FORCE = 2 * 0.11 * 0.4  # N: two thrusters, for 0.4 s of each second


def stages(flight, name, time):
    return [flight.replies[f"{vehicle} {name} {time}"].stage for vehicle in PAIR]


@pytest.mark.parametrize(
    ("scenario", "seed", "duration"),
    [
        ("iss-circle", 0, 70),
        ("table-circle", 0, 100),  # its thrusters 2 and 3 are badly matched, and both work
        *(pytest.param(one, 1, 300, marks=pytest.mark.slow) for one in ("iss-spiral", "table-spiral")),
    ],
)
def test_a_hold_ends_the_test_and_the_satellites_stay_with_no_alarm(scenario, seed, duration):
    flight = Commanded(scenario, duration, (30, "hold"), seed=seed)
    assert stages(flight, "hold", 30) == ["completed"] * 2 and flight.alarms == []
    for name in PAIR:
        assert flight.speeds(name, 29)[0] > 0.003 and flight.speeds(name, 35).max() < 0.002
        assert flight.strays(name, 35) < 0.015
        assert not flight.read(f"{name}/health", "test", 31).any()
        assert flight.read(f"{name}/health", "holding", 31).all()


def test_after_an_abort_a_hold_stops_a_satellite_that_would_have_left_the_volume():
    push = (3, "impulse", {"dv": [0, 0.06, 0]}, ["sat1"])
    coasting = Commanded("iss-drift", 25, push, (8, "abort"))
    held = Commanded("iss-drift", 40, push, (8, "abort"), (10, "hold"))
    assert coasting.read("sat1/truth", "position", 0)[:, 1].max() > 0.8
    speed = held.speeds("sat1", 10)[0]
    assert held.strays("sat1", 10) < speed**2 / (2 * FORCE / 4.16) + 0.01
    assert held.speeds("sat1", 17).max() < 0.002 and held.strays("sat1", 17) < 0.015
    answer = held.replies["sat1 hold 10"]
    assert answer.stage == "completed" and held.speeds("sat1", answer.time)[0] < 0.003


def test_an_abort_or_an_impulse_ends_a_hold_and_an_upload_does_not():
    plan = {"name": "Wait", "vehicles": 2, "steps": [{"kind": "hold", "duration": 5}]}
    flight = Commanded(
        "iss-circle",
        50,
        (20, "hold"),
        (24, "load_plan", plan),
        (26, "hold"),
        (30, "impulse", {"dv": [0, 0, 0.005]}, ["sat1"]),
        (35, "abort", {}, ["sat2"]),
    )
    assert stages(flight, "load_plan", 24) + stages(flight, "hold", 26) == ["completed"] * 4
    assert flight.read("sat1/truth", "velocity", 49)[0] == pytest.approx([0, 0, 0.005], abs=0.0015)
    for name, end in (("sat1", 30), ("sat2", 35)):
        assert flight.read(f"{name}/health", "holding", 21, end - 1).all()
        assert not flight.read(f"{name}/health", "holding", end + 1).any() and flight.fuel(name, end + 2) == 0


def test_a_test_starts_from_a_hold_and_does_not_go_back_to_it():
    plan = {"name": "Wait", "vehicles": 2, "steps": [{"kind": "hold", "duration": 5}]}
    flight = Commanded("iss-drift", 22, (3, "hold"), (6, "load_plan", plan), (8, "start"))
    assert stages(flight, "start", 8) == ["completed"] * 2
    assert flight.read("sat1/health", "test", 9, 12).all()
    assert not flight.read("sat1/health", "holding", 9).any()


def test_with_an_empty_tank_a_hold_ends_the_test_and_says_that_it_cannot_brake():
    flight = Commanded("iss-circle", 25, (20, "hold"), faults=("tank-low,vehicle=sat1,kg=0,counted=1,at=19",))
    assert stages(flight, "hold", 20) == ["failed", "completed"]
    assert "the tank is empty" in flight.replies["sat1 hold 20"].reason
    assert not flight.read("sat1/health", "holding", 21).any()


def test_a_rehearsal_knows_that_the_other_satellite_holds():
    flight = Commanded("table-circle", 25, (20, "hold"))
    now = situation(flight.history, flight.pipeline.monitor.facts, PAIR, flight.history.end, [])
    rows = fly(now, [Scheduled("sat1", "impulse", {"dv": [0.002, 0, 0]}, 0.0)], 0).rows
    assert np.ptp([place for _, place in rows["sat2/state"]], axis=0).max() < 0.02
    assert rows["sat2/health"][-1][1] > 0
