"""Forecasts, against what real and independently integrated orbits then did."""

import json

import numpy as np
import pytest

from support.orbits import LOW, coast, distance, first_state, fixes
from support.product import circling, record, refuse, succeed

HOUR = 3600
PAIR = [first_state(LOW, 51.6), first_state(LOW, 51.6, 300, 500, 100, 40, offset=50_000)]


def forecast(path, hours, *options):
    return json.loads(succeed("forecast", path, "--hours", hours, *options, "--json"))


def errors(pair, time, truth):
    """In m and in σ, at the times that the truth has too."""
    _, own, other = np.intersect1d(np.round(pair["time_s"], 3), np.round(time, 3), return_indices=True)
    assert len(own) >= 10
    misses = abs(np.array(pair["separation_m"])[own] - truth[other])
    return misses, misses / np.array(pair["sigma_m"])[own]


def test_gnss_fixes_with_no_date_are_foretold_50_km_apart(tmp_path):
    time = np.arange(0, 7 * HOUR + 1, 60)
    paths = coast(PAIR, time, [2e-6, 2.2e-6])
    found = forecast(record(tmp_path / "a.h5", fixes(time, paths, (0.5, 5e-3))), 3, "--until", 4 * HOUR)
    (pair,) = found["pairs"]
    assert (pair["from"], pair["to"], pair["time_s"][0], pair["time_s"][-1]) == ("a", "b", 4 * HOUR, 7 * HOUR)
    metres, sigmas = errors(pair, time, distance(paths, 0, 1))
    assert metres.max() < 30 and sigmas.max() < 3 and any("no date" in note for note in found["notes"])


@pytest.mark.slow
def test_a_burn_that_nobody_announced_cuts_the_arc(tmp_path):
    time = np.arange(0, 12 * HOUR + 1, 30)
    paths = coast(PAIR, time, [2e-6, 2.2e-6], [(3 * HOUR + 5, 1, [0, 0.02, 0])])
    found = forecast(record(tmp_path / "a.h5", fixes(time, paths, (0.5, 5e-3))), 4, "--until", 8 * HOUR)
    metres, sigmas = errors(pair := found["pairs"][0], time, distance(paths, 0, 1))
    assert pair["arc_s"][0] >= 3 * HOUR and any("seems to thrust" in note for note in found["notes"])
    assert metres.max() < 100 and sigmas.max() < 3


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--hours", 0], "more than 0 hours"),
        (["--hours", "nan"], "more than 0 hours"),
        (["--until", 1e6], "within the recording, from 0 to 600 s"),
        (["--until", 100], "a is left out, since it has under"),
    ],
)
def test_what_cannot_be_foretold_gets_its_reason(tmp_path, options, reason):
    time = np.arange(0, 601, 30)
    assert reason in refuse("forecast", record(tmp_path / "a.h5", fixes(time, coast(PAIR, time))), *options)


def test_an_air_table_has_no_forecast(tmp_path):
    assert "needs the orbits of two vehicles" in refuse("forecast", record(tmp_path / "a.h5", circling()))


@pytest.mark.slow
@pytest.mark.parametrize(("until", "hours", "most"), [(12, 12, 1.0), (6, 12, 3.0), (18, 6, 1.0), (3, 3, 3.0)])
def test_grace_by_its_own_range_instrument(lab_data, tmp_path, until, hours, most):
    succeed("import", lab_data / "grace", "--out", tmp_path / "a.h5")
    rows = [line.split(",") for line in (lab_data / "grace" / "grc_kb_rng.csv").read_text().splitlines()]
    seen = [(np.dot([HOUR, 60, 1], list(map(int, clock.split(":")))), float(r)) for _, clock, r in rows]
    (pair,) = forecast(tmp_path / "a.h5", hours, "--until", until * HOUR)["pairs"]
    metres, sigmas = errors(pair, *np.transpose(seen))
    print(f"{hours} h from {until} h: {metres.max():.3f} m, {sigmas.max():.2f}σ, σ {pair['sigma_m'][-1]} m")
    assert metres.max() < most and sigmas.max() < 3 and pair["sigma_m"][-1] < 10 * most


@pytest.mark.slow
def test_every_pair_of_the_gps_constellation(lab_data, tmp_path):
    succeed("import", lab_data / "sp3" / "igs19362.sp3c", "--out", tmp_path / "a.h5")
    places = {}
    for line in (lab_data / "sp3" / "igs19362.sp3c").read_text().splitlines():
        if line.startswith("PG"):
            places.setdefault(line[1:4], []).append([1000 * float(one) for one in line[4:46].split()])
    worst = []
    for pair in forecast(tmp_path / "a.h5", 11.75, "--until", 12 * HOUR)["pairs"]:
        truth = np.linalg.norm(np.subtract(places[pair["from"]], places[pair["to"]]), axis=1)
        worst.append([one.max() for one in errors(pair, 900 * np.arange(len(truth)), truth)])
    metres, sigmas = np.transpose(worst)
    print(f"{len(worst)} pairs: median {np.median(metres):.2f} m, {(sigmas < 3).mean():.1%} within 3σ")
    assert len(worst) == 496 and np.median(metres) < 20 and (sigmas < 3).mean() >= 0.95
