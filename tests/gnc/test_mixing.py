import numpy as np
import pytest
from scipy.optimize import linprog

from groundstation.gnc.mixing import Mixer, Unreachable


def spans(wrenches):
    """By linear programming."""
    targets = np.vstack([np.eye(6), -np.eye(6)])
    return all(linprog(np.ones(len(wrenches)), A_eq=wrenches.T, b_eq=one).success for one in targets)


@pytest.mark.parametrize("seed", range(12))
def test_any_layout_gives_the_wanted_wrench_or_is_refused(seed):
    random = np.random.default_rng(seed)
    ways = random.normal(size=(8 + seed, 3))
    wrenches = 0.2 * np.hstack([ways, np.cross(random.normal(0, 0.1, ways.shape), ways)])
    if not spans(wrenches):
        with pytest.raises(Unreachable, match="no set of them can"):
            Mixer(wrenches, 1.0, 1.0, 0.0)
        return
    mixer = Mixer(wrenches, 1.0, 1.0, 0.0, step=1e-9)
    wanted = 0.05 * mixer.authority * random.uniform(-1, 1, 6)
    assert mixer.mix(wanted[:3], wanted[3:]) @ wrenches == pytest.approx(wanted, abs=1e-6)
    on_time = mixer.mix(1e3 * wanted[:3], np.zeros(3))
    given = on_time @ wrenches
    assert on_time.min() >= 0 and on_time.max() == pytest.approx(1.0)
    assert np.cross(given[:3], wanted[:3]) == pytest.approx(0, abs=1e-7)
