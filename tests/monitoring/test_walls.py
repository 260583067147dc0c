"""A wall is warned of while there is time to brake."""

import math
import re

import numpy as np
import pytest

from groundstation.plugin_loader import catalogue
from groundstation.review.metrics import measure
from support.faults import fly
from support.product import ingest, whole

TABLE = "volume = [0, 0, 0, 2, 2, 0]\nradius = 0.1\n"  # a cart touches at x = 1.9 m


def run(x, seconds, noise=0.0, rate=10, batch=25, guided=None, dictionary=TABLE):
    random, messages = np.random.default_rng(0), []
    for time in (tick / rate for tick in range(int(seconds * rate))):
        if guided:
            messages.append(("a/reference", {"timestamp": time, "position": [guided(time), 1, 0]}))
        position = np.array([x(time), 1, 0]) + noise * random.normal(size=3)
        messages.append(("a/state", {"timestamp": time, "position": position.tolist()}))
    return ingest(messages, batch, dictionary=dictionary)


def alarms(*arguments, **options):
    return measure(run(*arguments, **options).history).alarms


@pytest.mark.parametrize(("speed", "noise"), [(0.002, 0), (0.005, 1e-3), (0.02, 3e-3), (0.05, 1e-3)])
@pytest.mark.parametrize(("rate", "batch"), [(1, 1), (10, 7), (50, 5000)])
def test_a_coasting_cart_has_one_warning_at_least_ten_seconds_ahead(speed, noise, rate, batch):
    pipeline = run(lambda time: 1.9 + speed * (time - 30), 20, noise, rate, batch)
    (alarm,) = pipeline.monitor.board.open
    assert alarm.name == "leaving-volume" and alarm.count == 1 and alarm.is_active
    (warned, *_) = (
        event
        for event in pipeline.history.events
        if event.detail.get("alarm", {}).get("severity") == "warning"
    )
    assert 10 <= 30 - warned.time < 20 and "will reach the +x wall" in warned.message


def test_lost_frames_do_not_put_it_off():
    (alarm,) = alarms(lambda time: math.nan if round(10 * time) % 7 < 2 else 1.3 + 0.02 * time, 20)
    assert 15 <= alarm.time <= 17


@pytest.mark.parametrize(("stop", "is_active"), [(1.7, False), (1.89, True)])
def test_it_clears_when_the_cart_stops_unless_that_is_at_the_wall(stop, is_active):
    (alarm,) = run(lambda time: min(1.3 + 0.02 * time, stop), 40).monitor.board.open
    assert (alarm.is_active, alarm.count) == (is_active, 1)


def test_noise_at_rest_and_a_curve_that_turns_away_raise_nothing():
    assert not alarms(lambda time: 1.85, 120, noise=3e-3)
    assert not alarms(lambda time: 1 + 0.6 * math.cos(2 * math.pi * time / 120), 120)


def test_a_cart_on_its_reference_is_trusted_until_it_runs_away():
    def planned(time):
        return min(1 + 0.02 * time, 1.8)

    assert not alarms(planned, 50, guided=planned)
    first = alarms(lambda time: 1 + 0.02 * time, 40, guided=lambda time: min(planned(time), 1.4))[0]
    assert first.name == "leaving-volume" and first.time <= 45 - 10


def test_the_limit_switches_it_off():
    assert not alarms(
        lambda time: 1.5 + 0.02 * time, 20, dictionary=TABLE + "limits.leaving-volume.enabled = false"
    )


def test_the_radius_that_is_assumed_is_said_once():
    history = run(lambda time: 1, 30, dictionary="volume = [0, 0, 0, 2, 2, 0]").history
    assert whole(history, "derived/a/volume", "margin") == pytest.approx(0.9)
    (said,) = (event.message for event in history.events if event.kind == "assumption")
    assert "no `radius`, so 0.1 m is assumed" in said
    assert not [event for event in run(lambda time: 1, 30).history.events if event.kind == "assumption"]


@pytest.mark.slow
@pytest.mark.parametrize(  # the tests of the papers check the alarms of those left out
    "name", [name for name in catalogue().scenarios if not re.search("^leo|^teams-step|as-flown", name)]
)
def test_no_shipped_experiment_is_warned_of_a_wall(name):
    assert "leaving-volume" not in [alarm.name for alarm in measure(fly(0, scenario=name)).alarms]
