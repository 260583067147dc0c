"""The sliding-mode and ring laws, against their reference values."""

import json

import numpy as np
import pytest
from scipy.linalg import circulant

from groundstation.errors import UserError
from groundstation.gnc.lq import Pid
from groundstation.tuning.gain_design import GainDraft, figures
from groundstation_leo import ring, sliding
from groundstation_leo.gain_set import Sliding
from support.product import succeed


def from_50_metres(law):
    error, rate, errors, dv = np.array([50.0]), np.zeros(1), [], 0.0
    for _ in range(600):
        push = law(error, rate)
        error, rate, dv = error + rate + push / 2, rate + push, dv + abs(push[0])
        errors.append(abs(error[0]))
    return dv, np.flatnonzero(np.array(errors) > 0.01)[-1] + 1


def test_the_sliding_law_has_the_reference_cost_and_time_and_as_printed_it_chatters():
    def printed(error, rate):
        surface = rate + 0.01 * error + 0.01 * np.sign(error) * abs(error) ** 0.6
        return (
            -0.01 * rate
            - 0.006 * abs(error) ** -0.4 * rate
            - 0.96 * np.sign(surface) * np.minimum(1, abs(surface) ** 0.6)
        )

    gains, power = Sliding(), 1 - Sliding().gamma  # the time on the surface, from 50 m to none
    assert np.log1p(gains.alpha * 50**power / gains.beta) / (gains.alpha * power) == pytest.approx(
        438.677, abs=1e-3
    )
    assert from_50_metres(lambda *state: sliding.law(*state, Sliding(dead_band=0))) == pytest.approx(
        (1.20981, 402), abs=1e-5
    )
    assert from_50_metres(printed)[0] == pytest.approx(201, rel=0.1)


def eigenvalues(gains, count):
    """Of the whole ring, as the paper writes it."""
    coupling, one = circulant([2, -1, *[0] * (count - 3), -1]), np.eye(count)
    loop = np.block(
        [[0 * one, one], [-gains.kg * one - gains.kf * coupling, -gains.dg * one - gains.df * coupling]]
    )
    return sorted((value for value in np.linalg.eigvals(loop) if value.imag > 0), key=abs)


def test_the_published_gains_place_only_the_common_mode():
    published = ring.RingGains(0.9829, 1.0018, 1.4054, 0.0029)
    assert eigenvalues(published, 3) == pytest.approx(
        [-0.7027 + 0.699366j, *[-0.70705 + 1.867721j] * 2], abs=1e-6
    )
    modes = [
        np.roots([1, published.dg + c * published.df, published.kg + c * published.kf])[0]
        for c in ring.couplings(3)
    ]
    assert modes == pytest.approx(eigenvalues(published, 3))


def test_the_least_correction_is_the_reference_one():
    target = -0.707 + 0.707j
    found = ring.assign(ring.RingGains(1, 1, 1, 0), {0.0: (abs(target) ** 2, -2 * target.real)})
    assert found == pytest.approx((0.999698, 1, 1.414, 0))


@pytest.mark.parametrize("count", [3, 4, 7])
def test_the_common_and_the_stiffest_formation_mode_are_placed_apart(count):
    found = ring.assign(ring.RingGains(0, 0, 0, 0), {0.0: (2, 2), ring.couplings(count).max(): (25, 6)})
    values = eigenvalues(found, count)
    assert (values[0], values[-1]) == pytest.approx((-1 + 1j, -3 + 4j))


def test_the_designer_assigns_eigenvalues_to_the_sampled_loop():
    found = json.loads(
        succeed("gains", "design", "orbit", "--loop", "formation", "--poles", 0.2, 0.6, "--json")
    )
    assert np.array(found["design"]["formation"]["poles"]) == pytest.approx(
        np.array([[-0.12, -0.16], [-0.12, 0.16]]), abs=1e-6
    )
    with_integral = GainDraft.read("coupled").placed("relative", (0.3, 1.0, 0.05)).loop("relative")
    assert np.array(figures(with_integral).poles)[:, 0] == pytest.approx([-0.05, -0.3, -0.3], abs=1e-3)


def test_the_published_gains_are_refused_at_one_hertz():
    with pytest.raises(UserError, match="formation loop is not stable at 1 Hz"):
        GainDraft.read("orbit").with_gains(
            "formation", Pid(150 * (0.9829 + 3 * 1.0018), 150 * (1.4054 + 3 * 0.0029))
        )
