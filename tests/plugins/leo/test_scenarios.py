"""What each scenario must show, measured on the truth."""

import msgspec
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation_leo.plan import Plan
from support.leo import LOW_PERIOD, Flight, keeping, reconfigured, yawed
from support.seeds import first_seeds


@pytest.mark.slow
def test_after_a_second_fit_and_a_trim_the_papers_case_is_reached():
    results = []
    for seed in first_seeds(10):
        flight = Flight("leo-reconfigure", seed)
        assert flight.alarms == [] and {one.stage for one in flight.commands} == {"completed"}
        results.append(reconfigured(flight))
    errors, dv = zip(*results, strict=True)
    assert (abs(np.array(errors)) <= [0.5, 5, 5, 1, 1, 20]).all() and np.mean(dv) <= 0.40


@pytest.mark.slow
def test_at_90_per_cent_thrust_the_trim_asks_for_more_and_arrives():
    flight = Flight("leo-reconfigure", 0, "thrust-low,vehicle=sat2,share=0.9", tick=5, gains="orbit-biased")
    assert flight.alarms == [] and {one.stage for one in flight.commands} == {"completed"}
    # The first plan falls short by a tenth of 200 m. A trim that did so too would leave 2 m in p and in s.
    short = flight.formation(flight.read("sat2/burn", "time")[3] + 60)
    assert short[1:3] == pytest.approx([480, 320], abs=6)
    assert (abs(reconfigured(flight)[0]) <= [1, 1, 1, 1, 1, 20]).all()


@pytest.mark.slow
def test_at_80_per_cent_thrust_and_350_km_the_burns_are_called_off_and_the_replan_arrives():
    flight = Flight("leo-low")
    stages = [one.stage for one in flight.commands if one.is_burn]
    assert "cancelled" in stages[:4] and set(stages[4:]) == {"completed"}
    errors, _ = reconfigured(flight, (0, 450, 450, 90, 90, 0), LOW_PERIOD)
    assert (abs(errors) <= [5, 5, 5, 1, 1, 50]).all()
    assert flight.alarms == [] and flight.closest() > 100


@pytest.mark.slow
def test_a_released_deputy_is_gathered_and_is_passively_safe_while_it_drifts_in():
    flight = Flight("leo-initialisation")
    errors, dv = reconfigured(flight, (0, 400, 350, -90, -90, 0))
    assert flight.states()[0, 1] < -3900 and (abs(errors) <= [5, 5, 5, 1, 1, 50]).all()
    assert flight.least_off_track(flight.read("sat2/burn", "time")[2] + 100) > 200 and flight.closest() > 200
    assert [name for name, _ in flight.alarms] == ["passive-safety"]  # as it is released
    assert not any(alarm.is_active for alarm in flight.pipeline.monitor.board.open)
    assert dv < 1.3 * 0.63  # n (|Δe| / 2 + |Δi|) from the first formation to the last, with no drift


@pytest.mark.slow
def test_yaw_alone_closes_the_gap_along_the_track():
    flight = Flight("leo-yaw")
    first, last = yawed(flight)
    assert first[5] == pytest.approx(-1500, abs=20) and abs(last[5]) < 50 and abs(last[0]) < 2
    assert last[1:3] == pytest.approx(first[1:3], abs=10)
    assert flight.dv == 0 and flight.alarms == [] and flight.closest() > 200


@pytest.mark.slow
def test_an_unsafe_formation_raises_an_alarm_and_its_escape_ends_passively_safe():
    for seed in first_seeds(10):
        flight = Flight("leo-avoidance", seed)
        assert [name for name, _ in flight.alarms] == ["passive-safety"]
        assert not any(alarm.is_active for alarm in flight.pipeline.monitor.board.open)
        assert np.linalg.norm(flight.states()[:, :3], axis=1).min() > 200
        assert flight.least_off_track(flight.read("sat2/burn", "time")[-1] + 100) > 200
        for command in flight.commands:
            wanted = np.array(command.facts["args"]["dv"])
            assert (
                0 < np.linalg.norm(command.facts["achieved"] - wanted) < 0.04 * np.linalg.norm(wanted) + 2e-4
            )


def test_the_achieved_dv_is_the_true_one_even_when_the_thruster_is_dead():
    flight = Flight("leo-avoidance", 0, "thruster-dead,vehicle=sat2,thruster=4", duration=1500)
    (command,) = flight.commands
    assert command.facts["args"]["dv"][2] > 0.2 and command.facts["achieved"] == pytest.approx(
        [0, 0, 0], abs=1e-3
    )
    assert "navigation-upset" in dict(flight.alarms)


@pytest.mark.slow
def test_a_burn_that_misses_its_dv_calls_off_the_rest():
    flight = Flight("leo-reconfigure", 0, "thruster-dead,vehicle=sat2,thruster=2", duration=2000)
    first, *rest = flight.commands[:4]
    assert (
        first.facts["missed"] and [one.remark for one in rest] == ["called off, as burn 1 missed its Δv"] * 3
    )


@pytest.mark.slow
def test_burns_have_a_length_and_errors_of_one_per_cent_and_half_a_degree():
    errors = []
    for seed in range(40):
        flight = Flight("leo-avoidance", seed, duration=1400)
        wanted, got = (
            np.array(one)
            for one in (flight.commands[0].facts["args"]["dv"], flight.commands[0].facts["achieved"])
        )
        assert flight.read("sat2/thrusters", "on_time").sum() == pytest.approx(
            150 * abs(wanted).sum(), abs=0.1
        )
        errors.append([got[2] / wanted[2] - 1, np.degrees(np.hypot(*got[:2]) / wanted[2])])
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([0.01, 0.5], rel=0.3)


@pytest.mark.slow
def test_the_sliding_mode_engages_at_50_m_and_returns_without_chatter():
    for seed in first_seeds(10):
        flight = Flight("leo-keeping", seed)
        engaged_at, seconds, worst_after, reversals = keeping(flight)
        assert engaged_at == pytest.approx(50, abs=0.1) and seconds < 500 and worst_after < 0.3
        assert reversals < 30 and flight.dv < 1.21 and flight.alarms == []


@pytest.mark.slow
def test_a_month_of_keeping_is_always_passively_safe():
    flight = Flight("leo-keeping-month")
    assert flight.time[-1] == 30 * 86_400 and flight.least_off_track() > 200 and flight.alarms == []
    days, burns = flight.read("sat2/burn", "time") / 86_400, flight.read("sat2/burn", "dv")
    assert np.floor(days[burns[:, 1] != 0]).tolist() == np.repeat([0, 7, 14, 21, 28], 3).tolist()
    assert np.floor(days[burns[:, 2] != 0]).tolist() == [0, 28] and flight.dv < 0.6


def passes_its_waypoints(flight, waypoints):
    names = list(flight.history.vehicles)
    places = {name: flight.states(f"{name}/truth")[:, :3] for name in names}
    for time, positions, turns in waypoints:
        for name, position, turn in zip(names[1:], positions, turns, strict=True):
            attitude = Rotation.from_quat(flight.read(f"{name}/truth", "attitude")[time])
            assert places[name][time] == pytest.approx(position, abs=0.15)
            assert (attitude * Rotation.from_rotvec(turn, degrees=True).inv()).magnitude() < np.radians(0.1)
            assert flight.read(f"{name}/thrusters", "on_time").max() <= 1
            assert abs(flight.read(f"{name}/control", "torque")).max() <= 0.02 + 1e-12
    assert flight.closest() > 10 and flight.alarms == []


@pytest.mark.slow
def test_the_ring_passes_both_of_the_papers_waypoints():
    papers = ([[40, 60, 70], [60, 90, 70], [80, 60, 70]], [[130, 140, 20], [150, 140, 20], [170, 140, 20]])
    first, second = ([[y, -x, z] for x, y, z in one] for one in papers)  # its axes are (−y, x, z) of Hill's
    for seed in first_seeds(10):
        waypoints = [(599, first, [[0, 0, 60], [30, 0, 30], [0, -45, 0]]), (1259, second, [[0, 0, -90]] * 3)]
        passes_its_waypoints(Flight("leo-waypoints", seed), waypoints)


@pytest.mark.slow
def test_a_ring_of_five_gets_there_although_its_thrusters_saturate():
    start = [(30 * np.cos(angle), 30 * np.sin(angle), 0) for angle in np.arange(5) * np.pi / 2.5]
    goals, turns = [[float(x), float(y), 20.0] for x, y, _ in start], [[140, 0, 0]] * 5
    step = {"kind": "waypoint", "duration": 110, "hold": 400, "positions": goals, "attitudes_deg": turns}
    plan = msgspec.convert({"name": "Five", "steps": [step]}, Plan)
    flight = Flight("leo-waypoints", duration=510, deputies=tuple(start), plan=plan)
    assert (flight.read("sat2/thrusters", "on_time").max(axis=1) == 1).sum() > 20
    passes_its_waypoints(flight, [(509, goals, turns)])
