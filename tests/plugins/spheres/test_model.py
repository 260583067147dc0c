import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from groundstation_spheres import hardware, mixer
from groundstation_spheres.air_table import AirTable
from groundstation_spheres.body import Body
from groundstation_spheres.dynamics import State, advance
from groundstation_spheres.mixer import CLOSED, Firing
from groundstation_spheres.sites import ISS, TABLE, Conditions

# Barbaro's table 2.1: each thruster's force and torque directions.
LAYOUT = np.array(
    [
        [1, 0, 0, 0, 1, 0], [1, 0, 0, 0, -1, 0], [0, 1, 0, 0, 0, 1], [0, 1, 0, 0, 0, -1],
        [0, 0, 1, 1, 0, 0], [0, 0, 1, -1, 0, 0], [-1, 0, 0, 0, -1, 0], [-1, 0, 0, 0, 1, 0],
        [0, -1, 0, 0, 0, -1], [0, -1, 0, 0, 0, 1], [0, 0, -1, -1, 0, 0], [0, 0, -1, 1, 0, 0],
    ]
)  # fmt: skip
WRENCH = 0.11 * LAYOUT * [1, 1, 1, 0.0965, 0.0965, 0.0965]
REST = State(np.zeros(3), np.zeros(3), np.array([0, 0, 0, 1.0]), np.zeros(3))


@pytest.mark.parametrize("seed", range(4))
def test_a_step_agrees_with_an_ode_solver(seed):
    random = np.random.default_rng(seed)
    attitude = Rotation.from_quat(random.normal(size=4)).as_quat()
    state = State(random.normal(size=3), random.normal(0, 0.02, 3), attitude, random.normal(0, 0.05, 3))
    open_for = random.uniform(0, 0.1, 12) * (random.random(12) < 0.4)

    def slope(time, y):
        wrench, q, rate = (time < open_for) @ WRENCH, y[6:10], y[10:]
        spin = np.linalg.solve(hardware.INERTIA, wrench[3:] - np.cross(rate, hardware.INERTIA @ rate))
        q_dot = 0.5 * np.append(q[3] * rate + np.cross(q[:3], rate), -q[:3] @ rate)
        return np.concatenate([y[3:6], Rotation.from_quat(q).apply(wrench[:3]) / 4.16, q_dot, spin])

    exact = solve_ivp(slope, (0, 0.2), np.concatenate(state), rtol=1e-9, atol=1e-11, max_step=0.005).y[:, -1]
    stepped = np.concatenate(advance(state, ISS, open_for, open_for / 2, 0.2)[0])
    assert stepped[:6] == pytest.approx(exact[:6], abs=1e-5)
    assert stepped[6:] == pytest.approx(exact[6:], abs=2e-4)


@given(st.integers(0, 10_000), st.sampled_from([0.02, 2.0]))
def test_pulses_are_legal_and_give_the_wanted_force_or_at_least_its_direction(seed, size):
    random = np.random.default_rng(seed)
    force, torque = random.uniform(-size, size, 3), random.uniform(-1e-3, 1e-3, 3)
    on_time = mixer.mix(force, torque)
    assert ((on_time == 0) | ((on_time >= 0.01) & (on_time <= 0.4 + 1e-12))).all()
    assert on_time * 1000 == pytest.approx(np.round(on_time * 1000))
    given_force, given_torque = np.split(on_time @ WRENCH, 2)
    scale = min(1, np.linalg.norm(given_force) / np.linalg.norm(force)) if size > 1 else 1
    assert given_force == pytest.approx(scale * force, abs=2 * 0.11 * 0.0055)
    assert given_torque == pytest.approx(torque, abs=2 * 0.11 * 0.0965 * 0.0055)


def test_the_tank_empties_at_the_flow_rate_and_then_gives_no_thrust():
    body = Body(REST, Conditions(), None, np.random.default_rng(0))
    pair = np.array([0.2, 0.2] + [0.0] * 10)
    body.tick(Firing(pair))
    assert 0.172 - body.fuel_left == pytest.approx(0.4 * 0.378e-3)
    body.fuel_left, before = 0.0, body.state.velocity
    body.tick(Firing(pair))
    assert body.state.velocity.tolist() == before.tolist()


@pytest.mark.parametrize("pulse", [0.004, 0.01, 0.2, 0.35])
def test_a_valve_loses_its_dead_time_once_in_each_pulse(pulse):
    body = Body(REST, Conditions(is_ideal=True, dead_time=0.005), None, np.random.default_rng(0))
    for firing in mixer.by_tick(np.array([pulse, pulse] + [0.0] * 10)):
        body.tick(firing)
    open_for = max(0, pulse - 0.005)
    speed = 0.22 * open_for / 4.16
    assert body.state.velocity[0] == pytest.approx(speed)
    assert body.state.position[0] == pytest.approx(speed * (0.4 - 0.005 - open_for / 2))
    assert 0.172 - body.fuel_left == pytest.approx(2 * open_for * 0.378e-3)


@pytest.mark.parametrize("offset", [(0.01, 0, 0), (0, -0.01, 0), (0.004, 0.003, 0.01)])
@pytest.mark.parametrize("pair", [0, 2, 10])
def test_a_push_turns_a_satellite_about_its_centre_of_mass(offset, pair):
    body = Body(REST, Conditions(is_ideal=True, centre_of_mass=offset), None, np.random.default_rng(0))
    body.tick(Firing(0.05 * np.eye(12)[[pair, pair + 1]].sum(axis=0)))
    impulse, state = 0.22 * 0.05 * LAYOUT[pair, :3], body.state
    assert hardware.INERTIA @ state.rate == pytest.approx(np.cross(np.negative(offset), impulse), abs=1e-9)
    swing = Rotation.from_quat(state.attitude).apply(np.cross(state.rate, offset))
    assert state.velocity + swing == pytest.approx(impulse / 4.16, abs=1e-9)


def test_a_fast_tumble_keeps_its_angular_momentum():
    body = Body(REST._replace(rate=np.array([30.0, -20, 10])), Conditions(), None, np.random.default_rng(0))
    for _ in range(500):
        body.tick(CLOSED)
    momenta = [np.linalg.norm(hardware.INERTIA @ rate) for rate in (body.state.rate, [30, -20, 10])]
    assert momenta[0] == pytest.approx(momenta[1])


@pytest.mark.parametrize("seed", range(5))
def test_on_the_table_an_idle_satellite_stays_put_and_a_pushed_one_stays_flat(seed):
    random = np.random.default_rng(seed)
    table = AirTable(random)
    body = Body(REST, Conditions(TABLE), table, random)
    for _ in range(100):
        body.tick(CLOSED)
    assert not body.state.position.any()
    body.tick(Firing(np.array([0.2, 0.2, 0.1, 0, 0.2, 0] + [0.0] * 6)))
    before = body.state.velocity
    assert before[0] == pytest.approx(0.22 * 0.2 / 12.75, rel=0.15)
    body.tick(CLOSED)
    force = 12.75 * (body.state.velocity - before) / 0.2 + 1e-3 * before / np.linalg.norm(before)
    assert 1.6e-3 <= np.linalg.norm(force) <= 2.4e-3
    assert (body.state.position[2], *body.state.rate[:2]) == (0, 0, 0) and body.state.rate[2] > 0
