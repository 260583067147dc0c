import json

import numpy as np
import psutil
import pytest
from msgspec.structs import replace

from groundstation.formation.prediction import Band, Prediction
from groundstation.formation.situation import Scheduled
from groundstation.monitoring.rehearsal_envelope import EnvelopeWatch
from groundstation.plugin_loader import catalogue
from groundstation.rehearsal import flight
from groundstation.rehearsal.envelope import predict
from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Envelope
from support.faults import fly
from support.labs import is_worker
from support.product import block, refuse, succeed, until, whole
from support.rehearsals import flown_to, held, situation_of


@pytest.fixture(scope="module")
def floating():
    return situation_of(flown_to(catalogue().scenario("iss-drift"), 12), 12)


def rehearse(situation, name, args, *vehicles, flights=3):
    commands = [Scheduled(vehicle, name, args, 1.0) for vehicle in vehicles]
    return predict("it", situation, [flight.fly(situation, commands, seed) for seed in range(flights)])


def test_an_impulse_is_flown_from_the_estimate_and_costs_what_the_rocket_equation_says(floating):
    prediction = rehearse(floating, "impulse", {"dv": [0, 0.01, 0]}, "sat1", flights=8)
    path, figures = prediction.path("sat1"), {one.label: one for one in prediction.figures}
    assert path[0] == pytest.approx(floating.vehicles[0].position, abs=3e-3)
    assert (path[31] - path[11]) / 20 == pytest.approx([0, 0.01, 0], abs=1e-3)
    assert figures["Fuel of sat1"].mean == pytest.approx(4.16 * 0.01 / 0.11 * 0.378e-3, rel=0.25)
    assert figures["Fuel of sat2"].most == 0 and prediction.problems == []
    assert figures["Closest approach"].least < figures["Closest approach"].most


@pytest.mark.slow
def test_a_rehearsal_finds_a_collision_and_an_empty_tank(floating):
    (problem, *_) = rehearse(floating, "impulse", {"dv": [-0.02, 0.0085, -0.003]}, "sat1").problems
    assert problem.startswith("sat1 and sat2 touch after 1") and problem.endswith("in 3 of 3 flights")
    low = replace(floating, vehicles=[floating.vehicles[0], replace(floating.vehicles[1], fuel_left=2e-4)])
    assert (
        "sat2: failed, as the tank is empty" in rehearse(low, "start", {}, "sat1", "sat2", flights=1).problems
    )


@pytest.mark.parametrize(("start", "is_late"), [(4, False), (19, False), (25, True)])
def test_a_burn_that_starts_between_two_nodes_is_held_to_the_whole_width(start, is_late):
    """The band is 0 ± 8 g at first, and 16 ± 8 g after 40 s. So 0 g is inside it for 20 s."""
    band, watch = Band([0.0, 0.016], [0.008, 0.008], floor=0.0), EnvelopeWatch()
    watch.use(Prediction("it", ("a",), 8, 0.0, [0.0, 40.0], {"derived/a/fuel/used": band}, [], []), 0.0)
    time = np.arange(40.0)
    fuel = block("derived/a/fuel", time, used=0.00046 * np.maximum(time - start, 0))
    assert bool(list(watch.check([fuel], lambda one: np.ones(40, bool)))) == is_late


@pytest.mark.slow
def test_a_nominal_flight_stays_inside_the_envelope_and_a_weak_one_leaves_it():
    nominal = held("impulse while floating", 7)
    assert nominal.worst()[0] < 1 and nominal.alarms == []
    weak = held("impulse while floating", 7, "thruster-dead,vehicle=sat1,thruster=2")
    (alarm,) = [event.detail["alarm"] for event in weak.history.events if "off-prediction" in event.message][
        :1
    ]
    assert weak.worst()[0] > 1 and "was predicted" in alarm["message"]


@pytest.mark.slow
def test_a_running_test_is_taken_up_where_it_is():
    flight = held("impulse during a test", 7, flights=3)
    assert flight.prediction.times[-1] == pytest.approx(225 - 119, abs=3)
    reference = whole(flight.history, "sat1/reference", "position")[[150 * 5, 200 * 5]]
    assert flight.prediction.path("sat1")[[150 - 119, 200 - 119]] == pytest.approx(reference, abs=0.012)


@pytest.mark.slow
def test_rehearse_sends_nothing_and_what_is_then_sent_is_held_to_it(drifting):
    impulse = ("impulse", "--vehicle", "sat1", "--dv", 0, 0.004, 0)
    assert "Closest approach (mm)" in succeed("rehearse", *impulse, "--flights", 2)
    assert "leaves the volume" in refuse(
        "rehearse", "impulse", "--vehicle", "sat1", "--dv", 0.05, 0, 0, "--flights", 2
    )
    assert json.loads(succeed("rehearse", "plan", "line-up", "--flights", 2, "--json"))["flights"] == 2
    assert "no commands" in succeed("commands")
    succeed("send", "plan", "line-up", "--yes")
    succeed("send", "start", "--yes")
    until(lambda: any(event.message.startswith("Watching the envelope") for event in drifting.events))
    succeed("send", "abort")
    assert [event.message for event in drifting.events if event.kind == "prediction"][
        -1
    ] == "The prediction has ended"


def test_stored_telemetry_fills_a_loss_of_signal_in_order_and_raises_no_alarm():
    history = fly(0, scenario="iss-loss-of-signal")
    time, stored = (whole(history, "sat1/state", name) for name in ("time", "stored"))
    assert time == pytest.approx(np.arange(601) / 5) and time[stored == 1][[0, -1]] == pytest.approx(
        [30, 69.8]
    )
    assert whole(history, "sat1/truth", "velocity")[45 * 5, 1] == pytest.approx(0.01, abs=0.002)
    report = measure(history)
    assert {alarm.name for alarm in report.alarms} == {"stale"}
    assert [one.lost_messages for one in report.vehicles.values()] == [0, 0]
    for topic, field in (("derived/sat1_to_sat2/separation", "distance"), ("derived/sat1/fuel", "used")):
        curve = history.answer(Envelope(topic, field, 20, 80, 1000))
        assert np.isfinite(curve.values).all() and np.diff(curve.time).max() < 1.1


@pytest.mark.slow
def test_workers_serve_again_and_one_that_died_is_replaced_and_none_outlives_the_station(drifting):
    def rehearsed():
        impulse = ("impulse", "--vehicle", "sat1", "--dv", 0, 0.01, 0)
        figures = json.loads(succeed("rehearse", *impulse, "--flights", 2, "--json"))["figures"]
        return figures, set(filter(is_worker, psutil.Process(drifting.process.pid).children()))

    figures, first = rehearsed()
    assert figures and first and first <= rehearsed()[1]
    for worker in first:
        worker.kill()
    until(lambda: not any(map(is_worker, first)))
    figures, last = rehearsed()
    assert figures and last and not last & first
    drifting.process.kill()
    until(lambda: not any(map(is_worker, last)))
