"""What the queue says of one test: its state in a few words, and the detail."""

from collections.abc import Iterable
from typing import NamedTuple

from groundstation.commanding.criteria import Criteria, demand
from groundstation.formation.prediction import Prediction
from groundstation.order_checks.operator_text import check_line
from groundstation.review.conduct import MARKS, criterion_lines
from groundstation.review.key_figures import TestFigures
from groundstation.ui.common.widgets import Tone
from groundstation.ui.panels.queue.outlook import Outlook

Line = tuple[str, Tone]


class Standing(NamedTuple):
    state: str
    tone: Tone
    detail: list[Line]


def before_flight(outlook: Outlook | None, criteria: Criteria, rehearsed: Prediction | None) -> Standing:
    wanted = asked_of(criteria)
    if outlook is None:
        return Standing("checking…", "faint", wanted)
    verdict, doubt = outlook.verdict, outlook.doubt.rstrip(".")
    if verdict is None:
        return Standing("? not checked", "caution", [(f"? Not checked. {doubt}.", "caution"), *wanted])
    refusals, cautions = verdict.at("invalid", "refused"), verdict.at("caution")
    problems: list[Line] = [(check_line(one), "caution") for one in (*refusals, *cautions)]
    if doubt:
        invalid = problems[: len(verdict.at("invalid"))]
        line: Line = (f"? Its path is not checked, since {doubt}.", "caution")
        return Standing("? not checked", "caution", [line, *invalid, *wanted])
    origin = "where the test before it should end" if verdict.is_later else "where the vehicles are now"
    passed: list[Line] = [(check_line(one), "faint") for one in verdict.at("passed")]
    mishaps = rehearsed.problems if rehearsed else []
    problems += [(f"✗ In its rehearsal, {one}", "caution") for one in mishaps]
    detail: list[Line] = [*problems, *wanted, (f"Checked from {origin}:", ""), *passed]
    if refusals:
        return Standing(f"✗ refused: {_names(one.name for one in refusals)}", "caution", detail)
    if mishaps:
        return Standing("✗ rehearsal went wrong", "caution", detail)
    if verdict.unchecked:
        return Standing(f"? not checked: {_names(one.name for one in verdict.unchecked)}", "caution", detail)
    if cautions:
        return Standing(f"▲ caution: {_names(one.name for one in cautions)}", "caution", detail)
    return Standing("ready, rehearsed" if rehearsed else "ready", "", detail)


def asked_of(criteria: Criteria) -> list[Line]:
    demands = [demand(key, limit) for key, limit in criteria.limits.items()]
    return [(f"To pass: {'; '.join(demands)}.", "") if demands else ("It has no pass criteria.", "faint")]


def after_flight(test: TestFigures) -> Standing:
    is_whole = test.outcome == "completed"
    reason = f" ({test.outcome_reason})" if test.outcome_reason else ""
    detail: list[Line] = [(f"{test.name} of the session. Outcome: {test.outcome}{reason}.", "")]
    for one in test.criteria:
        detail += [(line, "good" if one.verdict == "passed" else "caution") for line in criterion_lines(one)]
    if not is_whole:
        state = {"aborted": "✗ aborted", "failed": "✗ broke off"}.get(test.outcome, "? outcome unknown")
        return Standing(state, "caution", detail)
    if test.verdict is None:
        return Standing("completed", "", [*detail, ("It had no pass criteria.", "faint")])
    state = "completed, not checked" if test.verdict == "not checked" else test.verdict
    return Standing(
        f"{MARKS[test.verdict]} {state}", "good" if test.verdict == "passed" else "caution", detail
    )


def _names(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
