"""Outcomes, verdicts and changes, of sessions whose answers are known by construction."""

import hashlib
import json

import numpy as np
import pytest

from groundstation.review import curves, figure_tables
from groundstation.review.curves import Quantity, Run
from groundstation.review.metrics import measure
from groundstation.review.reports.document import compose
from groundstation.review.reports.web import as_html
from groundstation.review.run_changes import changes, sameness
from groundstation.review.run_differences import differences
from groundstation.telemetry.events import Event
from support.product import ingest

SOFT = {"name": "LQ", "loop": {"kp": 1.0, "kv": 2.0}}
STIFF = {"name": "LQ", "loop": {"kp": 9.0, "kv": 2.0}}


def digest(content):
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def flown(ends=25, start=5, hidden=(), gauged=99, gains=lambda now: SOFT, progress=True, shift=0.0, last=30):
    """A test of 20 s. b is 1 m from a and 4 mm off its reference, and each burns 0.1 g a second."""
    messages = []
    for tick in range(5 * last + 1):
        now = tick / 5
        is_testing, header = start <= now < ends, {"timestamp": now}
        used = {"fuel_used": 1e-4 * (min(max(now, start), ends) - start)} if now < gauged else {}
        told = {"gains": gains(now)["name"], "gains_hash": digest(gains(now))[:12]} if gains else {}
        for name, place in (("a", 0.0), ("b", 1.0)):
            messages.append((f"{name}/health", header | used | {"test": int(is_testing), "maneuver": 1}))
            messages.append((f"{name}/info", header | told | {"plan": "P", "plan_hash": "0123456789ab"}))
            if not (hidden and hidden[0] < now < hidden[1]):
                position = [place * 1.004, shift * (now - start), 0]
                messages.append((f"{name}/state", header | {"position": position}))
            if is_testing:
                messages.append((f"{name}/reference", header | {"position": [place, 0, 0]}))
            if is_testing and progress:
                messages.append((f"{name}/progress", header | {"elapsed": now - start, "duration": 20}))
    return ingest(messages, 500).history


def restarted(history, time):
    history.events.append(Event(time, time, "restart", "b", ""))
    return history


def command(history, name, began, stage="completed", ended=None, to="ab", args=None, **facts):
    for vehicle in to:
        key = f"{len(history.events)}"
        first = {"name": name, "args": args or {}, "at": None, "operator": "Ann", "stage": "queued"}
        last = {"stage": stage, "began": began, "ended": ended or began}
        for detail in (first | facts, last):
            history.events.append(Event(began, began, "command", vehicle, "", {"id": key, **detail}))
    return history


def queued(history, stage="completed", ended=25, **criteria):
    card = {"name": "<b>First</b>", "plan": "0123", "criteria": criteria}
    return command(history, "start", 5, stage, ended, card=card)


def only(history):
    (test,) = measure(history).tests
    return test


@pytest.mark.parametrize(
    ("make", "outcome", "reason"),
    [
        (flown, "completed", ""),
        (lambda: command(flown(), "abort", 27), "completed", ""),
        (lambda: command(flown(), "abort", 2), "completed", ""),
        (lambda: queued(flown(progress=False)), "completed", ""),
        (lambda: command(flown(12), "abort", 11.9), "aborted", "an abort from Ann, 7 s into it"),
        (lambda: command(flown(24.2), "hold", 24.1), "aborted", "a hold from Ann, 19 s into it"),
        (lambda: command(flown(), "abort", 9, to="b"), "aborted", "an abort from Ann, 4 s into it"),
        (lambda: queued(flown(12), "cancelled", 12), "aborted", "a: cancelled, 7 s into it"),
        (lambda: queued(flown(12), "failed", 12), "failed", "a: failed, 7 s into it"),
        (lambda: restarted(flown(), 9), "failed", "b restarted, 4 s into it"),
        (lambda: flown(12), "unknown", "a was last heard in it at 7 of 20 s"),
        (lambda: flown(last=15), "unknown", "it had not ended when the telemetry did"),
        (lambda: flown(progress=False), "unknown", "a does not say whether it finished its plan"),
        (lambda: queued(flown(12, progress=False), ended=5), "unknown", "a does not say whether it finished"),
    ],
)
def test_a_test_has_completed_only_if_something_shows_that(make, outcome, reason):
    test = only(make())
    assert test.outcome == outcome and test.outcome_reason.startswith(reason)
    assert bool(reason) == bool(test.outcome_reason)


def verdicts(history):
    return {one.name: one.verdict for one in only(history).criteria}


LOOSE = {"max_error_rms": 0.005, "max_error_peak": 0.005, "min_separation": 1, "max_fuel": 0.0021}
TIGHT = {"max_error_rms": 0.003, "max_error_peak": 0.003, "min_separation": 1.01, "max_fuel": 0.0019}


def test_each_criterion_is_held_to_its_figure():
    test = only(queued(flown(), **LOOSE, max_warnings=0))
    assert (test.verdict, test.queued_as) == ("passed", "<b>First</b>")
    assert [one.value for one in test.criteria] == pytest.approx([0.004, 0.004, 1.004, 0.002, 0])
    assert set(verdicts(queued(flown(), **TIGHT)).values()) == {"failed"}
    assert only(flown()).verdict is None


def test_what_is_missing_thin_or_cut_short_never_passes():
    test = only(queued(flown(), **LOOSE, max_pointing_rms=1, min_passive_safety=0, max_settling_time=99))
    assert test.verdict == "not checked" and sum(one.value is None for one in test.criteria) == 3
    thin = only(queued(flown(hidden=(10, 15), gauged=15), **LOOSE, max_warnings=9))
    assert {one.verdict for one in thin.criteria} == {"not checked"}
    assert thin.criteria[2].reason == "it rests on only 75 % of the test"
    assert set(verdicts(queued(flown(12), "cancelled", 12, **LOOSE)).values()) == {"not checked"}
    assert verdicts(queued(flown(hidden=(10, 15)), **TIGHT)) == {
        "max_error_rms": "not checked",  # the rest of the test might have made up for it
        **dict.fromkeys(("max_error_peak", "min_separation", "max_fuel"), "failed"),
    }


def test_gains_that_change_in_flight_are_all_named():
    test = only(flown(gains=lambda now: SOFT if now < 12 else STIFF))
    assert (test.plan_hash, test.gains_hash) == ("0123456789ab", digest(SOFT)[:12])
    assert test.flew("gains") == f"LQ ({digest(SOFT)[:6]}); LQ ({digest(STIFF)[:6]}) from 7 s"
    assert only(flown(gains=lambda now: SOFT if 5 <= now < 25 else STIFF)).changes == []


def test_a_vehicle_that_reports_no_gains_flew_those_that_it_last_accepted():
    history = command(command(flown(gains=None), "load_gains", 1, args=SOFT), "load_gains", 2, args=STIFF)
    assert only(command(history, "load_gains", 28, args=SOFT)).flew("gains") == f"LQ ({digest(STIFF)[:6]})"
    assert only(flown(gains=None)).gains_hash is None


def test_a_name_and_a_hash_that_come_in_turn_are_one_plan():
    parts = ({"plan": "P"}, {"plan_hash": "0123456789ab"})
    messages = [
        (f"a/{packet}", {"timestamp": now} | fields)
        for now in range(9)
        for packet, fields in (("health", {"test": 1}), ("info", parts[now % 2]))
    ]
    assert only(ingest(messages).history).flew("plan") == "P (012345)"


def run_of(label, history):
    return Run(label, history, only(history))


def test_two_gain_sets_of_one_name_are_told_apart_key_by_key():
    soft, stiff = (
        run_of(label, command(flown(gains=lambda now, own=own: own), "load_gains", 1, args=own))
        for label, own in (("soft", SOFT), ("stiff", STIFF))
    )
    for run in (soft, stiff):
        del run.history.configuration["uploads"]
    assert changes([soft, stiff]).rows() == [
        ("Gain set", f"LQ ({digest(SOFT)[:6]})", f"LQ ({digest(STIFF)[:6]})"),
        ("Gain set: loop, kp", "1", "9"),
    ]
    assert changes([soft, soft]).rows() == [] and "the same" in sameness([soft, soft])
    unknown = run_of("unknown", flown(gains=lambda now: STIFF))
    assert changes([soft, unknown]).rows()[1:] == [("Gain set: content", "known", "not known")]
    assert "do not say which gain set" in sameness([run_of("a", flown(gains=None))] * 2)


def test_runs_are_subtracted_from_their_own_starts_and_never_across_a_gap():
    base, run = run_of("base", flown(hidden=(10, 15))), run_of("late", flown(28, 8, shift=0.002))
    for quantity, scale in ((curves.PATH_DIFFERENCE, 2), (Quantity("y", ("b/state/position[1]",)), 0.002)):
        trace = differences(run, base, quantity, 1000)[-1]
        since = trace.time - 8
        is_hidden = (since > 5.01) & (since < 9.99)
        assert np.isnan(trace.values[is_hidden]).all() and is_hidden.sum() == 24
        assert trace.values[~is_hidden] == pytest.approx(scale * since[~is_hidden])
    few = differences(run, base, curves.PATH_DIFFERENCE, 10)[0]
    assert len(few.time) <= 30 and np.nanmax(few.values) == pytest.approx(40)
    assert np.isnan(few.values[(few.time > 14.5) & (few.time < 17.5)]).all()


@pytest.mark.slow
def test_a_report_marks_the_aborted_run_and_gives_verdicts_hashes_and_changes():
    histories = {
        "whole": queued(flown(), **TIGHT),
        "cut": command(flown(12, gains=lambda now: STIFF, shift=0.001), "abort", 11.9),
    }
    sources = [(name, history, measure(history)) for name, history in histories.items()]
    page = as_html(compose(sources)).decode()
    for words in ("cut (aborted)", "an abort from Ann", "✗ failed", "What changed", digest(STIFF)[:6]):
        assert words in page
    assert "Path difference from whole" in page and "<b>First" not in page
    assert figure_tables.criteria([("", sources[0][2].tests[0])]).rows()[0] == (
        "RMS error ≤ 3 mm",
        "4 mm",
        "✗ failed",
    )
