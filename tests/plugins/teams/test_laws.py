"""Allocation, control and guidance, each against another way to the same result."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from groundstation.errors import UserError
from groundstation.gnc.lq import Pid, Plant, Weights, design_pid
from groundstation.tuning.gain_design import GainDraft
from groundstation_teams import guidance, hardware
from groundstation_teams.allocation import Allocator
from groundstation_teams.control import attitude_feedback
from groundstation_teams.gain_set import Calibration
from groundstation_teams.guidance import Turning
from groundstation_teams.plan import Orbit
from support.teams import papers_program


@pytest.mark.parametrize("is_as_drawn", [True, False])
def test_allocation_costs_what_highs_does_and_keeps_the_direction_when_it_saturates(is_as_drawn):
    random = np.random.default_rng(4)
    torques = hardware.TORQUES * random.uniform(0.7, 1.3, (16, 1)) + random.normal(0, 0.003, (16, 3))
    torques[5] = 0
    allocator, shares = Allocator(Calibration(torques=None if is_as_drawn else torques.tolist()).mapping), []
    for _ in range(150):
        demand = random.normal(size=6) * 10 ** random.uniform(-3, 0.3) * (random.random(6) < 0.8)
        if not demand.any():
            continue
        (throttles, share), plain = allocator.allocate(demand), papers_program(allocator.mapping, demand)
        assert throttles.min() >= 0 and throttles.max() <= 1
        assert allocator.mapping @ throttles == pytest.approx(share * demand, abs=1e-8)
        assert allocator.mapping @ throttles == pytest.approx(allocator.mapping @ plain, rel=1e-3, abs=1e-7)
        if share > 1 - 1e-9:  # past that, the last drop of thrust is worth what λ says
            assert throttles.sum() == pytest.approx(plain.sum(), abs=1e-5)
        shares.append(share)
    assert 20 < sum(share < 0.999 for share in shares) < 100
    assert (
        not allocator.allocate(np.zeros(6))[0].any() and not allocator.allocate(np.full(6, np.nan))[0].any()
    )


@pytest.mark.parametrize(("loop", "mass", "weights"), [("position", 50, (1, 4, 2)), ("yaw", 2.4, (4, 1, 1))])
def test_the_designer_gives_the_papers_lqr_gains(loop, mass, weights):
    position, velocity, force = weights
    kp = np.sqrt(position / force)
    papers = (kp, np.sqrt(2 * mass * kp + velocity / force), 0)
    assert design_pid(Plant(mass, 0.0), Weights(*weights)) == pytest.approx(papers)
    assert GainDraft.read("teams").designed(loop, weights, False).loop(loop).gains == pytest.approx(
        papers, rel=0.05
    )


def test_an_unstable_loop_or_an_impossible_body_is_refused():
    draft = GainDraft.read("teams")
    with pytest.raises(UserError, match="roll loop is not stable at 20 Hz"):
        draft.with_gains("roll", Pid(500, 1))
    with pytest.raises(UserError, match="laser: no body has this inertia"):
        GainDraft.of("teams", draft.content | {"laser": {"inertia": [1, 1, 3, 0, 0, 0]}})


@pytest.mark.parametrize(("degrees", "way"), [(10, -1), (170, -1), (190, 1), (350, 1)])
def test_the_attitude_law_takes_the_short_way_for_either_sign_of_the_quaternion(degrees, way):
    attitude, still = (
        np.array([0, 0, np.sin(np.radians(degrees / 2)), np.cos(np.radians(degrees / 2))]),
        np.zeros(3),
    )
    for sign in (1, -1):
        torque = attitude_feedback(
            sign * attitude, still, Turning(np.eye(4)[3], still, still), np.full(3, 2.0), still
        )
        assert torque == pytest.approx([0, 0, way * 2 * abs(np.sin(np.radians(degrees)))])


def test_the_ellipse_is_free_clohessy_wiltshire_motion_half_a_turn_apart():
    orbit, n = Orbit(100, period=90, radius=0.5, centre=(0.1, -0.2)), 2 * np.pi / 90

    def hill(motion):
        return np.array([-(motion[0, 1] + 0.2), motion[0, 0] - 0.1, -motion[1, 1], motion[1, 0]])

    def free(_, state):
        return [*state[2:], 3 * n * n * state[0] + 2 * n * state[3], -2 * n * state[2]]

    end = solve_ivp(free, (0, 37), hill(guidance.ellipse(orbit, 0, 0)), rtol=1e-10, atol=1e-12).y[:, -1]
    first, second = (guidance.ellipse(orbit, slot, 37) for slot in (0, 1))
    assert hill(first) == pytest.approx(end, abs=1e-8) and hill(second) == pytest.approx(-end, abs=1e-8)
    assert (first[2, 0], -first[2, 1]) == pytest.approx(free(0, end)[:1:-1], abs=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_offset_laser_hits_a_moving_point_with_the_right_rate_and_acceleration(seed):
    random = np.random.default_rng(seed)
    motion = random.normal(0, [[1.5], [0.1], [0.02]], (3, 3)) * [1, 1, 0.2] + np.outer(
        [1, 0, 0], [-2.5, 0, 0]
    )

    def aimed(time):
        return guidance.aim(
            np.array([[1, time, time**2 / 2], [0, 1, time], [0, 0, 1]]) @ motion, hardware.LASER
        )

    before, now, after = map(aimed, (-0.05, 0, 0.05))
    seen = Rotation.from_quat(now.attitude).inv().apply(motion[0])
    assert seen[1:] == pytest.approx(hardware.LASER[1:]) and seen[0] > 0
    turned = Rotation.from_quat(before.attitude).inv() * Rotation.from_quat(after.attitude)
    assert now.rate == pytest.approx(turned.as_rotvec() / 0.1, abs=1e-5)
    assert now.acceleration == pytest.approx((after.rate - before.rate) / 0.1, abs=1e-5)
