import numpy as np
import pytest

from groundstation.gnc.lq import Pid, design_pid, is_stable


def test_a_fast_cycle_gives_barbaros_continuous_gains():
    gains = design_pid(4.16, 1e-4, position=1, velocity=0.018**-0.5, force=0.06**-0.5)
    assert gains[:2] == pytest.approx([4.082483, 5.853739], rel=1e-3)


def fly(gains, disturbance=0.0, cycles=400):
    """A 4 kg mass, kicked once a second. Returns its last position, and the cost under the bounds below."""
    position, velocity, integral, cost = 0.01, 0.0, 0.0, 0.0
    for _ in range(cycles):
        force = -np.dot(gains, [position, velocity, integral])
        cost += (position / 0.01) ** 2 + (velocity / 0.02) ** 2 + (integral / 0.2) ** 2 + (force / 0.004) ** 2
        integral += position
        velocity += (force + disturbance) / 4
        position += velocity
    return position, cost


def test_no_nearby_gains_cost_less_and_the_integral_removes_an_offset():
    gains = design_pid(4, 1, position=0.01, velocity=0.02, force=0.004, integral=0.2)
    for factors in np.random.default_rng(0).uniform(0.8, 1.2, (30, 3)):
        assert fly(gains * factors)[1] > fly(gains)[1]
    assert fly(gains, disturbance=0.002)[0] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("gains", [Pid(0.2, 1), Pid(0.2, 7.8), Pid(0.2, 8.1), Pid(0.2, 1, 0.1), Pid(0.2, 0)])
def test_stability_is_that_of_the_sampled_loop(gains):
    assert is_stable(gains, 4, 1) == (abs(fly(gains, cycles=1000)[0]) < 1e-6)
