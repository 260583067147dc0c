import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from groundstation.gnc.bang_off_bang import BangOffBang


@pytest.mark.parametrize(
    ("beta", "times"), [(0, (3.074824, 6.149649)), (5, (1.850827, 6.959109)), (20, (1.084407, 9.803039))]
)
def test_the_closed_form_has_the_reference_times_and_no_other_push_costs_less(beta, times):
    law, a = BangOffBang(4.16, 0.088, beta), 2 * 0.088 / 4.16
    assert law.times(0.4) == pytest.approx(times, abs=1e-6)
    best = minimize_scalar(
        lambda push: push + 0.4 / (a * push) + beta * 4 * 0.088 * push, bounds=(0.1, 3.0749)
    )
    assert law.cost(0.4) == pytest.approx(best.fun, rel=1e-6)
    for moment, k in zip((times[0], times[1] - times[0]), law.curves, strict=True):
        covered, speed = law.progress(0.4, moment)
        assert 0.4 - covered == pytest.approx(k * speed**2, rel=1e-5)


@pytest.mark.parametrize("beta", [0, 5, 20])
@pytest.mark.parametrize("distance", np.linspace(0.03, 1.0, 9))
def test_pulses_at_one_hertz_arrive_without_overshoot(beta, distance):
    law, position, speed, farthest = BangOffBang(4.16, 0.088, beta), 0.0, 0.0, 0.0
    for _ in range(int(law.times(distance)[1]) + 4):
        change = law.next_speed(distance - position, speed, 1, 0.2) - speed
        assert abs(change) <= law.acceleration + 1e-12
        speed += change
        position += speed - change * 0.2 * abs(change) / law.acceleration  # a pulse takes up to 0.4 s
        farthest = max(farthest, position)
    assert farthest < 1.05 * distance and position == pytest.approx(distance, rel=0.01)
