"""Fits whose world differs from their model: biases, more noise than stated, drag, and more gravity."""

import json

import numpy as np
import pytest

from groundstation.gnc.orbit import batch
from groundstation.gnc.orbit.element_filter import DIFFERENCED
from groundstation.gnc.orbit.motion import to_hill
from groundstation.gnc.orbit.state_fit import fit_states
from groundstation.processing.pipeline import Pipeline
from groundstation.telemetry.events import Event
from support.orbits import HIGH, LOW, coast, first_state, fixes, in_hill
from support.product import frames, record, refuse, succeed, whole

STATED = np.array([0.1, *np.radians([0.01, 0.01])])
CASES = {  # the orbit, the differential drag, the biases, and times the stated noise
    "biased angles": (HIGH, 2e-8, [0, *np.radians([0.05, 0.05])], 1),
    "biased range": (HIGH, 2e-8, [0.3, 0, 0], 1),
    "twice the noise": (HIGH, 2e-8, [0, 0, 0], 2),
    "350 km": (LOW, 5e-7, [0, 0, 0], 1),
    "all of them": (LOW, -5e-7, [0.2, *np.radians([0.05, 0.05])], 2),
}


def draw(random, a, drag, length, step):
    """A formation anywhere on its orbit: the times, the paths, and the mean da at the end."""
    shape, u, da = random.uniform([200, 200, 0, 0], [600, 600, 360, 360]), *random.uniform([0, -5], [360, 5])
    time = np.arange(0, length + 1, step, dtype=float)
    pair = [first_state(a, 97, u=u), first_state(a, 97, *shape, da, random.uniform(-500, 500), u)]
    return time, coast(pair, time, [1e-6, 1e-6 + drag]), da - 2 * drag * length / np.sqrt(3.986e14 / a**3)


def sigmas_off(found, paths, da):
    """Of the position at the arc's end, and of da."""
    misses = np.append(found.state[:3] - in_hill(paths[-1:], 1)[0], found.formation.da - da)
    return abs(misses) / np.append(np.sqrt(found.covariance.diagonal()[:3]), found.sigma.da)


def ranged(case, length, seed):
    a, drag, biases, noise = CASES[case]
    time, paths, da = draw(random := np.random.default_rng(seed), a, drag, length, max(1, length // 1000))
    x, y, z = in_hill(paths, 1).T
    measured = np.column_stack([np.hypot(np.hypot(x, y), z), np.arctan2(x, y), np.arctan2(z, np.hypot(x, y))])
    measured += random.choice([-1, 1], 3) * biases + random.normal(size=measured.shape) * noise * STATED
    chief = paths[:, 0] + random.normal(size=(len(time), 6)) * np.repeat([10, 0.1], 3)
    return sigmas_off(batch.fit(time, measured, STATED, time, chief), paths, da)


@pytest.mark.parametrize("case", ["biased angles", "all of them"])
def test_a_biased_sensor_leaves_the_truth_within_the_fits_sigma(case):
    assert ranged(case, 600, 0).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("length", [600, 3000])
@pytest.mark.parametrize("case", CASES)
def test_the_truth_is_within_three_sigma_in_nineteen_fits_of_twenty(case, length):
    off = np.array([ranged(case, length, seed) for seed in range(40)])
    print(
        f"{case}, {length} s: {(off.max(axis=1) < 3).mean():.1%} within; RMS {np.sqrt((off**2).mean(axis=0))}"
    )
    assert (off.max(axis=1) < 3).mean() >= 0.95
    assert np.sqrt((off**2).mean(axis=0)).max() > 0.1  # or a vast σ would pass


@pytest.mark.slow
@pytest.mark.parametrize("noise", [(0.02, 2e-4), (1.0, 0.01)])
def test_so_it_is_from_gnss(noise):
    off = []
    for seed in range(20):
        time, paths, da = draw(random := np.random.default_rng(seed), LOW, 5e-7, 3000, 5)
        told = paths + random.normal(size=paths.shape) * np.repeat(noise, 3)
        found = fit_states(time, to_hill(told[:, 0], told[:, 1]), time, told[:, 0], DIFFERENCED)
        off.append(sigmas_off(found, paths, da).max())
    assert np.mean(np.array(off) < 3) >= 0.95


def test_a_recording_of_gnss_fixes_gives_the_formation_its_drag_and_the_date(tmp_path):
    time = np.arange(0, 12_001, 30)
    paths = coast([first_state(LOW, 51.6), first_state(LOW, 51.6, 300, 500, 100, 40)], time, [0, 4e-7])
    path = record(tmp_path / "a.h5", fixes(time, paths, (0.1, 1e-3), epoch=1774008000))
    found = json.loads(succeed("maneuver", "fit", path, "--json"))
    assert [found["formation"][name] for name in ("p", "theta")] == pytest.approx([300, 100], abs=1.5)
    assert found["formation"]["da"] == pytest.approx(-2 * 4e-7 * 12_000 / 1.144e-3, abs=0.5)
    assert found["drag_m_s2"]["value"] == pytest.approx(4e-7, rel=0.15)
    assert found["utc"].startswith("2026-03-20T15:20:00")
    assert "too short" in refuse("maneuver", "fit", path, "--from", 11_900)


@pytest.mark.parametrize("told_at", [3000, 3100])
def test_the_running_estimate_allows_for_a_commanded_burn_that_is_lost_in_the_noise(told_at):
    """4 mm/s along the track raises da by 2 Δv / n. Word of it may come late."""
    time, dv = np.arange(0, 3401, 10), [0, 0.004, 0]
    paths = coast([first_state(HIGH, 97), first_state(HIGH, 97, 300, 300)], time, burns=[(3005, 1, dv)])
    messages, pipeline = fixes(time, paths, (1.0, 0.01)), Pipeline({})
    pipeline.ingest(frames([one for one in messages if one[1]["timestamp"] <= told_at]))
    command = {"id": "1", "name": "impulse", "args": {"dv": dv}, "at": None, "began": 3005}
    pipeline.note(Event(told_at, 0, "command", "b", "", command | {"stage": "completed"}))
    pipeline.ingest(frames([one for one in messages if one[1]["timestamp"] > told_at], 0.02))
    pipeline.finish()
    found, variance = (
        whole(pipeline.history, "derived/a_to_b/estimate", one)[-1, 0] for one in ("elements", "covariance")
    )
    assert abs(found - 2 * 0.004 / 1.1032e-3) < 3 * np.sqrt(variance)
