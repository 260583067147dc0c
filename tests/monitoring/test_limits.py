import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundstation.alarms.actions import Acknowledge, Extend, Shelve
from groundstation.monitoring.hysteresis import Trigger
from groundstation.review.metrics import measure
from groundstation.telemetry.dictionary import Dictionary, Layer, Limit
from support.product import frames, ingest, raised

HOT = """
[limits.hot]
channel = "*/motor/temp"
caution = { low = 0, high = 50 }
warning = { high = 80 }
"""


def temperatures(values, start=0, **extra):
    return [
        ("v/motor", {"timestamp": start + time, "temp": value, **extra}) for time, value in enumerate(values)
    ]


class Bench:
    def __init__(self, dictionary=HOT):
        self.pipeline, self.time = ingest(temperatures([20]), finish=False, dictionary=dictionary), 1
        self.board = self.pipeline.monitor.board

    def feed(self, *values):
        for value in values:
            self.pipeline.ingest(frames(temperatures([value], self.time), self.time))
            self.time += 1
        return self.board.open

    def act(self, action):
        self.pipeline.monitor.act(action, self.time - 1)
        return self.board.open

    def acknowledge(self, alarm):
        return self.act(Acknowledge([(alarm.id, alarm.count, alarm.severity)]))


@given(
    st.lists(st.integers(0, 2), min_size=1, max_size=60),
    st.integers(0, 3),
    st.integers(0, 3),
    st.integers(1, 9),
)
def test_a_trigger_agrees_with_a_plain_loop(zones, persistence, hold, pieces):
    expected, on, run = [], False, 0
    for zone in zones:  # 0 is inside, 1 within the hysteresis, 2 beyond
        run = run + 1 if zone == (0 if on else 2) else 0
        if run > (hold if on else persistence):
            on, run = not on, 0
        expected.append(on)
    trigger, zones = Trigger(), np.array(zones)
    parts = [rows for rows in np.array_split(np.arange(len(zones)), pieces) if len(rows)]
    got = [
        trigger.follow(rows * 1.0, zones[rows] == 2, zones[rows] == 0, persistence, hold) for rows in parts
    ]
    assert np.concatenate(got).tolist() == expected


@pytest.mark.parametrize("batch", [1, 3, None])
def test_persistence_ignores_a_blip_and_hysteresis_a_flicker(batch):
    values = [20, 60, 60, 20, 60, 60, 60, 49, 49, 49, 51, 40, 40, 40, 20]
    pipeline = ingest(temperatures(values), batch, dictionary=HOT + "persistence = 2\nhysteresis = 5")
    assert raised(pipeline) == [("hot", 6)]
    assert pipeline.monitor.board.open[0].cleared == 13


@pytest.mark.parametrize("batch", [1, None])
def test_an_alarm_keeps_its_first_worst_and_current_value(batch):
    (alarm,) = ingest(temperatures([20, 55, 90, 70, 61]), batch, dictionary=HOT).monitor.board.open
    assert (alarm.first, alarm.worst, alarm.current, alarm.severity) == (55, 90, 61, "warning")
    assert alarm.message == "v: temp is 61; the limit is 50"


def test_an_alarm_stays_until_it_is_both_back_in_limits_and_acknowledged():
    bench = Bench()
    (alarm,) = bench.feed(60)
    assert len(bench.acknowledge(alarm)) == 1
    assert bench.feed(20) == []
    (alarm,) = bench.feed(60, 20)
    assert bench.acknowledge(alarm) == []


def test_an_alarm_that_recurs_is_raised_again_whether_it_was_acknowledged_or_only_cleared():
    bench = Bench()
    bench.acknowledge(*bench.feed(60))
    (alarm,) = bench.feed(20, 60, 20, 60)
    assert alarm.wants_attention and alarm.count == 2
    assert raised(bench.pipeline) == [("hot", 1), ("hot", 3), ("hot", 5)]


def test_acknowledging_a_caution_does_not_cover_the_warning_that_follows():
    bench = Bench()
    (caution,) = bench.feed(60)
    bench.acknowledge(caution)
    assert bench.feed(90)[0].wants_attention
    assert bench.acknowledge(caution)[0].wants_attention


def test_a_shelved_alarm_is_recorded_but_silent_until_its_time_is_up():
    bench = Bench()
    (alarm,) = bench.feed(60)
    bench.acknowledge(alarm)
    bench.act(Shelve(alarm.id, 5))
    assert not bench.feed(20, 60, 60, 60)[0].wants_attention
    assert bench.feed(60)[0].wants_attention
    assert len(raised(bench.pipeline)) == 2


def test_switching_a_limit_off_clears_its_alarm():
    bench = Bench()
    bench.feed(60)
    (alarm,) = bench.act(Extend(Layer("the operator", Dictionary(limits={"hot": Limit(enabled=False)}))))
    assert not alarm.is_active and not bench.feed(90)[0].is_active


def test_what_is_not_a_number_is_invalid_and_neither_too_low_nor_back_in_limits():
    bench = Bench()
    assert bench.feed(np.nan, np.nan, 2) == []
    assert bench.feed(-7.5e177, np.nan)[0].is_active


@pytest.mark.parametrize("batch", [1, None])
@pytest.mark.parametrize("flag", [{}, {"stored": True}])
def test_old_packets_out_of_limits_are_recorded_and_raise_no_alarm(batch, flag):
    live, old = temperatures([20] * 9, start=100), temperatures([99] * 9, start=10, **flag)
    pipeline = ingest(
        [message for pair in zip(live, old, strict=True) for message in pair][:-1], batch, dictionary=HOT
    )
    assert len(pipeline.history.series["v/motor"]) == 17
    assert raised(pipeline) == []


def test_each_element_of_a_list_has_its_own_alarm():
    pipeline = ingest(temperatures([[20, 20, 20], [20, 60, -5]]), dictionary=HOT)
    assert [alarm.channel for alarm in pipeline.monitor.board.open] == ["v/motor/temp[1]", "v/motor/temp[2]"]


@pytest.mark.parametrize("batch", [1, 2, None])
def test_the_worst_value_may_come_before_the_alarm_has_persisted(batch):
    values = [20, 300, 20, 200, 90, 90, 90, 85]
    (alarm,) = ingest(temperatures(values), batch, dictionary=HOT + "persistence = 2").monitor.board.open
    assert (alarm.time, alarm.first, alarm.worst, alarm.current) == (5, 90, 200, 85)


@pytest.mark.parametrize("batch", [1, None])
def test_two_lone_values_with_a_gap_between_have_not_persisted(batch):
    values = [20, 20, 20, 99, *[np.nan] * 8, 99]
    found = raised(ingest(temperatures(values), batch, dictionary=HOT + "persistence = 2"))
    assert found == [("not-watched", 7)]


@pytest.mark.parametrize("batch", [1, None])
def test_a_coarse_clock_that_repeats_its_times_does_not_break_persistence(batch):
    messages = [("v/motor", {"timestamp": tick // 4, "temp": 60}) for tick in range(24)]
    assert raised(ingest(messages, batch, dictionary=HOT + "persistence = 2")) == [("hot", 2)]


def test_a_report_says_when_a_caution_became_a_warning():
    (alarm,) = measure(ingest(temperatures([20, 60, 90]), dictionary=HOT).history).alarms
    assert (
        alarm.message == "v: temp is 60; the limit is 50. A warning from 2.0 s: temp is 90; the limit is 80"
    )


def test_a_limit_that_matches_nothing_is_pointed_out_once():
    pipeline = ingest(temperatures([20] * 40, source="sim"), 2, dictionary=HOT.replace("temp", "tmep"))
    found = [(alarm.name, alarm.message) for alarm in measure(pipeline.history).alarms]
    assert found == [("not-watched", "mine.toml: limits, hot: nothing matches */motor/tmep yet")]
    pipeline.ingest(frames([("v/motor", {"timestamp": 41, "tmep": 20})], 1))
    assert not pipeline.monitor.board.open[0].is_active
