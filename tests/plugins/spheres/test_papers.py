"""Each experiment against its paper's figure, and bounded within about a fifth of what we achieve."""

import numpy as np
import pytest

from groundstation.review.metrics import measure
from support.papers import Flown, both_off, in_a_draught, variant
from support.seeds import first_seeds

pytestmark = pytest.mark.slow


def flights(scenario):
    flown = [Flown(scenario, seed) for seed in first_seeds(10)]
    assert [alarm.message for one in flown for alarm in measure(one.history).alarms] == []
    return flown


def mean(flown, figure):
    return np.mean([figure(one) for one in flown], axis=0)


@pytest.mark.parametrize("shape", ["circle", "spiral"])
def test_on_the_iss_coupled_control_beats_the_flown_figures_and_independent_control_is_as_good(shape):
    coupled, independent = flights(f"iss-{shape}"), flights(f"iss-{shape}-independent")
    error = mean(coupled, lambda one: one.relative_error().mean())
    assert len(coupled[0].time) == 180 * 5
    assert error <= 3e-3 and (mean(coupled, Flown.fuel) <= 1.9e-3).all()
    assert mean(independent, lambda one: one.relative_error().mean()) == pytest.approx(error, rel=0.15)
    assert (mean(independent, Flown.fuel) <= 1.9e-3).all()
    radius = (0.4, 0.4) if shape == "circle" else (0.3, 0.5)
    assert coupled[0].radius()[0, [0, -1]] == pytest.approx(radius, abs=0.005)


def test_cyclic_pursuit_finds_its_radius_and_its_period():
    flown = flights("iss-cyclic-pursuit")
    assert mean(flown, lambda one: one.relative_error().mean()) <= 4.6e-3
    assert (mean(flown, Flown.fuel) <= 1.9e-3).all()
    for one in flown:
        assert one.radius() == pytest.approx(np.full((3, 900), 0.4), abs=0.01)
        spoke = np.subtract(*one.scored("truth", "position")[:2])
        assert np.ptp(np.unwrap(np.arctan2(spoke[:, 1], spoke[:, 0]))) == pytest.approx(2 * np.pi, rel=0.03)


@pytest.mark.parametrize(
    ("name", "limit", "fuel", "seconds"),
    [("circle", 2e-3, 5e-3, 180), ("spiral", 2e-3, 5.2e-3, 180), ("underactuated", 1.8e-3, 4.7e-3, 90)],
)
def test_on_the_table(name, limit, fuel, seconds):
    flown = flights(f"table-{name}")
    assert mean(flown, lambda one: one.relative_error().mean()) <= limit
    assert (mean(flown, Flown.fuel) <= fuel).all()
    assert all(one.farthest() < 0.65 and len(one.time) == 5 * seconds for one in flown)
    assert (mean(flown, Flown.fuel)[1] == 0) == (name == "underactuated")


@pytest.mark.parametrize(
    ("site", "mass", "beyond", "off"), [("iss", 4.16, 0.022, 0.028), ("table", 12.75, 0.016, 0.025)]
)
def test_stop_and_stare_hardly_overshoots_and_costs_what_the_optimum_does(site, mass, beyond, off):
    overshoot, miss, _ = np.concatenate([one.moves(mass) for one in flights(f"{site}-stop-and-stare")]).T
    assert overshoot.max() <= beyond and miss.max() <= off
    _, miss, cost = Flown(f"{site}-stop-and-stare-ideal", 0).moves(mass).T
    assert len(cost) == 6 and 0.9 <= cost.min() <= cost.max() <= 1.02 and miss.max() <= 0.017


def test_switching_topology_every_30_s_leaves_no_step():
    flown = flights("table-topology-switch")
    switches, error, command = mean(flown, Flown.around_switches)
    assert switches >= 5 and error < 1.45 and command < 1.25
    assert mean(flown, lambda one: one.relative_error().mean()) <= 1.9e-3


def test_the_inspection_meets_barbaros_claims_under_his_assumptions():
    flown = Flown("iss-inspection", 0)
    assert len(flown.time) == 260 * 5
    assert flown.relative_error().max() <= 1.5e-3 and flown.pointing().max() <= 1.9
    speed = flown.relative_error("velocity")[0]
    assert speed[flown.between_waypoints()].max() <= 0.75e-3
    offset = np.subtract(*flown.scored("truth", "position")[::-1])
    assert offset[128 * 5] == pytest.approx([-0.2828, 0.2828, 0], abs=2e-3)


def test_the_inspection_flies_on_the_estimator_too():
    flown = flights("iss-inspection-realistic")
    assert mean(flown, lambda one: one.relative_error().max()) < 4.6e-3
    assert mean(flown, lambda one: one.pointing().max()) < 3


def test_coupled_control_spends_nothing_on_a_disturbance_that_all_vehicles_share():
    (coupled_still, coupled), (independent_still, independent) = (
        [Flown(in_a_draught(controller, force), 0).fuel().mean() for force in (0, 5e-4)]
        for controller in ("coupled", "independent")
    )
    to_resist = 5e-4 * 60 / 0.11 * 0.378e-3
    assert independent > max(to_resist, independent_still)
    assert abs(coupled - coupled_still) < 0.2 * to_resist


@pytest.mark.parametrize(("site", "mass", "prefix"), [("iss", 4.16, ""), ("table", 12.75, "table-")])
def test_the_open_loop_schedule_arrives_on_an_exact_model_and_misses_on_real_thrusters(site, mass, prefix):
    ideal = variant(f"{site}-stop-and-stare-ideal", plan=f"{prefix}stop-and-stare-open-loop")
    exact, real = (Flown(one, 0).moves(mass)[:, 1] for one in (ideal, f"{site}-stop-and-stare-open-loop"))
    assert (
        len(exact) == 6 and exact.max() < 0.009 and real.max() > 0.03
    )  # more than the phase plane ever does


def test_coupled_control_shares_the_fuel_for_one_satellites_error_and_is_no_slower():
    coupled, independent = Flown("iss-step", 0), Flown("iss-step-independent", 0)
    assert coupled.fuel() == pytest.approx([independent.fuel()[1] / 2] * 2, rel=0.08)
    assert independent.fuel()[0] < 0.12 * independent.fuel()[1]
    assert coupled.response_times()[0] == pytest.approx(independent.response_times()[0], rel=0.1)
    assert (
        coupled.relative_error()[0, 0] == pytest.approx(0.3, abs=0.005) and coupled.response_times()[0] < 17
    )


def test_coupled_control_is_done_at_once_with_an_error_that_both_share():
    coupled, independent = Flown(both_off("coupled"), 0), Flown(both_off("independent"), 0)
    assert coupled.response_times()[1] == 0 and 10 < independent.response_times()[1] < 21
    assert coupled.fuel().sum() < 0.05 * independent.fuel().sum()


def as_flown(name, seeds=2):
    flown = [Flown(f"{name}-as-flown", seed) for seed in range(seeds)]
    raised = {alarm.name for one in flown for alarm in measure(one.history).alarms}
    assert raised <= {"relative-error", "fuel-imbalance"}  # true of such flights; no part is blamed
    return 1000 * mean(flown, Flown.error_as_he_took_it), 1000 * mean(flown, Flown.fuel)


@pytest.mark.parametrize(
    ("name", "error", "fuel"),  # mm and g, from the thesis
    [
        ("iss-circle", 5.1, 6.41),
        ("iss-spiral", 4.5, 7.01),
        ("iss-circle-independent", 21.1, 2.70),
        ("iss-spiral-independent", 12.3, 1.84),
        ("iss-cyclic-pursuit", None, 2.10),
        ("table-spiral", 12, None),
    ],
)
def test_the_as_flown_scenarios_come_near_his_table(name, error, fuel):
    our_error, our_fuel = as_flown(name)
    assert error is None or our_error == pytest.approx(error, rel=0.3)
    assert fuel is None or our_fuel.mean() == pytest.approx(fuel, rel=0.2)


def test_as_flown_one_idle_satellite_doubles_the_error_and_nearly_halves_the_fuel():
    (error, whole_turn), (worse, half_turn) = as_flown("table-circle"), as_flown("table-underactuated")
    assert (error, worse) == pytest.approx((10, 24), rel=0.3)
    assert 1 - half_turn.sum() / (whole_turn.sum() / 2) == pytest.approx(0.45, abs=0.07)
