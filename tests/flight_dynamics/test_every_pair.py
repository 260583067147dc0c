"""Checks and alarms for three vehicles, against an integrator that knows nothing of mean elements."""

import json
import re

import numpy as np
import pytest

from groundstation.alarms.alarm import alarm_of
from groundstation.commanding.orders import impulse
from groundstation.commanding.tracked_command import Contact
from groundstation.formation.situation import Chief, OrbitEstimate, Situation, VehicleState
from groundstation.gnc.orbit.planning import Craft
from groundstation.order_checks.verdict import judge
from support.leo import formation, hill_state
from support.orbits import HIGH, coast, distance, first_state, fixes
from support.product import ingest, raised, succeed, whole

CHIEF = first_state(HIGH, 97.4)
ELLIPSE = (400, 400, 90, 90)
TRIO = [CHIEF, first_state(HIGH, 97.4, *ELLIPSE), first_state(HIGH, 97.4, *ELLIPSE, offset=1000)]
CRAFT, HOUR = Craft(150, 1, 2150, 200), 3600


def deputy(name, shape=ELLIPSE, offset=0, sigma=0.01, drag=0.0, **more):
    state, elements = hill_state(0, *shape, offset, 0).tolist(), formation(*shape, offset=offset).elements
    covariance = np.diag(np.square([sigma] * 6 + [1e-10])).tolist()
    known = {"craft": CRAFT, "fuel_left": 1, "orbit": OrbitEstimate(tuple(elements), drag, covariance)}
    return VehicleState(name, tuple(state[:3]), tuple(state[3:]), **known | more)


def said(dv, *deputies):
    vehicles = [VehicleState("a", (0, 0, 0), craft=CRAFT), *deputies]
    situation = Situation(0.0, None, vehicles, [], Chief("a", tuple(CHIEF)))
    verdict = judge(impulse("b", dv), situation, {"b": Contact(0.0, 0.0, 1.0, None, 0.0, False, False)})
    return [(check.level, check.message) for check in verdict.checks if check.name == "path"]


def test_a_burn_that_drifts_into_another_deputy_hours_later_is_refused():
    time = np.arange(0, 8 * HOUR, 5)
    gaps = distance(coast(TRIO, time, burns=[(1.5, 1, [0, -0.02, 0])]), 1, 2)
    assert gaps.min() < 50 and time[gaps.argmin()] > 4 * HOUR
    ((level, message),) = said([0, -0.02, 0], deputy("b"), deputy("c", offset=1000))
    assert level == "refused" and "from c in" in message and "inside the 200 m keep-out zone" in message
    assert float(re.search(r"pass (\S+) m", message)[1]) == pytest.approx(gaps.min(), abs=5)
    assert said([0, 0.02, 0], deputy("b"), deputy("c", offset=1000))[0][0] == "passed"  # away from it


@pytest.mark.parametrize(
    ("own", "other", "level", "reason"),
    [
        ({}, {}, "passed", "with 3σ of error"),
        ({"sigma": 3}, {}, "caution", "with 3σ of error it could be inside"),
        ({}, {"sigma": 3}, "caution", "with 3σ of error it could be inside"),
        ({"drag": 3e-7}, {}, "caution", "but not because of this order"),
        ({}, {"drag": -3e-7}, "caution", "but not because of this order"),
        ({}, {"orbit": None}, "caution", "the drag and the uncertainty of c are not estimated yet"),
        ({}, {"is_autonomous": True}, "caution", "c may fire by its own plan"),
    ],
)
def test_the_margin_counts_each_vehicles_covariance_and_drag(own, other, level, reason):
    ((found, message),) = said([0, 0, 0.001], deputy("b", **own), deputy("c", offset=1000, **other))
    assert found == level and reason in message


def test_the_margin_counts_the_burns_own_errors():
    """Half a degree of 0.3 m/s across the track is 2 mm/s along it, which drifts 500 m in a day."""
    own, other = deputy("b", (400, 850, 90, 90)), deputy("c", (400, 850, 90, 90), 1000)
    assert said([0, 0, 0.001], own, other)[0][0] == "passed"
    assert "with 3σ of error it could be inside" in said([0, 0, 0.3], own, other)[0][1]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [(0.01, 1e-5), (1.0, 0.01)])
def test_keep_out_is_raised_ahead_with_the_time_left_and_on_entry(noise):
    """Nobody tells the station of the burn."""
    time = np.arange(0, 7 * HOUR, 20)
    paths = coast(TRIO, time, burns=[(6005, 1, [0, -0.02, 0])])
    entry = time[(distance(paths, 1, 2) < 200).argmax()]
    history = ingest(fixes(time, paths, noise), 600).history
    alarms = [(event.time, one) for event in history.events if (one := alarm_of(event))]
    assert {(one.name, one.vehicles) for _, one in alarms} == {
        (name, ("b", "c")) for name in ("keep-out", "passive-safety")
    }
    ahead = next(one for _, one in alarms if "will enter" in one.message)
    inside = next(one for _, one in alarms if "m apart, inside the 200 m keep-out zone" in one.message)
    assert min(one.time for _, one in alarms if one.name == "keep-out") > 6005
    assert ahead.time < 6005 + 2400 and inside.time == pytest.approx(entry, abs=60)
    looks, left = (whole(history, "derived/b_to_c/approach", one) for one in ("time", "entry_in"))
    late = (looks > 6005 + 5700) & (looks < entry - 300)
    assert np.median((looks + left)[late]) == pytest.approx(entry, abs=300)


def test_a_formation_that_stays_apart_raises_nothing():
    time, outer = np.arange(0, 2 * HOUR, 30), first_state(HIGH, 97.4, 900, 900, 90, 90)
    paths = coast([*TRIO[:2], outer], time, [1e-7, 1.3e-7, 0.8e-7])
    assert raised(ingest(fixes(time, paths, (1.0, 0.01)), 300)) == []


@pytest.mark.parametrize(
    ("drag", "is_close"),
    [(1e-6, True), *(pytest.param(one, False, marks=pytest.mark.slow) for one in (0, -1e-6, 3e-7))],
)
def test_the_closest_approach_with_drag(drag, is_close):
    case = ["--a", 6728137, "--i", 51.6, "--from", "p=250,s=250,theta=90,phi=90,l=-10000", "--drag", drag]
    found = json.loads(succeed("maneuver", "safety", *case, "--json"))["closest_approach_m"]
    pair = [first_state(6728137, 51.6), first_state(6728137, 51.6, 250, 250, 90, 90, offset=-10000)]
    truth = distance(coast(pair, np.arange(0, 24 * HOUR, 10), [0, drag], j3=0), 0, 1).min()
    assert (truth < 200) == is_close and found == pytest.approx(truth, abs=5, rel=0.01)
