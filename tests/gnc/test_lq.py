import numpy as np
import pytest
from scipy.signal import StateSpace, cont2discrete, dfreqresp, freqresp, step

from groundstation.gnc.analysis import analyse, bode
from groundstation.gnc.lq import Pid, Plant, Weights, design_pid, is_stable


def test_barbaros_weights_give_his_gains():
    assert design_pid(Plant(4.16, 0), Weights(1, 0.018, 0.06))[:2] == pytest.approx(
        [4.082483, 5.853739], abs=1e-6
    )


def test_three_vehicles_with_unit_weights_on_every_pair_get_the_reference_gains_and_poles():
    gains = design_pid(plant := Plant(4.16, 0), Weights(3, 3, 1))  # each pair's weight, times the vehicles
    assert np.divide(gains[:2], 3) == pytest.approx([0.577350, 1.390870], abs=1e-6)
    assert analyse(gains, plant).poles == pytest.approx(
        [-0.501516 - 0.406006j, -0.501516 + 0.406006j], abs=1e-6
    )


def fly(gains, delay=0.0, disturbance=0.0, cycles=400):
    """A 4 kg mass, kicked once a second. Returns its positions, and the cost under the bounds below."""
    position, velocity, integral, cost, positions = 0.01, 0.0, 0.0, 0.0, []
    for _ in range(cycles):
        positions.append(position)
        force = -np.dot(gains, [position, velocity, integral])
        cost += (position / 0.01) ** 2 + (velocity / 0.02) ** 2 + (integral / 0.2) ** 2 + (force / 0.004) ** 2
        integral += position
        position += delay * velocity
        velocity += (force + disturbance) / 4
        position += (1 - delay) * velocity
    return np.array(positions), cost


@pytest.mark.parametrize("delay", [0, 0.2, 0.7])
def test_no_nearby_gains_cost_less_and_the_integral_removes_an_offset(delay):
    gains = design_pid(Plant(4, 1, delay), Weights.bryson(0.01, 0.02, 0.004, 0.2))
    for factors in np.random.default_rng(0).uniform(0.8, 1.2, (30, 3)):
        assert fly(gains * factors, delay)[1] > fly(gains, delay)[1]
    assert fly(gains, delay, disturbance=0.002)[0][-1] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("gains", [Pid(0.2, 1), Pid(0.2, 7.8), Pid(0.2, 8.1), Pid(0.2, 1, 0.1), Pid(0.2, 0)])
def test_stability_is_that_of_the_sampled_loop(gains):
    assert is_stable(gains, Plant(4, 1)) == (abs(fly(gains, cycles=1000)[0][-20:]).max() < 1e-6)


def test_margins_and_response_agree_with_a_flown_loop_and_with_scipy():
    gains, plant = Pid(0.4, 1.7, 0.016), Plant(4, 1, 0.2)
    result = analyse(gains, plant)
    assert result.response == pytest.approx(1 - fly(gains, 0.2)[0][: len(result.time)] / 0.01)
    for margin, inward in ((result.gain_margin, 0.97), (result.lower_gain_margin, 1.2)):
        ends = [
            abs(fly(np.multiply(gains, margin * factor), 0.2, cycles=2000)[0][-200:]).max()
            for factor in (inward, 1 / inward)
        ]
        assert ends[0] < 0.005 and ends[1] > 0.01
    opened = StateSpace([[1, 1, 0], [0, 1, 0], [1, 0, 1]], [[0.2], [0.25], [0]], [gains], [[0]], dt=1)
    with pytest.warns(match="Badly conditioned"):
        (at_crossover,) = dfreqresp(opened, [result.crossover])[1]
    assert (abs(at_crossover), np.angle(-at_crossover)) == pytest.approx((1, result.phase_margin), rel=1e-4)


@pytest.mark.parametrize("gains", [Pid(0.4, 1.7), Pid(0.4, 1.7, 0.016), Pid(9, 1.7, 0.016)])
@pytest.mark.filterwarnings("ignore:Badly conditioned")
def test_the_frequency_response_is_scipys(gains):
    """A pulse in the middle of the cycle moves a mass as a force held through the cycle does."""
    held = cont2discrete((np.eye(2, k=1), np.array([[0], [1 / 4]]), np.eye(2), np.zeros((2, 1))), 0.5)
    a = np.block([[held[0], np.zeros((2, 1))], [np.array([[0.5, 0, 1]])]])
    sampled = StateSpace(a, np.vstack([held[1], [[0]]]), [gains], [[0]], dt=0.5)
    for plant, reference in (
        (Plant(4, 0.5, 0.25), lambda frequency: dfreqresp(sampled, 0.5 * frequency)[1]),
        (
            Plant(4, 0),
            lambda frequency: freqresp(([gains.kv, gains.kp, gains.ki], [4, 0, 0, 0]), frequency)[1],
        ),
    ):
        found = bode(gains, plant)
        fast = found.frequency > 0.01  # below which SciPy's polynomials lose their digits
        expected = reference(found.frequency[fast])
        assert found.locus[fast] == pytest.approx(expected, rel=1e-6)
        assert found.gain[fast] == pytest.approx(20 * np.log10(abs(expected)), abs=1e-4)
        assert np.exp(1j * np.radians(found.phase[fast])) == pytest.approx(expected / abs(expected), abs=1e-6)
        assert found.phase[0] == pytest.approx(-270 if gains.ki else -180, abs=7)
        assert abs(np.diff(found.phase)).max() < 5
    assert bode(gains, Plant(4, 0.5)).frequency[-1] == pytest.approx(2 * np.pi)
    assert bode(Pid(0, 0), Plant(4, 1)) is None


def test_an_unstable_loop_has_no_margins_and_the_response_that_it_flies():
    result = analyse(gains := Pid(12, 1.7), Plant(4, 1, 0.2))
    assert np.isnan([result.phase_margin, result.gain_margin, result.overshoot]).all()
    assert result.response == pytest.approx(1 - fly(gains, 0.2)[0][: len(result.time)] / 0.01)


def test_a_continuous_loop_has_the_textbook_overshoot():
    result = analyse(Pid(4, 4), Plant(4, 0))  # 1 rad/s, damped by a half
    assert result.overshoot == pytest.approx(np.exp(-np.pi * 0.5 / np.sqrt(0.75)), rel=1e-3)
    assert result.response == pytest.approx(step(([1], [1, 1, 1]), T=result.time)[1], abs=1e-9)
    assert (result.gain_margin, result.lower_gain_margin) == (np.inf, 0)
