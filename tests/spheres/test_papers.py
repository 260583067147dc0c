"""Each experiment against its paper's figure; noisy flights take ten seeds."""

import numpy as np
import pytest

from groundstation.review.metrics import measure
from paper_support import Flown, in_a_draught

pytestmark = pytest.mark.slow


def flights(scenario):
    flown = [Flown(scenario, seed) for seed in range(10)]
    assert [alarm.message for one in flown for alarm in measure(one.history).alarms] == []
    return flown


def mean(flown, figure):
    return np.mean([figure(one) for one in flown], axis=0)


@pytest.mark.parametrize("shape", ["circle", "spiral"])
def test_on_the_iss_coupled_control_beats_the_flown_figures_and_independent_control_is_as_good(shape):
    coupled, independent = flights(f"iss-{shape}"), flights(f"iss-{shape}-independent")
    error = mean(coupled, lambda one: one.relative_error().mean())
    assert len(coupled[0].time) == 180 * 5
    assert error <= 3e-3 and (mean(coupled, Flown.fuel) <= 2.5e-3).all()
    assert mean(independent, lambda one: one.relative_error().mean()) == pytest.approx(error, rel=0.2)
    radius = (0.4, 0.4) if shape == "circle" else (0.3, 0.5)
    assert coupled[0].radius()[0, [0, -1]] == pytest.approx(radius, abs=0.005)


def test_cyclic_pursuit_finds_its_radius_and_its_period():
    for one in flights("iss-cyclic-pursuit"):
        assert one.radius() == pytest.approx(np.full((3, 900), 0.4), abs=0.01)
        spoke = np.subtract(*one.scored("truth", "position")[:2])
        assert np.ptp(np.unwrap(np.arctan2(spoke[:, 1], spoke[:, 0]))) == pytest.approx(2 * np.pi, rel=0.03)


@pytest.mark.parametrize(
    ("name", "limit", "seconds"),
    [("circle", 0.010, 180), ("spiral", 0.012, 180), ("underactuated", 0.024, 90)],
)
def test_on_the_table(name, limit, seconds):
    flown = flights(f"table-{name}")
    assert mean(flown, lambda one: one.relative_error().mean()) <= limit
    assert all(one.farthest() < 0.9 - 0.11 and len(one.time) == 5 * seconds for one in flown)
    assert (mean(flown, Flown.fuel)[1] == 0) == (name == "underactuated")


@pytest.mark.parametrize(("site", "mass"), [("iss", 4.16), ("table", 12.75)])
def test_stop_and_stare_hardly_overshoots_and_costs_what_the_optimum_does(site, mass):
    overshoot, miss, _ = np.concatenate([one.moves(mass) for one in flights(f"{site}-stop-and-stare")]).T
    assert overshoot.max() <= 0.05 and miss.max() <= 0.05
    _, miss, cost = Flown(f"{site}-stop-and-stare-ideal", 0).moves(mass).T
    assert len(cost) == 6 and abs(cost - 1).max() <= 0.1 and miss.max() <= 0.02


def test_switching_topology_every_30_s_leaves_no_step():
    flown = flights("table-topology-switch")
    switches, error, command = mean(flown, Flown.around_switches)
    assert switches >= 5 and error < 2 and command < 2
    assert mean(flown, lambda one: one.relative_error().mean()) <= 0.010


def test_the_inspection_meets_barbaros_claims_under_his_assumptions():
    flown = Flown("iss-inspection", 0)
    assert len(flown.time) == 260 * 5
    assert flown.relative_error().max() <= 2e-3 and flown.pointing().max() <= 2
    speed = flown.relative_error("velocity")[0]
    assert speed[flown.between_waypoints()].max() <= 1e-3
    offset = np.subtract(*flown.scored("truth", "position")[::-1])
    assert offset[128 * 5] == pytest.approx([-0.2828, 0.2828, 0], abs=2e-3)


def test_the_inspection_flies_on_the_estimator_too():
    flown = flights("iss-inspection-realistic")
    assert mean(flown, lambda one: one.relative_error().mean()) < 5e-3
    assert mean(flown, lambda one: one.pointing().mean()) < 2


def test_coupled_control_spends_nothing_on_a_disturbance_that_all_vehicles_share():
    (coupled_still, coupled), (independent_still, independent) = (
        [Flown(in_a_draught(controller, force), 0).fuel().mean() for force in (0, 5e-4)]
        for controller in ("coupled", "independent")
    )
    to_resist = 5e-4 * 60 / 0.11 * 0.378e-3
    assert independent > max(to_resist, independent_still)
    assert abs(coupled - coupled_still) < 0.2 * to_resist
