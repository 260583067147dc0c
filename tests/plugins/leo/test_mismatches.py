"""Navigation where the world is not as the filter was told: noise, biases, drag, and a poor first guess."""

import msgspec
import numpy as np
import pytest

from groundstation.formation.situation import Scheduled
from groundstation.gnc.orbit import ranging
from groundstation_leo import filters
from support.leo import LOW, Flight, from_a_guess, gain_set

SIGMA = np.array([0.1, np.radians(0.01), np.radians(0.01)])


@pytest.fixture(scope="module")
def flight():
    return Flight("leo-navigation", duration=300, has_particles=False)


def filtered(flight, settings, noise, seed, seconds):
    """An EKF from a cold start, on the truth with fresh noise."""
    measured = ranging.measure(flight.states())
    measured += noise * SIGMA * np.random.default_rng(seed).normal(size=measured.shape)
    kalman = filters.Kalman(settings, measured[0])
    for fix, one in zip(flight.states("sat1/orbit"), measured[1:seconds], strict=False):
        kalman.step(filters.Tick(1.0, fix, np.zeros(6), one))
    return kalman


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "changes"),
    [
        (["ranging-noise,factor=2"], {}),
        (["ranging-noise,factor=2,at=300"], {}),
        (["ranging-bias,azimuth=0.05,elevation=0.05"], {"gains": "orbit-biased"}),
        ([], {"chief": LOW, "areas": (1.5, 1.8)}),
    ],
    ids=["noisy", "suddenly noisy", "biased", "low"],
)
def test_an_orbit_of_mismatch_upsets_nothing_and_a_stuck_thruster_still_does(faults, changes):
    stuck = "thruster-stuck,vehicle=sat2,thruster=2,duration=3,at=5700"
    flown = Flight("leo-navigation", 0, *faults, stuck, duration=5800, tick=2, has_particles=False, **changes)
    ((name, time),) = flown.alarms
    assert name == "navigation-upset" and 5700 < time < 5760
    errors = flown.errors("sat2/state", 3000)[:1300, :3]
    assert np.sqrt((errors**2).sum(axis=1).mean()) < 0.1  # one measurement of range


def test_twice_the_noise_does_not_upset_a_filter_that_has_just_begun(flight):
    assert [filtered(flight, filters.Settings(), 2, seed, 60).restarts for seed in range(40)] == [0] * 40


@pytest.mark.parametrize("process_noise", [1e-12, 1e-5, 1e-3])
def test_a_filter_converges_in_15_s_however_agile_it_is_tuned_but_not_at_once(flight, process_noise):
    early, late = (filtered(flight, filters.Settings(process_noise), 1, 0, seconds) for seconds in (2, 16))
    assert late.is_converged and not early.is_converged


@pytest.mark.slow
def test_an_uplinked_tuning_takes_out_a_bias_and_the_mirror_follows_it_even_after_an_outage():
    content = msgspec.to_builtins(gain_set("orbit-biased"))
    flown = Flight(
        "leo-navigation",
        0,
        "ranging-bias,azimuth=0.05,elevation=0.05",
        "link-outage,vehicle=sat2,duration=10,at=2000",
        duration=5000,
        tick=2,
        has_particles=False,
        given_commands=tuple(Scheduled(name, "load_gains", content, 400) for name in ("sat1", "sat2")),
    )
    errors = np.linalg.norm(flown.errors("sat2/state", 0)[:, :3], axis=1)
    distance = np.linalg.norm(flown.states()[:, :3], axis=1)
    assert errors[150] > np.radians(0.05) * distance[150] and errors[-500:].max() < 0.1
    time, apart = (flown.read("derived/sat2/mirror_error", field) for field in ("time", "norm"))
    assert np.nanmax(apart) < 1e-9 and np.isfinite(apart[time > 2050]).sum() > 1400
    assert not {"mirror-divergence", "navigation-upset"} & dict(flown.alarms).keys()


@pytest.mark.slow
def test_from_a_poor_first_guess_particles_beat_a_plain_ekf_and_starting_afresh_beats_both(flight):
    def medians(sigma):
        results = [from_a_guess(flight, sigma, seed) for seed in range(10)]
        return {name: np.median([one[name] for one in results], axis=0) for name in results[0]}

    good, poor = medians(10), medians(300)
    assert all(metres < 0.03 and sigmas < 3 for metres, sigmas in [*good.values(), poor["onboard EKF"]])
    assert poor["plain EKF"][1] > 30 and poor["onboard EKF"][0] < poor["particles"][0]
    assert poor["particles"][0] < poor["plain EKF"][0] / 3


def test_particles_that_all_miss_by_far_keep_a_weight(flight):
    results = [from_a_guess(flight, 300, seed, count=1000, seconds=5) for seed in range(20)]
    assert np.isfinite([one["particles"] for one in results]).all()
