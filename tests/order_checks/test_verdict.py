"""The checks, on formations that are set up by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from groundstation.commanding.order_files import read_content, upload
from groundstation.commanding.orders import Order, impulse
from groundstation.commanding.tracked_command import Contact
from groundstation.commanding.upload_content import differences, inline, read_inline
from groundstation.formation.situation import Scheduled, Situation, VehicleState
from groundstation.order_checks.verdict import judge
from groundstation.plugin_loader import catalogue
from support.rehearsals import flown_to, situation_of

HEARD = Contact(50.0, 0.0, 1.0, 7, 0.1, False, False)
ISS = {"radius": 0.11, "volume": ((-0.64, -0.8, -0.64), (0.64, 0.8, 0.64)), "fuel_left": 0.1}
PAIR = [VehicleState("a", (0.3, 0, 0), **ISS), VehicleState("b", (-0.3, 0, 0), **ISS)]
MOVE, CIRCLE = {"kind": "move", "duration": 30}, {"kind": "circle", "radius": 0.4, "period": 180}


def plan(*steps):
    return Order("load_plan", args={"name": "Test", "steps": list(steps)})


def hold(*positions):
    return {"kind": "hold", "duration": 5, "positions": positions}


def verdict(order, contact=HEARD, scheduled=(), testbed="spheres", **first):
    situation = Situation(50.0, testbed, [replace(PAIR[0], **first), PAIR[1]], list(scheduled))
    return judge(order, situation, dict.fromkeys(order.vehicles or "ab", contact))


def problems(*arguments, **options):
    return [
        (one.level, one.message) for one in verdict(*arguments, **options).checks if one.level != "passed"
    ]


@pytest.mark.parametrize(
    "name", [name for name, one in catalogue().scenarios.items() if not ("ideal" in name or one.goals)]
)
def test_every_shipped_experiment_passes(name):
    scenario = catalogue().scenario(name)
    converged = 60 if name.startswith("leo") else 4
    situation = situation_of(flown_to(scenario, converged), converged)
    situation = replace(situation, vehicles=[replace(one, is_testing=False) for one in situation.vehicles])
    result = judge(Order("start"), situation, {one.name: HEARD for one in situation.vehicles})
    has_tank = catalogue().owner(scenario) not in catalogue().described  # the shipped files give none
    assert {check.name for check in result.checks if check.level != "passed"} == (
        set() if has_tank else {"fuel"}
    )
    assert len(result.paths) == len(situation.vehicles)


@pytest.mark.parametrize(
    ("order", "first", "expected"),
    [
        (plan(MOVE, CIRCLE | {"radius": 0.6}), {}, "step 2 (circle): b would leave the volume, by 70 mm"),
        (plan(MOVE, hold((-0.3, 0, 0), (0.3, 0, 0))), {}, "step 1 (move): a and b would overlap, by 220 mm"),
        (plan(MOVE | {"duration": 4}, hold((0.3, 0.2, 0), (-0.3, 0, 0))), {}, "step 1 (move): it needs 0.2"),
        (plan(MOVE, CIRCLE), {"fuel_left": 1e-3}, "step 2 (circle): a would run out of fuel"),
        (impulse("a", (0.04, 0, 0)), {}, "7 s after the burn starts: a would leave the volume"),
        (impulse("a", (-0.05, 0, 0)), {}, "9 s after the burn starts: a and b would overlap"),
        (impulse("a", (0, 0.01, 0)), {"fuel_left": 1e-4}, "it needs about 0.179 g, and has 0.1 g"),
        (impulse("a", (0, 0.01, 0)), {"age": 8}, "a's last state is 8 s old"),
        (impulse("a", (0, 0.01, 0)), {"is_converged": False}, "a's estimator has not converged"),
        (Order("start"), {"plan": plan(MOVE, CIRCLE).args}, "the vehicles have different plans on board"),
    ],
)
def test_a_refusal_names_the_step_and_the_number_and_only_a_reason_overrides_it(order, first, expected):
    result = verdict(order, **first)
    assert expected in result.refusal(None) and result.refusal("  ")
    assert result.refusal("I know") is None


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (plan(MOVE, CIRCLE | {"period": 10}), "step 2: it needs 0.251 m/s"),
        (upload("plan", "table-circle"), 'site "table"'),
        (impulse("a", (0.3, 0, 0)), "300 mm/s is outside"),
        (impulse("a", (0.01, 0, 0), at=49), "has passed"),
        (Order("start", at=51), "leaves no time to call it off"),
        (Order("impulse", ("a",), {"dv": "far"}), "the Δv"),
        (
            Order("load_gains", args=read_content("gains", "gentle")[1] | {"relative": {"kp": 99, "kv": 1}}),
            "not stable",
        ),
    ],
)
def test_what_is_invalid_cannot_be_overridden(order, expected):
    assert expected in verdict(order).refusal("I know")


def test_stale_telemetry_is_refused():
    stale = HEARD._replace(stale=True, age=9)
    assert problems(impulse("a", (0, 0.001, 0)), stale) == [("refused", "a has not been heard for 9 s")]


def test_a_later_danger_is_only_a_caution_and_braking_is_never_blamed():
    assert problems(impulse("a", (0.01, 0, 0))) == [
        ("caution", "24 s after the burn starts: a would leave the volume")
    ]
    assert verdict(impulse("a", (-0.02, 0, 0)), velocity=(0.08, 0, 0)).refusal(None) is None


def test_an_impulse_is_checked_from_its_time_tag_after_those_tagged_before_it():
    earlier = [Scheduled("a", "impulse", {"dv": [0, 0.02, 0]}, 0.0)]
    late = impulse("a", (0, 0.02, 0), at=75)
    assert verdict(late).refusal(None) is None
    assert "5 s after the burn starts" in verdict(late, scheduled=earlier).refusal(None)
    assert "already has this waiting: Impulse of (0, 20, 0) mm/s" in problems(late, scheduled=earlier)[0][1]


def test_what_waits_for_its_time_tag_counts():
    wide = plan(MOVE, CIRCLE | {"radius": 0.6})
    uploads = [Scheduled(name, "load_plan", wide.args, 10.0) for name in "ab"]
    assert "would leave the volume" in verdict(Order("start", at=70), scheduled=uploads).refusal(None)
    starts = [Scheduled(name, "start", {}, 10.0) for name in "ab"]
    swap = verdict(plan(MOVE, CIRCLE), scheduled=starts)
    assert swap.thrusts and "would change what it flies" in swap.refusal(None)
    assert "rehearse it instead" in problems(impulse("a", (0, 0.001, 0), at=400), is_testing=True)[0][1]


def test_the_circle_needs_its_centripetal_dv():
    on_it = verdict(plan(MOVE, CIRCLE | {"turns": 2})).dv["a"] - verdict(plan(MOVE, CIRCLE)).dv["a"]
    assert on_it == pytest.approx(0.4 * (2 * np.pi / 180) ** 2 * 180, rel=1e-3)


def test_a_vehicle_with_no_plugin_is_told_what_was_not_checked():
    assert problems(plan(), testbed=None) == [
        ("caution", "the path is not checked, since these vehicles have no testbed model")
    ]
    assert "its size is not checked" in problems(impulse("a", (0, 1e-3, 0)), testbed=None)[0][1]
    assert "leave the volume" in verdict(impulse("a", (0.1, 0, 0)), testbed=None).refusal(None)


def test_differences_are_listed_by_place():
    old, new = plan(MOVE, CIRCLE).args, plan(MOVE, CIRCLE | {"radius": 0.3}, hold()).args
    assert list(differences(old, new)) == ["steps #2, radius: 0.4 → 0.3", "steps #3: none → hold"]


@given(
    st.recursive(
        st.booleans() | st.integers(-9, 9) | st.floats(-1e20, 1e20) | st.text('aé "\\'),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("xyz"), inner),
    )
)
def test_a_value_survives_its_line_in_a_form(value):
    assert read_inline(inline(value), "it") == value
