"""What a plan can ask for, beyond the shipped experiments."""

from itertools import permutations

import numpy as np
import pytest

from groundstation_spheres import bang_bang
from groundstation_spheres.attitude import from_line_of_sight
from groundstation_spheres.dynamics import State
from groundstation_spheres.gain_set import BangBangGains
from groundstation_spheres.lq_control import deviation
from groundstation_spheres.sites import ISS, Conditions
from support.faults import fly
from support.papers import Flown, plan, variant
from support.product import whole

CONVERGE, MOVE = {"kind": "converge", "duration": 5}, {"kind": "move", "duration": 30}
ARC = {"kind": "circle", "radius": 0.4, "period": 180, "turns": 0.25, "scored": True}
PLACES = {"kind": "hold", "duration": 5, "positions": [[0.3, 0, 0], [-0.3, 0, 0]]}


def test_every_tree_gives_the_same_command():
    errors = dict(enumerate(np.random.default_rng(0).normal(size=(4, 2, 3))))
    for a, b, c, d in permutations(errors):
        for tree in ([(a, b), (b, c), (c, d)], [(a, b), (a, c), (a, d)]):
            assert deviation(2, errors, tree) == pytest.approx(
                errors[2] - np.mean(list(errors.values()), axis=0)
            )


@pytest.mark.slow
def test_when_a_crosslink_drops_the_topology_changes_and_the_formation_holds():
    steps = plan(CONVERGE, MOVE, ARC | {"topologies": [[[1, 2], [2, 3]]]}, vehicles=3)
    flown = Flown(
        variant("iss-cyclic-pursuit", 80, plan=steps), 0, "crosslink-drop,vehicle=sat1,other=2,at=50"
    )
    for name in flown.names:
        time, topology = (whole(flown.history, f"{name}/progress", field) for field in ("time", "topology"))
        assert set(topology[(time > 36) & (time < 50)]) == {"1-2 2-3"} and set(topology[time > 53]) == {
            "1-3 2-3"
        }
    assert flown.relative_error().max() < 8e-3


@pytest.mark.slow
@pytest.mark.parametrize("role", ["unactuated", "dropped"])
def test_the_others_follow_an_unactuated_vehicle_and_ignore_a_dropped_one(role):
    steps = plan(CONVERGE, MOVE, ARC | {role: [3]}, vehicles=3)
    flown = Flown(variant("iss-cyclic-pursuit", 80, plan=steps), 0)
    (first, second), places = (
        flown.scored(packet, "position", ["sat1", "sat2"]) for packet in ("truth", "reference")
    )
    assert flown.fuel()[2] == 0
    assert np.linalg.norm(second - first - (places[1] - places[0]), axis=1).max() < 8e-3
    assert (np.linalg.norm(first - places[0], axis=1).max() > 0.2) == (role == "unactuated")
    assert role == "dropped" or flown.relative_error().max() < 0.01


def test_steps_end_together_once_their_conditions_are_met():
    steps = plan(
        {"kind": "converge", "duration": 60, "until": "converged"},
        {"kind": "move", "duration": 4},
        {
            "kind": "hold",
            "duration": 200,
            "positions": [[0.33, -0.1, 0], [-0.33, 0.1, 0]],
            "until": {"error": 0.002},
        },
        {"kind": "hold", "duration": 5},
    )
    history = fly(0, scenario=variant("iss-circle", 120, plan=steps))
    first, second = (
        [event.time for event in history.events if event.kind == "step" and event.vehicle == name]
        for name in ("sat1", "sat2")
    )
    assert first == second
    converging, moving, settling, holding = np.diff(first)
    assert 2 < converging < 10 and moving == 4 and 1 < settling < 100 and holding == 5


def test_lq_control_can_point_too():
    hold = {"kind": "hold", "pointing": [{"vehicle": 2, "at": 1}]}
    steps = plan(CONVERGE, hold | {"duration": 50}, hold | {"duration": 10, "scored": True})
    assert Flown(variant("iss-circle", 65, plan=steps), 0).pointing().max() < 3


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ([MOVE, ARC | {"controller": "open-loop"}], "step 2: only a stop-and-stare"),
        ([CONVERGE, PLACES], "step 2 begins at a set place"),
        ([MOVE, ARC, PLACES | {"feedforward": False}], "step 3 begins at a set place"),
    ],
)
def test_open_loop_and_a_step_input_are_refused_where_they_make_no_sense(steps, problem):
    with pytest.raises(ValueError, match=problem):
        plan(*steps)


@pytest.mark.slow
def test_with_no_feedforward_the_error_is_what_gives_the_centripetal_force():
    errors = []
    for feedforward in (True, False):
        arc = ARC | {"period": 60, "turns": 1, "feedforward": feedforward}
        steps = plan(CONVERGE, MOVE, arc)
        ideal = Conditions(is_ideal=True)
        flown = Flown(variant("iss-circle", 95, plan=steps, gains="free", conditions=ideal), 0)
        errors.append(flown.relative_error()[0, -100:].mean())
    rate = 2 * np.pi / 60
    stiffness = abs(0.3959 - 4.16 * rate**2 + 1.703j * rate)  # of the loop, at the circle's frequency
    assert errors == pytest.approx([0, 4.16 * rate**2 * 0.8 / stiffness], abs=0.005)


def window(gains=None, error=(0, 0, 0), velocity=(0, 0, 0), rate=(0, 0, 0), sight=(0, 0, 1), step=0.005):
    """Each thruster's time open in one firing window, for a satellite that should point z along `sight`."""
    state = State(np.zeros(3), np.array(velocity, float), np.array([0, 0, 0, 1.0]), np.array(rate, float))
    pointing = from_line_of_sight(state, np.array([0, 0, 1.0]), np.array([sight, velocity], float))
    firings = bang_bang.schedule(
        gains or BangBangGains(), ISS, state, np.array([error, (0, 0, 0)], float), pointing, step
    )
    return np.sum([firing.open_for for firing in firings], axis=0)


def test_the_bang_bang_law_has_its_dead_zone_window_and_limits():
    assert not window(error=(0.00048, 0, 0)).any()
    assert np.flatnonzero(window(error=(0.0006, 0, 0))).tolist() == [6, 7]
    assert window(error=(-1, 0, 0))[:2] == pytest.approx([0.4, 0.4])
    assert window(BangBangGains(window=0.1), error=(-1, 0, 0))[:2] == pytest.approx([0.1, 0.1])
    assert not window(error=(-1, 0, 0), velocity=(0.1, 0, 0)).any()
    turning = window(sight=(1, 0, 0))
    assert (turning @ ISS.spin)[1] == pytest.approx(np.radians(6), abs=0.005)
    assert window(sight=(0, 0, -1)).any()


def test_it_reaches_the_switch_line_and_at_10_ms_steps_it_chatters():
    gained = (window(error=(-0.01, 0, 0)) @ ISS.push)[0]
    assert gained == pytest.approx(4.082483 * 0.01 / (2 * 5.853739), rel=0.15)
    fine, coarse = (window(error=(-0.0007, 0, 0), step=step).sum() for step in (0.005, 0.01))
    assert coarse > 10 * fine
