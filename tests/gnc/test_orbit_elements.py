"""Relative elements and passive safety, against published values, brute force and brahe."""

import brahe
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from groundstation.gnc.orbit import motion, ranging
from groundstation.gnc.orbit.elements import absolute, difference, elements_of, orbit_of, state_of
from groundstation.gnc.orbit.formation import Formation, Orbit, safe_distance
from support.leo import MU, A, N, formation, hill_matrix

TABLE_1 = [
    brahe.state_koe_to_eci(np.array(one), brahe.AngleFormat.DEGREES)
    for one in ((A, 0.001170, 97.443823, 100, 90, 0), (A, 0.001112, 97.443823, 99.997066, 89.999620, 0))
]


def test_the_elements_give_the_reference_hill_state():
    state = Orbit(A, np.radians(50)).hill(0.0) @ formation(400, 350, 30, 70, da=10, offset=25).elements
    assert state[:3] == pytest.approx([-365.877, 298.616, -119.707], abs=1e-3)
    assert state[3:] == pytest.approx([0.150930, 0.812802, 0.362841], abs=1e-6)
    assert Orbit(A).n == pytest.approx(N, rel=1e-10)


def test_the_transition_is_that_of_the_clohessy_wiltshire_equations():
    assert Orbit(A, 1.0).transition(2345.0) == pytest.approx(expm(2345 * hill_matrix()), abs=1e-6)


def test_table_1_has_phases_of_minus_90_degrees():
    found = Formation.of(difference(*(absolute(one, oblateness=0) for one in TABLE_1)))
    assert (found.p, found.s) == pytest.approx((399.790, 349.999), abs=1e-3)
    assert np.degrees([found.theta, found.phi]) == pytest.approx([-89.9927, -90], abs=1e-4)


def test_table_1s_linear_hill_state_would_drift_and_ours_does_not():
    elements = formation(399.790, 349.999, -89.9927, -90).elements
    linear = Orbit(A, np.pi / 2).hill(0.0) @ elements
    deputy = brahe.state_rtn_to_eci(TABLE_1[0], linear)
    assert brahe.state_eci_to_koe(deputy, brahe.AngleFormat.DEGREES)[0] - A == pytest.approx(2.81, abs=0.01)
    chief, state = TABLE_1[0], state_of(TABLE_1[0], elements)
    later = motion.advance(chief, state, 10 * orbit_of(chief, 0).period)
    assert abs(later[1] - state[1]) < 40  # J2 turns the ellipse by 2°; a da of 2.81 m would add 265 m


def test_table_3_is_a_formation_of_15_by_20_metres():
    state = [-14.99910, 0.32800, 0.21871, 0.00018, 0.03285, 0.02189]
    found = Formation.of(np.linalg.solve(Orbit(6934386.0).hill(0.0), state))
    assert (found.p, found.s) == pytest.approx((15, 20), abs=0.1)


@pytest.mark.parametrize(
    ("alpha", "da", "expected"),
    [(45, 0, 182.242), (45, 50, 153.597), (0, 50, 294.594), (0, 400, 0), (90, 50, 30)],
)
def test_passive_safety_has_the_reference_values(alpha, da, expected):
    assert safe_distance(formation(400, 300, alpha, 0, da=da).elements) == pytest.approx(expected, abs=1e-3)


@given(*[st.floats(0, 900)] * 2, *[st.floats(-180, 180)] * 2, st.floats(-900, 900))
def test_passive_safety_is_the_least_of_a_fine_search(p, s, theta, phi, da):
    u = np.radians(np.linspace(0, 360, 100_000))
    least = np.hypot(da - p * np.cos(u - np.radians(theta)), s * np.sin(u - np.radians(phi))).min()
    assert least - 0.05 <= safe_distance(formation(p, s, theta, phi, da=da).elements) <= least + 1e-4


def oblate(_, state):
    return [*state[3:], *brahe.accel_earth_zonal_gravity(state[:3], 2)]


@pytest.mark.parametrize("inclination", [20, 63.43, 97.44])
def test_mean_elements_hold_still_but_for_their_known_drift(inclination):
    chief = brahe.state_koe_to_eci(np.array([A, 0.002, inclination, 40, 10, 200]), brahe.AngleFormat.DEGREES)
    start, time = formation(300, 500, 100, 40, da=10, offset=200).elements, np.linspace(0, 11_400, 40)
    deputy = motion.from_hill(chief, state_of(chief, start))
    chiefs, deputies = (
        solve_ivp(oblate, time[[0, -1]], one, "DOP853", time, rtol=1e-12, atol=1e-9).y.T
        for one in (chief, deputy)
    )
    found = elements_of(chiefs, motion.to_hill(chiefs, deputies))
    assert (abs(found - orbit_of(chief, 0.0).drift(time) @ start).max(axis=0) < [0.02, 1.5, *[0.1] * 4]).all()
    osculating = 1 / (
        2 / np.linalg.norm([chiefs[:, :3], deputies[:, :3]], axis=2)
        - np.sum(np.array([chiefs[:, 3:], deputies[:, 3:]]) ** 2, axis=2) / MU
    )
    assert np.ptp(np.diff(osculating, axis=0)) > 10 * np.ptp(found[:, 0])


def test_a_hill_velocity_is_the_slope_of_the_position_although_j2_rolls_the_frame():
    chief, state = motion.propagate(TABLE_1[0], 200.0), np.array([100, 800, 350, 0.1, -0.2, 0.05])
    slope = (motion.advance(chief, state, 0.5) - motion.advance(chief, state, -0.5))[:3]
    assert slope == pytest.approx(state[3:], abs=1e-6)
    plain = brahe.state_eci_to_rtn(chief, motion.from_hill(chief, state))
    assert 1e-5 < abs(plain[3:] - state[3:]).max() < 4e-4 and plain[:3] == pytest.approx(state[:3], abs=1e-6)


def test_azimuth_counts_from_the_track_and_its_residual_takes_the_short_way():
    assert ranging.measure(np.array([3.0, 0, 4])) == pytest.approx([5, np.pi / 2, np.arcsin(0.8)])
    behind = np.array([-1e-3, -1.0, 0])
    assert ranging.residual(np.array([1, np.pi - 1e-3, 0]), behind)[1] == pytest.approx(-2e-3, abs=1e-8)
    point = np.array([120.0, -340, 75])
    slopes = [
        (ranging.measure(point + step) - ranging.measure(point - step)) / 2e-3 for step in 1e-3 * np.eye(3)
    ]
    assert ranging.jacobian(point) == pytest.approx(np.array(slopes).T, abs=1e-9)
