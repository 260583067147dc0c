"""The whole loop, against physics and a controller that share nothing with the product."""

import json
import time

import numpy as np
import pytest

from groundstation import script
from groundstation.data import load
from support import air_table, mujoco_lab
from support.labs import alarms, commands
from support.product import IN_OWN_SESSION, report, succeed, until

pytestmark = pytest.mark.slow
SPEED, FLIGHTS = 12, 20


@pytest.fixture
def watch(start_station, tmp_path):
    def start(*options):
        station = start_station(None, f"--link={tmp_path / 'link.toml'}", *options, program=IN_OWN_SESSION)
        station.await_uplink()
        until(
            lambda: all(station.latest(f"{name}/state").get("timestamp", 0) > 25 for name in air_table.NAMES)
        )
        return station

    return start


def upload(station, plan):
    succeed("send", "plan", plan, "--yes", "--station", station.endpoint)
    until(
        lambda: all(
            station.latest(f"{one}/info").get("plan", "none yet") in plan.read_text()
            for one in air_table.NAMES
        )
    )


def start_test(console, tries=3):
    """It expires unflown if the table falls behind on a busy machine, and then catches up."""
    try:
        return console.start().arm().send().wait(200)
    except script.NotCompleted as error:
        if tries == 1 or "expired" not in str(error):
            raise
    return start_test(console, tries - 1)


def fly(station):
    with script.connect(station.endpoint) as console:
        outcomes = start_test(console)
    ended = station.latest("castor/state")["timestamp"]
    until(lambda: station.latest("castor/state")["timestamp"] > ended + 3)
    return outcomes


def rehearsed(station, plan):
    return json.loads(succeed("rehearse", "plan", plan, "--json", "--station", station.endpoint, timeout=200))


def predictions(station):
    """The station rehearses each start again, from where the vehicles then are."""
    events = (one for one in station.events if one.kind == "prediction")
    return [one.detail for one in events if one.message.startswith("Watching")]


def figures(path, predicted):
    """The flights that never leave the envelope, their RMS distance from its middle, and its half-width."""
    channels = [f"{name}/state/position[{axis}]" for name in air_table.NAMES for axis in (0, 1)]
    errors, widths = [], []
    with load(path) as data:
        stamps, elapsed = data["castor/progress/elapsed"]
        starts = (stamps - elapsed)[np.diff(elapsed, prepend=np.inf) < 0]
        for one, start in zip(predicted, starts, strict=True):
            times = one.get("start", start - 1) + np.array(one["times"])  # a rehearsed plan starts after 1 s
            bands, flown = [one["bands"][name] for name in channels], times >= start
            path = np.array([np.interp(times, *data[name]) for name in channels])
            errors.append((path - [band["mean"] for band in bands])[:, flown])
            widths.append(np.array([band["width"] for band in bands])[:, flown])
    inside = sum(bool((np.abs(error) <= width).all()) for error, width in zip(errors, widths, strict=True))
    return inside, float(np.sqrt(2 * (np.hstack(errors) ** 2).mean())), float(np.hstack(widths).mean())


def test_a_calibrated_rehearsal_holds_the_flights_of_another_plan(tmp_path, watch):
    with mujoco_lab.running(tmp_path, seed=0, speed=SPEED):
        station = watch()
        upload(station, tmp_path / "survey.toml")
        assert [one.stage for one in fly(station)] == ["completed"] * 2
        uncalibrated = rehearsed(station, tmp_path / "circle.toml")
        survey, fitted = station.stop(), tmp_path / "fitted.toml"
        found = json.loads(succeed("calibrate", survey, "--out", fitted, "--json"))["vehicles"]
        station = watch("--testbed", fitted)
        upload(station, tmp_path / "circle.toml")
        rehearsed(station, tmp_path / "circle.toml")
        for flown in range(FLIGHTS):
            assert [one.stage for one in fly(station)] == ["completed"] * 2
            until(lambda flown=flown: len(predictions(station)) > flown, 120, lambda: time.sleep(0.3))
        calibrated, flights = predictions(station), station.stop()
    before = figures(flights, [{key: uncalibrated[key] for key in ("times", "bands")}] * FLIGHTS)
    inside, error, width = after = figures(flights, calibrated)
    print(
        f"flights inside, RMS error and half-width (m): before {before}, after {after}",
        found["castor"]["residual"],
    )
    assert len(calibrated) == FLIGHTS
    assert inside >= 0.9 * FLIGHTS and width <= 5 * error
    assert error < before[1] / 3
    for fit in found.values():
        assert fit["thrust_scale"]["value"] == pytest.approx(0.7 / 1.3, abs=0.03)
        assert fit["delay"]["value"] == pytest.approx(air_table.DELAY, abs=0.05)
        assert [fit[key]["value"] for key in ("tilt_x", "tilt_y")] == pytest.approx(air_table.TILT, abs=4e-5)
    first, second = report(survey), report(flights)
    assert [one["plan"] for one in first["tests"]] == ["Survey"] and len(second["tests"]) == FLIGHTS
    names = [one["name"] for one in (*first["alarms"], *second["alarms"])]
    print({name: names.count(name) for name in names})
    assert "no-response" not in names


def test_a_blocked_thruster_is_named(tmp_path, watch):
    with mujoco_lab.running(tmp_path, seed=1, speed=SPEED) as fault:
        station = watch()
        upload(station, tmp_path / "survey.toml")
        fault("block 1 2")
        fly(station)
        assert alarms(station)["no-response"] == "pollux moves as if thruster 2 gave no force"


def test_the_vehicles_are_held_when_the_tracker_stops(tmp_path, watch):
    with mujoco_lab.running(tmp_path, seed=2, speed=5) as fault:
        station = watch()
        upload(station, tmp_path / "circle.toml")
        succeed("send", "start", "--yes", "--station", station.endpoint)
        until(lambda: station.latest("castor/progress").get("elapsed", 0) > 20)
        fault("blind")
        assert "old" in until(lambda: alarms(station).get("test-held"))
        last = station.latest("castor/reference")
        fault("see")
        until(lambda: station.latest("castor/state")["timestamp"] > last["timestamp"] + 45)
        # Stale after a second, which at this speed is five. The tilt leans it by 15 mm.
        place = station.latest("castor/state")["position"]
        assert np.linalg.norm(np.subtract(place, last["position"])) < 5 * 0.057 + 0.03
        until(lambda: station.latest("castor/state")["timestamp"] > last["timestamp"] + 55)
        assert station.latest("castor/state")["position"] == pytest.approx(place, abs=0.01)
        assert [one.stage for one in commands(station)][-2:] == ["failed"] * 2
