"""Sound satellites that differ from their drawing, and the settings of the thruster test."""

import numpy as np
import pytest

from groundstation.review.metrics import measure
from groundstation_spheres.estimator import Settings
from groundstation_spheres.sensors import Measurements
from groundstation_spheres.sites import ISS
from groundstation_spheres.thruster_check import ThrusterCheck
from support.faults import cases, fly, outcome


def on_both(*faults):
    return [f"{fault},vehicle={name}" for fault in faults for name in ("sat1", "sat2")]


@pytest.mark.parametrize(
    ("scenario", "seed", "duration", "faults"),
    [
        ("iss-circle", 0, 50, ("valve-delay", "mass-offset,z=0.01")),
        *(
            pytest.param(scenario, seed, 150, faults, marks=pytest.mark.slow)
            for seed, (scenario, *faults) in enumerate(
                [
                    ("iss-circle", "valve-delay,dead_time=0.005"),
                    ("iss-circle", "valve-delay,dead_time=0.01"),
                    ("iss-spiral", "valve-delay,dead_time=0.009,at=50"),
                    ("iss-circle", "mass-offset,x=0.01"),
                    ("iss-stop-and-stare", "mass-offset,y=-0.01"),
                    ("iss-spiral", "mass-offset,x=-0.02,y=0.02,z=0.02,at=50"),
                    ("iss-inspection-realistic", "valve-delay", "mass-offset,x=0.007,z=-0.007"),
                    ("table-circle", "valve-delay", "mass-offset,x=0.01,y=0.01"),
                ]
            )
        ),
    ],
)
def test_a_dead_time_or_an_offset_centre_of_mass_is_no_fault(scenario, seed, duration, faults):
    history = fly(seed, *on_both(*faults), duration=duration, scenario=scenario)
    assert {alarm.name for alarm in measure(history).alarms} <= {"relative-error"}  # which may be true


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed"), [*(("thruster-dead", n) for n in (1, 3, 6, 8)), ("thruster-stuck", 5)]
)
def test_a_real_fault_is_still_named_beside_them(name, seed):
    case = cases(seed)[name]
    history = fly(
        seed, case.fault, *on_both("valve-delay", "mass-offset,x=0.006,y=-0.006,z=0.005"), duration=150
    )
    delay, strays = outcome(case, history)
    assert delay <= case.within and strays == []


def is_upset_by(settings, gyro_noise, pulse_error):
    """Thrusters 2 and 8 take turns to fire for 0.1 s, with that share of error (1σ)."""
    check, random, rate = ThrusterCheck(ISS, settings), np.random.default_rng(0), 0.0
    for tick in range(100):
        fired = 0.1 * np.eye(12)[(2, 8)[tick // 5 % 2]] * (tick % 5 == 4)
        change = random.normal(1, pulse_error) * (fired[2] - fired[8]) * 0.11 * 0.0965 / 0.0214
        gyro = np.array([0, 0, rate + 0.75 * change]) + random.normal(0, gyro_noise, 3)
        rate += change
        verdict = check.step(Measurements(gyro, fired, None), np.zeros(3), np.eye(4)[3], None)
        if verdict or check.is_upset:
            return True
    return False


def test_the_test_takes_its_noises_from_its_settings():
    assert not is_upset_by(Settings(), 0.003, 0.03)
    assert is_upset_by(Settings(), 0.03, 0.03) and not is_upset_by(Settings(gyro_noise=0.03), 0.03, 0.03)
    assert is_upset_by(Settings(), 0.003, 0.7) and not is_upset_by(Settings(thrust_error=0.7), 0.003, 0.7)


@pytest.mark.slow
def test_two_dead_thrusters_that_push_together_are_named_once_others_are_seen_to_work():
    history = fly(1, *(f"thruster-dead,vehicle=sat1,thruster={n},at=30" for n in (6, 7)), duration=110)
    alarms = [alarm for alarm in measure(history).alarms if not alarm.cause]
    assert [alarm.message for alarm in alarms if alarm.name != "tank-empty"] == [
        f"sat1: thruster {n} gives no thrust when commanded" for n in (6, 7)
    ]
    assert len(alarms) <= 3
