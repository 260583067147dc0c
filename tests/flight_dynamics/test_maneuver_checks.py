"""What the station says of burns in orbit."""

import re

import brahe
import numpy as np
import pytest

from groundstation.commanding.orders import Order, impulse
from groundstation.commanding.tracked_command import Contact
from groundstation.formation.situation import Chief, OrbitEstimate, Scheduled, Situation, VehicleState
from groundstation.gnc.orbit.planning import Craft
from groundstation.order_checks.verdict import judge
from support.leo import A, N, formation, hill_state

CHIEF = tuple(brahe.state_koe_to_eci(np.array([A, 0, 97, 0, 0, 0]), brahe.AngleFormat.DEGREES).tolist())


def said(order, shape=(0, 400, 300, 0, 0, 0), scheduled=(), chief=CHIEF, **more):
    state = hill_state(*shape, 0).tolist()
    da, *rest, offset = shape
    estimate = OrbitEstimate(tuple(formation(*rest, da, offset).elements), 0.0, np.zeros((7, 7)).tolist())
    known = {"craft": Craft(150, 1, 2150, 200), "orbit": estimate}
    deputy = VehicleState("b", tuple(state[:3]), tuple(state[3:]), **known | more)
    situation = Situation(
        0.0, None, [VehicleState("a", (0, 0, 0)), deputy], list(scheduled), Chief("a", chief)
    )
    verdict = judge(order, situation, {"b": Contact(0.0, 0.0, 1.0, None, 0.0, False, False)})
    return {check.name: (check.level, check.message) for check in verdict.checks}


def maneuver(*burns):
    return Order("maneuver", ("b",), {"name": "M", "burns": [{"at": at, "dv": dv} for at, dv in burns]})


def test_a_small_burn_passes_although_a_straight_coast_would_not_be_safe():
    assert {level for level, _ in said(impulse("b", [0, 0.001, 0]), fuel_left=1).values()} == {"passed"}


def test_a_burn_that_takes_away_passive_safety_is_refused_and_one_that_only_helps_is_a_caution():
    flattening = impulse("b", [0, 0, -250 * N])  # s falls from 300 m to 50 m
    level, message = said(flattening)["passive safety"]
    assert level == "refused" and re.fullmatch("at the end it is (49|50|51) m, under 200 m", message)
    assert said(impulse("b", [0, 0, 50 * N]), (0, 400, 50, 0, 0, 0))["passive safety"][0] == "caution"


def test_the_whole_path_is_held_to_the_keep_out_zone_and_each_stop_is_judged():
    """With s taken out for an orbit, this deputy's ellipse runs through the chief."""
    checks = said(maneuver((1, [0, 0, -300 * N]), (2 * np.pi / N, [0, 0, 300 * N])), (0, 400, 300, 0, 0, 800))
    assert checks["passive safety"][0] == "passed" and checks["path"][0] == "refused"
    assert (
        checks["if it stops"][0] == "caution"
        and "after burn 1 it is not passively safe" in checks["if it stops"][1]
    )


@pytest.mark.parametrize(
    ("changes", "unchecked"),
    [
        ({"fuel_left": None}, {"fuel"}),
        ({"craft": Craft(None, 1, 2150, 200)}, {"thrust", "fuel"}),
        ({"craft": Craft(150, 1, 2150)}, {"path", "passive safety", "if it stops"}),
        ({"orbit": None}, {"path", "passive safety", "if it stops"}),
    ],
)
def test_what_lacks_an_input_is_not_checked(changes, unchecked):
    checks = said(maneuver((1, [0, 0.001, 0]), (100, [0, -0.001, 0])), **{"fuel_left": 1} | changes)
    assert {name for name, (level, _) in checks.items() if level != "passed"} == unchecked
    assert all("is not checked, since" in checks[name][1] for name in unchecked)


def test_two_burns_cannot_share_a_thruster():
    """At 1 N and 150 kg, 0.1 m/s takes 15 s."""
    first = (100, [0, 0, 0.1])
    level, message = said(maneuver(first, (105, [0, 0, 0.01])))["overlap"]
    assert level == "refused" and "due 10 s before" in message
    assert "overlap" not in said(maneuver(first, (115, [0, 0, 0.01])))
    assert "overlap" not in said(maneuver(first, (105, [0.01, 0, 0])))


def test_burns_that_already_wait_count():
    waiting = [Scheduled("b", "impulse", {"dv": [0, 0, -80 * N]}, 0.0)]
    assert said(impulse("b", [0, 0, -80 * N]))["passive safety"][0] == "passed"
    assert said(impulse("b", [0, 0, -80 * N]), scheduled=waiting)["passive safety"][0] == "refused"


@pytest.mark.parametrize(
    ("changes", "name", "reason"),
    [
        ({"shape": (0, 40_000, 300, 0, 0, 0)}, "path", "too wide"),
        ({"chief": (*CHIEF[:3], *(1.05 * np.array(CHIEF[3:])))}, "path", "too eccentric"),
        ({"chief": (np.nan,) * 6}, "path", "cannot be checked"),
        ({"has_velocity": False, "orbit": None}, "path", "b sends no velocity"),
        ({"is_autonomous": True}, "ranges", "autonomous mode"),
        ({"fuel_left": 1e-5}, "fuel", "burn 1: b would run out of fuel"),
    ],
)
def test_what_cannot_be_vouched_for_is_refused(changes, name, reason):
    level, message = said(impulse("b", [0, 0.001, 0]), **changes)[name]
    assert level in ("refused", "invalid") and reason in message
