import math

import numpy as np
import pytest
from hypothesis import given, strategies
from scipy import signal
from scipy.spatial.transform import Rotation

from groundstation.review.metrics import measure
from support.product import ingest


def two_tests():
    """b is 1 mm off in step 1, and 4 mm in step 2, which is scored. a burns 1 g/s in a test, and b 0.75."""
    messages, used = [], 0.0
    for tick in range(401):
        now = tick / 10
        test = 1 if 5 <= now < 15 else 2 if 20 <= now < 36 else 0
        step = test and 1 + (now >= (9, 28)[test - 1])
        for name, place, share in (("a", 0.0, 1.0), ("b", 1.0, 0.75)):
            header, off = {"timestamp": now}, (0, 0.001, 0.004)[step] * (name == "b")
            messages += [
                (f"{name}/info", header | {"mass": 4.0, "thrust": 0.1, "plan": f"Plan {test}"}),
                (f"{name}/state", header | {"position": [place + off, 0, 0]}),
                (f"{name}/health", header | {"fuel_used": used * share, "test": test, "maneuver": step}),
                (f"{name}/thrusters", header | {"on_time": [0.02 * bool(test), 0.01 * bool(test)]}),
            ]
            if test:
                messages.append(
                    (f"{name}/reference", header | {"position": [place, 0, 0], "scored": step - 1})
                )
        used += 1e-4 * bool(test)
    return ingest(messages, 200).history


def test_a_session_is_split_into_tests_and_steps_with_their_own_figures():
    first, second = measure(two_tests()).tests
    assert [(one.start_s, one.duration_s, one.plan) for one in (first, second)] == [
        (5, 10, "Plan 1"),
        (20, 16, "Plan 2"),
    ]
    assert [(step.start_s, step.duration_s) for step in second.steps] == [(20, 8), (28, 8)]
    assert [step.error().max for step in first.steps] == pytest.approx([0.001, 0.004])
    assert first.error().mean == pytest.approx(0.004)
    a = second.vehicles["a"]
    assert (a.samples, a.fuel_used_kg, a.scored_fuel_kg) == pytest.approx((160, 0.016, 0.008))
    assert (a.thruster_time_s, a.impulse_n_s, a.dv_m_s) == pytest.approx((4.8, 0.48, 0.12))
    assert first.vehicles["a"].scored_fuel_kg == pytest.approx(0.006)
    assert (second.fuel, second.fuel_balance) == pytest.approx((0.007, 0.25))


HISTORY = two_tests()


@given(strategies.integers(0, 400), strategies.integers(0, 400))
def test_any_span_counts_what_lies_in_it(first, last):
    first, last = sorted((first, last))
    figures = measure(HISTORY, first / 10, last / 10)
    firing = sum(50 <= tick < 150 or 200 <= tick < 360 for tick in range(first, last))
    assert figures.vehicles["a"].samples == last - first + 1
    assert figures.vehicles["b"].fuel_used_kg == pytest.approx(0.75e-4 * firing, abs=1e-12)


@pytest.mark.parametrize("damping", [0.3, 0.6, 1.2])
@pytest.mark.parametrize("has_reference", [True, False])
def test_a_second_order_step_has_its_textbook_overshoot_and_settling_time(damping, has_reference):
    time = np.arange(0, 40, 0.02)
    response = signal.step(([1], [1, 2 * damping, 1]), T=time)[1]
    way = np.array([0.3, -0.4, 0.1])
    messages = [
        ("a/state", {"timestamp": t, "position": (1 + y * way).tolist()})
        for t, y in zip(time.tolist(), response, strict=True)
    ]
    messages += [
        ("a/reference", {"timestamp": t, "position": (1 + way).tolist()})
        for t in time.tolist()
        if has_reference
    ]
    vehicle = measure(ingest(messages).history).vehicles["a"]
    overshoot = math.exp(-math.pi * damping / math.sqrt(1 - damping**2)) if damping < 1 else 0
    assert vehicle.overshoot == pytest.approx(overshoot, abs=1e-3)
    assert vehicle.settling_time_s == pytest.approx(time[abs(response - 1) > 0.02][-1], abs=0.05)


def test_a_circle_has_no_settling_time():
    messages = [
        (f"a/{packet}", {"timestamp": t, "position": [math.cos(min(t, 5)), math.sin(min(t, 5)), 0]})
        for t in np.arange(0, 10, 0.05).tolist()
        for packet in ("state", "reference")
    ]
    assert measure(ingest(messages).history).vehicles["a"].settling_time_s is None


def test_pointing_error_and_impulse_come_from_attitudes_and_forces():
    goal = Rotation.from_euler("xz", [20, 170], degrees=True)
    own = -(goal * Rotation.from_euler("y", 3, degrees=True)).as_quat()
    messages = []
    for now in np.r_[0:5:0.1, 9:10.05:0.1].tolist():  # with a gap, through which no force is assumed
        messages += [
            ("a/state", {"timestamp": now, "position": [0, 0, 0], "attitude": own.tolist()}),
            ("a/reference", {"timestamp": now, "position": [0, 0, 0], "attitude": goal.as_quat().tolist()}),
            ("a/control", {"timestamp": now, "force": [0.3, 0.4, 0]}),
        ]
    vehicle = measure(ingest(messages).history).vehicles["a"]
    assert math.degrees(vehicle.pointing_error_rad.rms) == pytest.approx(3)
    assert (vehicle.impulse_n_s, vehicle.dv_m_s) == (pytest.approx(0.5 * 5.9), None)


def test_a_span_covers_all_its_samples_although_one_of_them_is_scored():
    assert measure(HISTORY, 5, 9).error().mean == pytest.approx((40 * 0.001 + 0.004) / 41)


def test_a_run_that_a_vehicle_dropped_out_of_is_marked_and_has_no_flattering_error():
    messages = [
        (f"{name}/{packet}", {"timestamp": now, "position": [place, 0, 0], "scored": int(now >= 5)})
        for now in range(20)
        for name, place in (("a", 0), ("b", 1))
        for packet in ("state", "reference")[: 1 + (name == "a" or now < 4)]
    ]
    figures = measure(ingest(messages).history)
    assert (figures.error(), figures.shortfall) == (None, "b flew 0% of the scored steps")


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("fuel_left", [9, 8, 7, 9, 8, 0, 7]),
        ("fuel_used", [0, 1, 2, 0, 3, 4]),
        ("fuel_used", [0, 3, 0, 0.5, 1]),
    ],
)
def test_fuel_survives_refills_restarts_and_a_single_zero(field, values):
    messages = [("a/health", {"timestamp": now, field: value}) for now, value in enumerate(values)]
    assert measure(ingest(messages).history).vehicles["a"].fuel_used_kg == 4


def test_an_estimator_that_converges_is_no_move():
    rows = [{"timestamp": n, "position": [0.5 * (n < 3), 0, 0], "converged": int(n >= 3)} for n in range(40)]
    assert measure(ingest([("v/state", one) for one in rows]).history).vehicles["v"].settling_time_s is None
