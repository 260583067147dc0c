"""The alarms that need no set-up, on vehicles with no testbed."""

import numpy as np
import pytest

from groundstation.alarms.actions import LoadTank
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.telemetry.queries import Latest
from support.product import frames, ingest, layered, raised, whole


def flight(seconds, **packets):
    """Each keyword, such as `a_state`, gives a packet's fields from the time, or None to send nothing."""
    return [
        (name.replace("_", "/"), {"timestamp": tick / 5, "seq": tick, **fields})
        for tick in range(5 * seconds + 1)
        for name, make in packets.items()
        if (fields := make(tick / 5)) is not None
    ]


def in_real_time(messages, seconds, dictionary=""):
    pipeline = Pipeline(layered(dictionary))
    for tick in range(5 * seconds + 1):
        pipeline.ingest(frames([one for one in messages if one[1]["timestamp"] == tick / 5], tick / 5))
    return pipeline


def at(*position, **more):
    return {"position": list(position), **more}


def test_a_head_on_approach_warns_of_the_collision_before_the_separation():
    pipeline = ingest(
        flight(39, a_state=lambda t: at(0, 0, 0), b_state=lambda t: at(2.21 - 0.05 * t, 0, 0)), 7
    )
    time, left = (
        whole(pipeline.history, "derived/a_to_b/separation", name) for name in ("time", "time_to_collision")
    )
    assert left[5:] == pytest.approx(40.2 - time[5:])  # they touch at 0.2 m
    assert raised(pipeline) == [
        ("collision-course", pytest.approx(31.9, abs=0.21)),
        ("separation", pytest.approx(38.7, abs=0.21)),
    ]


def test_a_pass_at_a_safe_distance_raises_nothing():
    assert (
        raised(ingest(flight(40, a_state=lambda t: at(0, 0, 0), b_state=lambda t: at(2 - 0.1 * t, 0.4, 0))))
        == []
    )


def test_a_large_formation_names_its_closest_pair_though_they_are_not_neighbours():
    vehicles = {f"v{n}_state": lambda t, n=n: at(n, 0, 0) for n in range(8)} | {
        "v9_state": lambda t: at(2, 0.2, 0)
    }
    alarms = measure(ingest(flight(3, **vehicles), 9).history).alarms
    assert {alarm.vehicle for alarm in alarms} == {"v2,v9"} and alarms[0].name == "separation"


@pytest.mark.parametrize("told", [True, False])
def test_leaving_a_table_counts_the_radius_and_no_wall_above_or_below(told):
    info = {"a_info": lambda t: {"volume": [0, 0, 0, 2, 2, 0], "radius": 0.15}} if told else {}
    messages = flight(20, **info, a_state=lambda t: at(1 + 0.05 * t, 1, 0))
    pipeline = ingest(messages, 10, dictionary="" if told else "volume = [0, 0, 0, 2, 2, 0]\nradius = 0.15")
    time, margin = (whole(pipeline.history, "derived/a/volume", name) for name in ("time", "margin"))
    assert margin == pytest.approx(0.85 - 0.05 * time)  # it touches at 17 s
    ((name, moment),) = raised(pipeline)
    assert name == "leaving-volume" and 2 < moment < 7


@pytest.mark.parametrize("excuse", [{"stored": True}, {"converged": 0}])
def test_stored_or_unconverged_positions_raise_no_alarm(excuse):
    messages = flight(10, a_state=lambda t: at(0, 0, 0, **excuse), b_state=lambda t: at(0.1, 0, 0, **excuse))
    assert raised(ingest(messages, 4)) == []


def test_relative_error_raises_an_alarm_that_clears_when_the_test_ends():
    pipeline = ingest(
        flight(
            20,
            a_state=lambda t: at(0, 0, 0),
            b_state=lambda t: at(1, 0, 0),
            a_reference=lambda t: at(0, 0, 0) if t < 10 else None,
            b_reference=lambda t: at(1.1, 0, 0) if t < 10 else None,
        ),
        8,
    )
    assert raised(pipeline) == [("relative-error", 3)]
    assert not pipeline.monitor.board.open[0].is_active


@pytest.mark.slow
def test_a_cause_folds_its_symptoms_and_groups_safety_alarms_but_hides_nothing_for_good():
    packets = {
        "a_state": lambda t: at(0, 0, 0),
        "b_state": lambda t: at(max(0.28, 1 - 0.004 * t), 0, 0),
        "a_reference": lambda t: at(0, 0, 0),
        "b_reference": lambda t: at(1, 0, 0),
        "b_health": lambda t: {"battery": 9 if t < 200 else 12},
    }
    pipeline = ingest(flight(900, **packets), 25, dictionary="limits.battery-low.warning.low = 10")
    alarms = [(alarm.name, alarm.cause, round(alarm.time, -2)) for alarm in measure(pipeline.history).alarms]
    assert alarms == [
        ("battery-low", None, 0),
        ("separation", "battery-low", 200),
        ("relative-error", None, 800),
    ]
    assert any("relative-error noted under battery-low" in event.message for event in pipeline.history.events)


def burning(rate, tank=0.1):
    return lambda t: {"fuel_used": rate * t, "fuel_left": tank - rate * t, "test": 1}


@pytest.mark.parametrize(("duration", "expected"), [(900, []), (1200, ["fuel-low"])])
def test_a_plan_that_would_outlast_the_fuel_is_a_warning_long_before_the_tank_is_low(duration, expected):
    messages = flight(60, a_progress=lambda t: {"elapsed": t, "duration": duration}, a_health=burning(1e-4))
    alarms = measure(ingest(messages, 10).history).alarms
    assert [alarm.name for alarm in alarms] == expected
    assert all("empty in 16 min at this rate; the plan cannot finish" in alarm.message for alarm in alarms)


@pytest.mark.parametrize("field", ["fuel_used", "fuel_left"])
def test_either_fuel_field_alone_gives_the_account(field):
    messages = flight(90, a_health=lambda t: {field: burning(1e-3)(t)[field]})
    pipeline = ingest(messages, 10, dictionary="tank = 0.1")
    account = pipeline.history.answer(Latest("derived/a/fuel", 30)).values
    assert account == pytest.approx(
        {"used": 0.03, "flow": 1e-3, "left": 0.07, "share": 0.7, "time_to_empty": 70}
    )
    assert [name for name, _ in raised(pipeline)] == ["fuel-low"]


def test_the_operator_enters_a_starting_load_and_then_a_new_tank():
    messages, pipeline = (
        flight(60, a_health=lambda t: {"fuel_used": 1e-5 * t, "fuel_left": 0.1, "source": "sim"}),
        Pipeline({}),
    )
    for start, action in (
        (0, LoadTank("a", 0.004, is_new=False)),
        (100, LoadTank("a", 0.09, is_new=True)),
        (200, None),
    ):
        pipeline.ingest(frames(messages[start : start + 101]))
        if action:
            pipeline.monitor.act(action, 0)
    left = [pipeline.history.answer(Latest("derived/a/fuel", time)).values["left"] for time in (20, 40, 60)]
    assert left == pytest.approx([0.1, 0.004 - 0.0004, 0.09 - 0.0002])
    (alarm,) = pipeline.monitor.board.open
    assert alarm.name == "fuel-low" and not alarm.is_active
    assert [event.detail["kg"] for event in pipeline.history.events if event.kind == "tank"] == [0.004, 0.09]


@pytest.mark.parametrize(
    ("second", "expected"), [(0.8e-4, []), (0.3e-4, [("fuel-imbalance", pytest.approx(35, abs=0.5))])]
)
def test_fuel_imbalance_counts_once_enough_has_been_used(second, expected):
    messages = flight(60, a_health=burning(1e-4), b_health=burning(second))
    assert raised(ingest(messages, 10, dictionary="limits.separation.enabled = false")) == expected


def test_a_vehicle_is_stale_by_its_last_packet_of_any_kind():
    messages = flight(20, a_state=lambda t: {} if t <= 5 else None, a_other=lambda t: {} if t <= 10 else None)
    pipeline = in_real_time(messages, 20)
    assert raised(pipeline) == [("stale", 11.5)]
    assert pipeline.monitor.board.open[0].message == "a: the last packet is 10.0 s old"


def test_a_slow_sender_is_not_stale_between_its_packets():
    assert (
        raised(in_real_time(flight(60, a_state=lambda t: {"seq": t // 10} if t % 10 == 0 else None), 60))
        == []
    )


def test_a_station_that_stalled_blames_no_vehicle():
    messages, pipeline = flight(10, a_state=lambda t: {}), Pipeline({})
    pipeline.ingest(frames(messages[:25], 5))
    pipeline.ingest(frames(messages[25:], 10))
    assert raised(pipeline) == []


def test_a_packet_with_an_expected_rate_is_missed_though_the_vehicle_is_heard():
    messages = flight(20, a_state=lambda t: {}, a_imu=lambda t: {} if t <= 5 else None)
    assert raised(in_real_time(messages, 20, "packets.imu.rate = 5")) == [("packet-late", 10)]


def test_link_loss_gives_the_share_and_clears():
    messages = [
        one for one in flight(50, a_state=lambda t: {}) if one[1]["seq"] % 5 or one[1]["timestamp"] > 30
    ]
    (alarm,) = in_real_time(messages, 50).monitor.board.open
    assert (alarm.name, alarm.is_active) == ("link-loss", False)
    assert alarm.first == pytest.approx(0.2, abs=0.05) and alarm.time < 10
    assert np.isfinite(alarm.worst)


def test_an_outage_in_a_fast_flight_is_stale_and_not_loss():
    messages = flight(30, a_state=lambda t: None if 10 < t < 18 else {})
    assert raised(ingest(messages, 3)) == [("stale", 11.5)]


def test_a_vehicle_that_dies_after_one_packet_goes_stale():
    assert [name for name, _ in raised(in_real_time(flight(0, a_state=lambda t: {}), 20))] == ["stale"]


@pytest.mark.parametrize(("seconds", "words"), [(2, "is not known yet"), (10, "none is being used")])
def test_a_low_tank_is_not_said_to_last_before_its_rate_of_use_is_known(seconds, words):
    messages = flight(seconds, a_info=lambda t: {"tank": 0.1}, a_health=lambda t: {"fuel_left": 0.002})
    (alarm,) = ingest(messages).monitor.board.open
    assert alarm.name == "fuel-low" and words in alarm.message
