"""The filters, their mirrors and the ground's fit, against brahe's truth."""

import numpy as np
import pytest
from scipy.linalg import expm

from groundstation.errors import UserError
from groundstation.flight_dynamics.orbit_determination import Arc, determine
from groundstation.gnc.orbit import OrbitError, batch
from groundstation.gnc.orbit.planning import Goal
from groundstation_leo import filters
from support.leo import Flight, consistency, formation, hill_matrix
from support.seeds import first_seeds

SIGMA = np.array([0.1, np.radians(0.01), np.radians(0.01)])


@pytest.fixture(scope="module")
def flight():
    return Flight("leo-navigation")


def arc(flight, start, end):
    return [one[start:end] for one in (flight.time, flight.ranging())], [
        flight.time[start:end],
        flight.states("sat1/orbit")[start:end],
    ]


def fitted(flight, *span, **options):
    chosen = Arc("sat1", "sat2", *span, **options)
    return determine(chosen, list(map(flight.history.answer, chosen.queries())))


def meets_the_papers_figures(flights):
    for topic in ("sat2/state", "sat2/particles"):
        assert (np.max([one.rms(topic) for one in flights], axis=0) <= [0.02, 1e-4]).all()
    assert np.mean([consistency(one) for one in flights], axis=0) == pytest.approx([1, 1], abs=0.55)
    assert [one.alarms for one in flights] == [[]] * len(flights)


@pytest.mark.slow
def test_both_filters_meet_the_papers_figures_and_are_mirrored_exactly(flight):
    meets_the_papers_figures([flight])
    assert abs(flight.read("derived/sat2/mirror_error", "error")).max() < 1e-9
    assert (
        abs(errors := flight.read("derived/sat2/particle_mirror", "error")).max() < 1e-9
        and len(errors) > 2900
    )


@pytest.mark.slow
def test_they_do_on_other_seeds():
    meets_the_papers_figures([Flight("leo-navigation", seed) for seed in first_seeds(10)])


@pytest.mark.slow
def test_on_clohessy_wiltshire_dynamics_no_tuning_meets_them(flight, monkeypatch):
    transition, measured, fixes = expm(hill_matrix()), flight.ranging(), flight.states("sat1/orbit")
    monkeypatch.setattr(filters, "advance", lambda chief, state, span: transition @ state)
    results = []
    for noise in (1e-10, 1e-9, 1e-8, 1e-7):
        kalman, states = filters.Kalman(filters.Settings(noise), measured[0]), [np.zeros(6)]
        for fix, one in zip(fixes, measured[1:], strict=False):
            kalman.step(filters.Tick(1.0, fix, np.zeros(6), one))
            states.append(kalman.state)
        squares = (np.array(states) - flight.states())[500:] ** 2
        results.append(np.sqrt(squares.reshape(-1, 2, 3).sum(axis=2).mean(axis=0)))
    assert np.min(results, axis=0) == pytest.approx([0.034, 6.3e-4], rel=0.4)


@pytest.mark.slow
def test_the_batch_fit_is_as_good_as_the_reference_only_when_it_is_weighted(flight):
    errors = {True: [], False: []}
    for start in range(0, 3000, 600):
        (time, measured), fixes = arc(flight, start, start + 600)
        for is_weighted, sigma in ((True, SIGMA), (False, np.ones(3))):
            found = batch.solve(time, measured, sigma, *fixes)
            errors[is_weighted].append(
                np.linalg.norm((found.state - flight.states()[start + 599]).reshape(2, 3), axis=1)
            )
            assert found.iterations <= 5
    assert (
        np.mean(errors[True], axis=0) < 2 * np.array([0.011, 3.2e-5])
    ).all()  # at its end an arc is weakest
    assert np.mean(errors[False], axis=0)[0] > 0.3


@pytest.mark.slow
def test_outliers_are_rejected_and_the_formation_is_table_1s(flight):
    (time, measured), fixes = arc(flight, 0, 600)
    wild = np.random.default_rng(1).random(measured.shape) < 0.05
    found = batch.fit(time, measured + wild * [5000, 1.0, 0.01], SIGMA, *fixes)
    assert (found.is_rejected != wild).sum() <= 1 and found.rms == pytest.approx(1, abs=0.08)
    assert found.elements == pytest.approx(formation(399.79, 350, -90, -90).elements, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "spoil", "reason"),
    [
        (5, lambda measured: measured, "it has 5 measurements"),
        (30, lambda measured: measured, r"too short to observe the orbit: 29 s leaves da uncertain by \d"),
        (600, lambda measured: measured + np.outer(np.arange(600) > 300, [3, 0, 0]), "does not explain"),
        (
            600,
            lambda measured: np.random.default_rng(0).random((600, 3)) * [1e3, 6, 1],
            "does not (converge|explain)",
        ),
        (600, lambda measured: measured * [1e300, 1, 1], "does not converge|cannot observe"),
    ],
)
def test_a_fit_that_cannot_be_trusted_gets_its_reason(flight, length, spoil, reason):
    (time, measured), fixes = arc(flight, 0, length)
    with pytest.raises(OrbitError, match=reason):
        batch.fit(time, spoil(measured), SIGMA, *fixes)


@pytest.mark.parametrize(("seconds", "end"), [(40, 720), (40, 800), (0.5, 1000)])
def test_thrust_that_was_not_commanded_never_gives_the_old_orbit(seconds, end):
    fault = f"thruster-stuck,vehicle=sat2,thruster=2,duration={seconds},at=700"
    flown = Flight("leo-navigation", 0, fault, duration=end, has_particles=False)
    with pytest.raises(UserError, match="does not explain"):
        fitted(flown, end - 600, end, end)
    if end == 1000:  # the newest arc shortens itself to what came after
        found = fitted(flown, end - 600, end, end, may_shorten=True)
        assert found.fit.formation.da == pytest.approx(2 * seconds / 150 / 1.1032e-3, abs=0.5)


def test_an_arc_with_a_burn_is_refused_and_the_newest_arc_leaves_it_out():
    flown = Flight("leo-avoidance", duration=1400)
    (burnt,) = flown.read("sat2/burn", "time")
    with pytest.raises(UserError, match=f"thrust in this arc, at {burnt:.0f} s"):
        fitted(flown, 300, 1400, 1400)
    with pytest.raises(UserError, match=f"thrust at {burnt:.0f} s, after this arc"):
        fitted(flown, 0, 300, 1400).plan(Goal("escape"))
    assert burnt + 30 < fitted(flown, 300, 1400, 1400, may_shorten=True).arc.start < burnt + 70


@pytest.mark.parametrize(
    ("fault", "alarm", "within"),
    [
        ("estimator-jump,vehicle=sat2", "mirror-divergence", 3),
        ("thruster-stuck,vehicle=sat2,thruster=2,duration=3", "navigation-upset", 30),
        ("link-loss,fraction=0.2", "link-loss", 15),
    ],
)
def test_a_fault_is_named_and_navigation_and_its_mirror_recover(fault, alarm, within):
    flown = Flight("leo-navigation", 0, f"{fault},at=300", duration=700, has_particles=False)
    assert {name for name, _ in flown.alarms} == {alarm} and 300 <= flown.alarms[0][1] <= 300 + within
    assert np.nanmax(flown.read("derived/sat2/mirror_error", "norm")[-100:]) < 1e-9
    assert np.linalg.norm(flown.states("sat2/state")[-1, :3] - flown.states()[-1, :3]) < (
        2 if "loss" in fault else 0.1
    )
