"""How a test went, in words: its outcome, its verdict, and what it flew."""

from groundstation.commanding.criteria import WORDINGS, demand
from groundstation.review.key_figures import CriterionFigures, TestFigures

MARKS = {"passed": "✓", "failed": "✗", "not checked": "?"}


def headline(test: TestFigures) -> str:
    """On one line."""
    what = test.queued_as or test.plan
    outcome = "outcome unknown" if test.outcome == "unknown" else test.outcome
    verdict = f", {MARKS[test.verdict]} criteria {test.verdict}" if test.verdict else ""
    return f"{test.name}: {outcome}{verdict}{f' · {what}' if what else ''}"


def sentences(test: TestFigures) -> list[str]:
    found = {
        "Outcome": test.outcome + (f" ({test.outcome_reason})" if test.outcome_reason else ""),
        "Verdict on its criteria": test.verdict,
        "Plan": test.flew("plan"),
        "Gain set": test.flew("gains"),
    }
    return [f"{label}: {text}" for label, text in found.items() if text]


def criterion_lines(one: CriterionFigures) -> list[str]:
    measured = "" if one.value is None else f": {WORDINGS[one.name].amount(one.value)}"
    since = [f"    not checked: {one.reason}"] if one.reason else []
    return [f"{MARKS[one.verdict]} {demand(one.name, one.limit)}{measured}", *since]
