"""No check passes without its inputs. The formations here come from telemetry, as a lab's carts send it."""

import math

import pytest

from groundstation.commanding import situation_builder
from groundstation.commanding.orders import Order, impulse
from groundstation.commanding.tracked_command import Contact
from groundstation.order_checks import operator_text
from groundstation.order_checks.verdict import judge
from groundstation.path_checks.check import Check
from groundstation.station import protocol
from support.product import ingest

HEARD = Contact(40.0, 0.0, 1.0, 7, 0.1, False, False)
FACTS = {"radius": 0.1, "volume": [0, 0, 0, 9, 9, 0], "mass": 10, "exhaust_speed": 500}
AT, AWAY = impulse("a", (0.05, 0, 0)), impulse("a", (-0.01, 0, 0))


def resting(x):
    return lambda time: {"position": [x, 4, 0], "velocity": [0, 0, 0]}


def until(end, before, after):
    return lambda time: before(time) if time <= end else after


def verdict(order, without=(), names="ab", **packets):
    """Cart b is 0.4 m from a along x. Each keyword gives a packet's fields from the time, or None."""
    facts = {key: value for key, value in FACTS.items() if key not in without}
    usual = {"a_info": lambda time: facts, "b_info": lambda time: facts, "a_state": resting(4)}
    usual |= {"b_state": resting(4.4), "a_health": lambda time: {"fuel_left": 0.5}}
    messages = [
        (name.replace("_", "/"), {"timestamp": tick / 2, **fields})
        for tick in range(81)
        for name, make in (usual | packets).items()
        if (fields := make(tick / 2)) is not None
    ]
    pipeline = ingest(messages, 100)
    situation = situation_builder.situation(pipeline.history, pipeline.monitor.facts, names, 40.0, [])
    return judge(order, situation, dict.fromkeys(order.vehicles, HEARD))


def passed(result):
    return {check.name for check in result.at("passed")}


def test_with_every_input_they_pass():
    result = verdict(AWAY)
    assert passed(result) == {"telemetry", "volume", "separation", "fuel"}
    assert [check.name for check in result.unchecked] == ["thrust"]


def test_a_burn_at_a_cart_is_refused_with_no_radius():
    """Two radii of 0.1 m leave 0.2 m, which takes 4 s."""
    result = verdict(AT, ["radius"])
    assert "4 s after the burn starts: a and b would overlap" in result.refusal(None)
    assert any("0.1 m is assumed" in check.message for check in result.unchecked)


@pytest.mark.parametrize("speed", [0.03, 1, 6, 50])
def test_no_burn_is_so_fast_that_it_steps_over_a_cart(speed):
    assert "would overlap" in verdict(impulse("a", (speed, 0, 0)), ["radius", "volume"]).refusal(None)


@pytest.mark.parametrize(
    ("changes", "names", "reason"),
    [
        ({"without": ["radius"]}, "volume separation", "no `radius` is known of a"),
        ({"without": ["volume"]}, "volume", "no `volume` is known for a"),
        ({"without": ["mass"]}, "fuel", "what a would use is not known"),
        ({"a_health": lambda time: None}, "fuel", "the fuel left in a is not known"),
        ({"a_health": until(5, lambda time: {"fuel_left": 0.5}, None)}, "fuel", "35 s old"),
        ({"b_state": lambda time: None}, "separation", "no position is known of b"),
        ({"b_state": lambda time: {"position": [math.nan] * 3}}, "separation", "no position is known of b"),
        ({"b_state": until(35, resting(4.4), None)}, "separation", "position of b is 5 s old"),
        ({"b_state": until(35, resting(4.4), {"position": [math.nan] * 3})}, "separation", "5 s old"),
        ({"b_state": until(20, resting(4.4), {"position": [0, 0, 0]})}, "separation", "20 s old"),
        ({"b_state": lambda time: resting(4.4)(time) | {"converged": 0}}, "separation", "not converged"),
        ({"b_state": until(39.9, lambda time: None, {"position": [4.4, 4, 0]})}, "separation", "no velocity"),
        ({"names": "a", "b_state": until(5, resting(4.4), None)}, "separation", "no position is known of b"),
    ],
)
def test_a_missing_input_is_named_and_its_check_does_not_pass(changes, names, reason):
    result = verdict(AWAY, **changes)
    found = {
        check.name: operator_text.check_line(check) for check in result.unchecked if check.name != "thrust"
    }
    assert set(found) == set(names.split()) and not passed(result) & set(found)
    assert all(
        line.startswith("? ") and "is not checked" in line and reason in line for line in found.values()
    )
    assert result.refusal(None) is None


def test_a_velocity_is_told_from_the_positions():
    """At 0.1 m/s, b is 0.4 m away at 40 s. The burn adds 0.05 m/s, so they touch in 0.2 / 0.15 s."""
    result = verdict(AT, b_state=lambda time: {"position": [8.4 - 0.1 * time, 4, 0]})
    assert "2 s after the burn starts: a and b would overlap" in result.refusal(None)
    assert [check.name for check in result.unchecked] == ["thrust"]


@pytest.mark.parametrize("lost", [[0, 0, 0], [math.nan] * 3])
def test_a_lost_frame_does_not_move_a_cart_out_of_the_way(lost):
    frame = {"position": lost, "velocity": [0, 9, 0]}
    assert "would overlap" in verdict(AT, b_state=until(39, resting(4.4), frame)).refusal(None)
    assert "a's last state is 5 s old" in verdict(AWAY, a_state=until(35, resting(4), frame)).refusal(None)


def test_a_silent_cart_outside_the_formation_is_in_the_way_but_a_replay_is_not():
    assert "would overlap" in verdict(AT, names="a", b_state=until(35, resting(4.4), None)).refusal(None)
    replayed = verdict(AT, names="a", b_state=lambda time: resting(4.4)(time) | {"source": "replay"})
    assert replayed.refusal(None) is None


def test_with_no_model_gains_and_a_start_say_what_was_left_out():
    assert [check.name for check in verdict(Order("load_gains", ("a",), {"kp": 1})).unchecked] == ["ranges"]
    assert [check.name for check in verdict(Order("start", ("a",))).unchecked] == ["path", "fuel"]


def test_the_answer_survives_the_wire_and_an_older_check_still_reads():
    (check,) = verdict(AWAY).unchecked
    assert protocol.decode(protocol.encode(check), Check) == check and check.level == "caution"
    assert Check(name="fuel", level="passed", message="").is_checked
