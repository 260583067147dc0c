"""Checks from where a running test should end, held to where the simulator really ends it."""

import numpy as np
import pytest

from groundstation.commanding.order_files import upload
from groundstation.commanding.orders import Order
from groundstation.commanding.queue_file import Queued, prepare
from groundstation.commanding.tracked_command import Contact
from groundstation.order_checks.look_ahead import Ahead, as_it_began
from groundstation.order_checks.verdict import judge
from groundstation.plugin_loader import catalogue
from support.rehearsals import flown_to, situation_of

LINE_UP = prepare(Queued("Line up", "line-up", "gentle"))


def judged(pipeline, order, ahead=None):
    now = situation_of(pipeline, pipeline.history.end)
    contacts = {one.name: Contact(now.time, 0.0, 1.0, None, 0.0, False, False) for one in now.vehicles}
    return judge(order, now, contacts, as_it_began(now, pipeline.history), ahead)


@pytest.fixture(scope="module")
def circling():
    return flown_to(catalogue().scenario("iss-circle"), 8)


def test_a_plan_is_checked_from_the_end_of_the_running_test_and_cannot_be_sent(circling):
    verdict = judged(circling, upload("plan", "line-up"))
    assert verdict.situation.time == pytest.approx(225)
    assert verdict.paths["sat1"][[0, -1]] == pytest.approx(np.array([[0.4, 0, 0], [0.3, 0, 0]]), abs=1e-3)
    assert "already running, for 217 s more" in verdict.refusal("even with a reason")
    assert {"volume", "separation", "fuel"} <= {one.name for one in verdict.at("passed")}


def test_each_queued_test_begins_where_the_last_ends_with_what_that_leaves(circling):
    first = judged(circling, Order("start", card=LINE_UP.card), Ahead(LINE_UP.plan, LINE_UP.gains))
    second = judged(circling, Order("start"), Ahead(upload("plan", "spiral").args, None, first.end))
    assert first.refusal(None) is None and (first.duration, second.end.time) == pytest.approx((50, 500))
    before, after = (one.situation.vehicle("sat2") for one in (first, second))
    assert after.position == pytest.approx((-0.3, 0, 0)) and after.gains["name"] == "Gentle"
    assert before.fuel_left - after.fuel_left == pytest.approx(first.fuel["sat2"]) and first.fuel["sat2"] > 0


def test_a_queue_neither_loads_during_a_test_nor_starts_another_plan(circling):
    gains = Order("load_gains", args=LINE_UP.gains, card=LINE_UP.card)
    assert "another test is running" in judged(circling, gains).refusal("a reason")
    idle = flown_to(catalogue().scenario("iss-drift"), 4)
    refusal = judged(idle, Order("start", card=LINE_UP.card)).refusal("a reason")
    assert "the plan on board is not that of “Line up”" in refusal and "the gain set on board" in refusal
    assert (
        judged(idle, Order("start", card=prepare(Queued("C", "circle", "coupled")).card)).refusal(None)
        is None
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["iss-spiral", "iss-stop-and-stare"])
def test_the_end_that_is_foreseen_is_where_the_flight_ends(name):
    scenario = catalogue().scenario(name)
    foreseen = judged(flown_to(scenario, 20), Order("start")).situation
    ended = situation_of(flown_to(scenario, foreseen.time + 1), foreseen.time)
    assert foreseen.time > 60
    for told, real in zip(foreseen.vehicles, ended.vehicles, strict=True):
        assert told.position == pytest.approx(real.position, abs=0.03)
