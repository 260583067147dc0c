"""The planners, against reference values and against propagation by other means."""

import brahe
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Course
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.planning import Craft, Goal, plan
from support.leo import MU, A, N, formation, hill_matrix, hill_state

START, TARGET = formation(300, 500, 100, 40), formation(500, 300, 90, 60)
UNSAFE, SAFE = formation(400, 300, 0, -90), formation(400, 300, 0, 0)


def planned(start, goal, craft=None, orbit=None, earliest=0.0):
    return plan(Course(orbit or Orbit(A), start.elements), goal, craft or Craft(), earliest)


def state_of(shape, u):
    return hill_state(shape.da, shape.p, shape.s, *np.degrees([shape.theta, shape.phi]), shape.l, u)


def flown(start, sequence, until, u=0.0):
    """The Hill state, by the matrix exponential."""
    state = expm(until * hill_matrix()) @ state_of(start, u)
    for burn in (burn for burn in sequence.course.burns if burn.time <= until):
        state += expm((until - burn.time) * hill_matrix())[:, 3:] @ burn.dv
    return state


def test_the_papers_case_takes_the_reference_burns():
    sequence = planned(START, Goal("triple", TARGET))
    assert [np.degrees(N * burn.time) for burn in sequence.course.burns] == pytest.approx(
        [75.7123, 194.804, 255.712, 435.712], abs=1e-3
    )
    expected = [[0, 0.0291094, 0], [0, 0, 0.265902], [0, -0.0582189, 0], [0, 0.0291094, 0]]
    assert np.array([burn.dv for burn in sequence.course.burns]) == pytest.approx(
        np.array(expected), abs=2e-7
    )
    assert sequence.dv == pytest.approx(0.382340, abs=1e-6)


def test_under_two_body_gravity_it_arrives_within_half_a_metre_and_a_tenth_of_a_degree():
    def elements(shape):
        i, node = (
            97 + np.degrees(shape.s * np.cos(shape.phi) / A),
            shape.s * np.sin(shape.phi) / A / np.sin(np.radians(97)),
        )
        late = -node * np.cos(np.radians(97)) - shape.theta
        return np.array([A, shape.p / A, i, *np.degrees([node, shape.theta, late])])

    def coast(state, seconds):
        def gravity(_, x):
            return [*x[3:], *(-MU * x[:3] / np.linalg.norm(x[:3]) ** 3)]

        return solve_ivp(gravity, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]

    state, now = brahe.state_koe_to_eci(elements(START), brahe.AngleFormat.DEGREES), 0.0
    for burn in planned(START, Goal("triple", TARGET)).course.burns:
        state, now = coast(state, burn.time - now), burn.time
        state[3:] += brahe.rotation_rtn_to_eci(state) @ burn.dv
    _, _, i, node, *_ = brahe.state_eci_to_koe(
        state, brahe.AngleFormat.RADIANS
    )  # it rounds so small an e to 0
    e = np.cross(state[3:], np.cross(state[:3], state[3:])) / MU - state[:3] / np.linalg.norm(state[:3])
    in_plane = A * (e[:2] @ [np.cos(node), np.sin(node)] + 1j * e[2] / np.sin(i))
    normal = A * (i - np.radians(97) + 1j * np.angle(np.exp(1j * node)) * np.sin(i))
    assert np.abs([in_plane, normal]) == pytest.approx([500, 300], abs=0.5)
    assert np.angle([in_plane, normal], deg=True) == pytest.approx([90, 60], abs=0.1)


def test_two_impulses_cost_the_same_and_leave_l_half_a_kilometre_off():
    sequence = planned(START, Goal("dual", TARGET))
    assert (sequence.end.l, sequence.dv) == pytest.approx((-497.362, 0.382340), abs=1e-3)


shapes = st.builds(
    formation, *[st.floats(0, 900)] * 2, *[st.floats(-180, 180)] * 2, st.floats(-30, 30), st.floats(-900, 900)
)


@settings(max_examples=25)
@given(shapes, shapes, st.floats(0, 360), st.floats(0, 3000))
def test_three_impulses_reach_any_target_with_its_da_and_l(start, target, u, earliest):
    sequence = planned(start, Goal("triple", target), orbit=Orbit(A, np.radians(u)), earliest=earliest)
    if burns := sequence.course.burns:
        end = burns[-1].time
        miss = flown(start, sequence, end, u) - state_of(target, u + np.degrees(N * end))
        assert burns[0].time >= earliest - 1e-6 and abs(miss * np.repeat([1, 1 / N], 3)).max() < 0.1


@pytest.mark.parametrize(
    ("start", "target", "craft", "tilt"),
    [
        (formation(300, 300, 90, 90, offset=8000), formation(300, 300, 90, 90), Craft(), 1.7),
        (formation(300, 300, 90, 90, offset=15_000), formation(300, 300, 90, 90), Craft(150, 2), 1.7),
        (formation(0, 500, 60, 30), formation(0, 0, -120, 60, da=-60), Craft(150, 0.2), None),
    ],
)
@pytest.mark.parametrize("u", [0, 45, 200])
def test_a_change_that_leaves_a_vector_alone_is_planned_too(start, target, craft, tilt, u):
    sequence = planned(start, Goal("triple", target), craft, Orbit(A, np.radians(u), 0, tilt))
    assert (
        sequence.end.elements == pytest.approx(target.elements, abs=0.6)
        and sequence.course.burns[0].start >= 0
    )
    assert sequence.dv < 1.1 * N * (abs(start.l) / (3 * np.pi) + abs(start.s - target.s) + abs(target.da))


def test_a_pass_before_the_first_burn_counts():
    start, orbit = formation(400, 300, 0, -90, offset=800), Orbit(A, np.radians(245))
    with pytest.raises(OrbitError, match=r"Before the first burn may start, it comes within 0\.\d m"):
        planned(start, Goal("escape"), Craft(keep_out=200), orbit, earliest=900)
    assert planned(start, Goal("triple", SAFE), orbit=orbit, earliest=900).closest_approach < 1


def test_a_long_escape_does_not_dawdle():
    sequence = planned(UNSAFE, Goal("escape", within=50_000, along_track_only=True), Craft(keep_out=200))
    assert sequence.course.end < 12_000 and abs(sequence.end.l) < 3000


def test_what_follows_each_stop_is_as_a_plain_search_finds():
    sequence, step = planned(START, Goal("triple", TARGET)), expm(5 * hill_matrix())
    for burn, stop in zip(sequence.course.burns, sequence.stops, strict=True):
        path = [flown(START, sequence, burn.time)]
        for _ in range(86_400 // 5):
            path.append(step @ path[-1])
        path = np.array(path)
        assert stop.closest_approach == pytest.approx(np.linalg.norm(path[:, :3], axis=1).min(), abs=0.2)
        assert stop.safe_distance == pytest.approx(np.hypot(path[:, 0], path[:, 2]).min(), abs=0.1)


@pytest.mark.parametrize(
    ("tolerance", "dv", "clear"),
    [((0, 0), 0.642580, 300), ((1, 0.1), 0.537683, 226), ((1, 0.001), 0.638301, 299.9)],
)
def test_the_first_avoidance_scenario_costs_the_reference_fuel(tolerance, dv, clear):
    sequence = planned(UNSAFE, Goal("escape", SAFE, tolerance=tolerance))
    assert sequence.dv == pytest.approx(dv, abs=1e-6)
    assert sequence.safe_distance == pytest.approx(clear, abs=0.2)
    miss = abs(flown(UNSAFE, sequence, 600) - state_of(SAFE, np.degrees(600 * N)))
    assert (miss <= np.repeat(tolerance, 3) + np.repeat([0.01, 1e-5], 3)).all()


def test_the_second_needs_two_along_track_burns():
    start, target = formation(300, 400, 23, 23), formation(507.2, 400, 37.3, 23)
    exact = planned(start, Goal("dual", target))
    assert [np.degrees(N * burn.time) for burn in exact.course.burns] == pytest.approx(
        [56.1945, 236.1945], abs=1e-3
    )
    assert [burn.dv[1] for burn in exact.course.burns] == pytest.approx([0.0631112, -0.0631112], abs=1e-7)
    assert exact.end.l == pytest.approx(-539, abs=0.5)
    found = planned(start, Goal("escape", target, along_track_only=True, steers_l=False))
    assert found.dv == pytest.approx(0.126222, abs=1e-5) and len(found.course.burns) == 2


def test_a_thrust_bound_is_kept_and_costs_fuel():
    sequence = planned(UNSAFE, Goal("escape", SAFE), Craft(150, 0.5))
    burns = sequence.course.burns
    assert sequence.dv > 0.66 and burns[0].start >= 0 and burns[-1].end <= 600 + 1e-6
    assert [burn.cost / burn.duration for burn in burns] == pytest.approx([0.5 / 150] * len(burns))


@pytest.mark.parametrize("along_track_only", [False, True])
def test_an_escape_finds_its_own_safe_formation_for_less_than_the_papers(along_track_only):
    goal = Goal("escape", along_track_only=along_track_only)
    sequence = planned(UNSAFE, goal, Craft(150, 1, keep_out=200))
    path = np.array([flown(UNSAFE, sequence, sequence.course.end + time) for time in range(0, 5700, 20)])
    assert np.hypot(path[:, 0], path[:, 2]).min() > 245 and abs(sequence.end.da) < 0.01 and sequence.dv < 0.4
    assert not along_track_only or all(burn.dv[0] == burn.dv[2] == 0 for burn in sequence.course.burns)


def test_a_path_through_the_keep_out_zone_is_bent_around_it():
    start, target = formation(300, 250, 0, 0), formation(300, 250, 180, 180)
    goal = Goal("escape", target, 1200)
    through, around = (planned(start, goal, Craft(keep_out=zone)) for zone in (0, 200))
    nearest = [
        min(np.linalg.norm(flown(start, one, time)[:3]) for time in range(0, 1200, 5))
        for one in (through, around)
    ]
    assert nearest[0] < 190 and nearest[1] >= 199.5 and around.dv > through.dv


@pytest.mark.parametrize(
    ("start", "goal", "craft", "orbit", "reason"),
    [
        (UNSAFE, Goal("escape", SAFE), Craft(1340, 0.04), None, "infeasible: thrust at 0.0299 mm/s²"),
        (UNSAFE, Goal("escape", SAFE, along_track_only=True), None, None, "cannot change s or φ"),
        (UNSAFE, Goal("escape"), None, None, "needs a target, or a keep-out radius"),
        (SAFE, Goal("triple", UNSAFE), Craft(keep_out=200), None, "target is not passively safe"),
        (START, Goal("triple", TARGET), Craft(1340, 0.04), None, "too long to stand in for an impulse"),
        (formation(50_000, 300, 0, 0), Goal("triple", SAFE), None, None, "The formation is too wide"),
        (SAFE, Goal("triple", formation(400, 300, 0, 0, offset=1e5)), None, None, "The target is too wide"),
        (
            formation(400, 300, 10, 0, da=4000),
            Goal("triple", SAFE),
            None,
            None,
            "On the way, the formation is too wide",
        ),
        (START, Goal("triple", TARGET), None, Orbit(A, eccentricity=0.05), "too eccentric"),
        (START, Goal("triple", TARGET), None, Orbit(A / 1000), "in metres"),
        (START, Goal("triple", TARGET), None, Orbit(A, inclination=0.0), "equator"),
    ],
)
def test_what_cannot_be_planned_gets_its_reason(start, goal, craft, orbit, reason):
    with pytest.raises(OrbitError, match=reason):
        planned(start, goal, craft, orbit)
