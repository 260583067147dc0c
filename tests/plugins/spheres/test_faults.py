import numpy as np
import pytest

from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions, fly_offline
from support.faults import cases, fly, outcome
from support.product import frames, whole
from support.seeds import first_seeds, seeds


@pytest.mark.parametrize("seed", seeds(20))
def test_a_nominal_flight_raises_nothing_and_its_mirror_equals_the_onboard_estimate(seed):
    history = fly(seed)
    assert [event.message for event in history.events if event.kind in ("alarm", "station")] == []
    for name in ("sat1", "sat2"):
        for field in ("position", "velocity", "attitude"):
            np.testing.assert_allclose(
                whole(history, f"derived/{name}/mirror", field),
                whole(history, f"{name}/state", field),
                atol=1e-12,
            )
        assert not whole(history, f"derived/{name}/mirror_error", "degraded").any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", first_seeds(20))
@pytest.mark.parametrize("name", cases(0))
def test_each_fault_raises_its_one_alarm_in_time(name, seed):
    case = cases(seed)[name]
    delay, strays = outcome(case, fly(seed, case.fault))
    assert 0 <= round(delay, 6) <= case.within
    assert strays == []


@pytest.mark.slow
def test_alarms_need_no_truth_and_do_not_depend_on_the_batches():
    faults = (
        "thruster-dead,vehicle=sat1,thruster=6,at=30",
        "estimator-jump,vehicle=sat2,at=20",
        "link-outage,at=60",
    )
    pipeline = Pipeline({})
    for batch in fly_offline(catalogue().scenario("iss-circle"), FlightOptions(0, 80, faults)):
        for now in sorted(set(batch.received)):
            rows = zip(batch.topics, batch.payloads, batch.received, strict=True)
            pipeline.ingest(
                frames(
                    [(topic, body) for topic, body, at in rows if at == now and b"truth" not in topic], now
                )
            )
    live, offline = (measure(history).alarms for history in (pipeline.history, fly(0, *faults, duration=80)))
    expected = ["mirror-divergence", "thruster-fault", "stale", "stale", "leaving-volume"]  # it drifts off
    assert [alarm.name for alarm in live] == expected
    assert [(one.name, one.time, one.message) for one in live] == [
        (one.name, one.time, one.message) for one in offline
    ]


@pytest.mark.parametrize(
    "fault", ["link-outage,duration=20,at=0", "link-outage,duration=1,at=20.1", "link-outage,at=10.3"]
)
def test_after_a_late_join_or_lost_packets_the_mirror_says_so_and_resynchronises(fault):
    history = fly(5, fault, "link-outage,duration=0.3,at=20", duration=40)
    time, degraded, norm = (
        whole(history, "derived/sat1/mirror_error", name) for name in ("time", "degraded", "norm")
    )
    assert degraded.any() and not degraded[time > 24].any()
    assert norm[time > 24].max() < 1e-12
    assert {alarm.name for alarm in measure(history).alarms} <= {"stale", "link-loss"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["estimator-jump", "beacon-bias", "thruster-dead", "thruster-stuck"])
def test_a_fault_is_still_named_through_ten_per_cent_loss(name):
    case = cases(3)[name]
    history = fly(3, case.fault, "link-loss,fraction=0.1", duration=120)
    delay, strays = outcome(case, history)
    assert delay <= case.within and {alarm.name for alarm in strays} == {"link-loss"}


def test_a_beacon_that_is_wrong_from_the_start_is_named():
    (alarm,) = measure(fly(0, "beacon-bias,beacon=4", duration=30)).alarms
    assert "beacon 4" in alarm.message and alarm.time < 10


def test_a_low_battery_is_announced_before_the_reset_which_is_grouped_under_it():
    battery, reboot = measure(fly(0, "battery-low,vehicle=sat2,at=10", duration=45)).alarms
    assert (battery.name, reboot.name, reboot.cause) == ("battery-low", "reboot", "battery-low")
    assert reboot.time - battery.time > 10


@pytest.mark.slow
def test_a_gross_beacon_bias_keeps_its_one_name():
    (alarm,) = measure(fly(0, "beacon-bias,beacon=2,size=0.5,at=40")).alarms
    assert "beacon 2" in alarm.message


def test_an_earlier_alarm_is_not_blamed_on_a_later_fault():
    faults = ("tank-low,vehicle=sat1,kg=0.003,counted=1,at=5", "thruster-stuck,vehicle=sat1,thruster=2,at=10")
    fuel, stuck, *rest = measure(fly(0, *faults, duration=60, scenario="iss-drift")).alarms
    assert (fuel.name, fuel.cause, stuck.name) == ("fuel-low", None, "thruster-fault")
    assert {alarm.cause for alarm in rest} == {"thruster-fault"}
