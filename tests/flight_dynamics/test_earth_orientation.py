"""Dates beyond either end of brahe's table are worked on, and each gets a note."""

import json
import struct

import brahe
import numpy as np
import pytest

from support.labs import Bench
from support.logs import circular, oem, read
from support.orbits import LOW, coast, first_state, fixes
from support.product import record, succeed

TABLE = brahe.FileEOPProvider.from_default_standard(True, "Hold")
FIRST, LAST = (np.datetime64("1858-11-17") + int(day) for day in (TABLE.mjd_min(), TABLE.mjd_max()))
BEFORE, AFTER = f"Dates before {FIRST} precede", f"Dates after {LAST} are past"
DAYS = [(FIRST - 1, [BEFORE]), (FIRST + 1, []), (LAST - 1, []), (LAST + 1, [AFTER]), (LAST + 9000, [AFTER])]
TIME = np.arange(0, 601, 60.0)
LINK = """time = 1
frame = "earth-fixed"
[link]
kind = "udp"
listen = "127.0.0.1:9"
layout = "<4d"
[vehicles.a]
state.position = [2, 3, 4]"""


def said(notes):
    return [one for one in (BEFORE, AFTER) for _ in range(notes.count(one))]


def unix(day):
    return float(day.astype("M8[s]").astype(int))


def ephemeris(day, name="A", **keys):
    return oem(name, TIME, circular(TIME), **keys).replace("2020-05-17", str(day))


@pytest.mark.parametrize(("day", "expected"), DAYS)
@pytest.mark.parametrize("keys", [{"REF_FRAME": "ITRF"}, {"TIME_SYSTEM": "GPS"}, {"TIME_SYSTEM": "UT1"}])
def test_an_import_says_once_that_it_has_left_the_table(tmp_path, day, expected, keys):
    blocks, notes = read(tmp_path, {name: ephemeris(day, name, **keys) for name in "AB"})
    assert said(notes) == expected
    assert np.linalg.norm(blocks["A/orbit"].fields["position"], axis=1) == pytest.approx(7e6, abs=1e-3)


def test_inertial_states_in_utc_need_no_table(tmp_path):
    files = {"a": ephemeris(LAST + 1), "b": ephemeris(LAST + 1, "B", REF_FRAME="GCRF")}
    assert not said(read(tmp_path, files)[1])


@pytest.mark.parametrize(("day", "expected"), DAYS[2:])  # a stamp of the 1970s is not taken as a date
def test_a_live_link_says_it_once(day, expected):
    bench = Bench(LINK).feed(*(struct.pack("<4d", unix(day) + step, 7e6, 0, 0) for step in range(3)))
    assert said(" ".join(bench.health.report(bench.now).notes)) == expected
    assert np.linalg.norm(bench.values("a/state", "position"), axis=1) == pytest.approx([7e6] * 3)


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "expected"), [(0.25, []), (1, [AFTER])])
def test_a_forecast_says_it_if_it_runs_past_the_end(tmp_path, hours, expected):
    time = np.arange(0, 3601, 60)
    paths = coast([first_state(LOW, 51.6), first_state(LOW, 51.6, 300, 500, 100, 40)], time)
    recording = record(tmp_path / "a.h5", fixes(time, paths, epoch=unix(LAST) - 5400))
    found = json.loads(succeed("forecast", recording, "--hours", hours, "--json"))
    assert said(" ".join(found["notes"])) == expected and len(found["pairs"]) == 1
