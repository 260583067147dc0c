"""Splits a session into tests and their steps."""

from dataclasses import dataclass, field

from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Latest

_NAMED_WITHIN = 2.5  # s of a step's start, since slow packets name it


@dataclass
class Span:
    name: str
    start: float  # s, session time
    end: float
    has_end: bool = True  # whether a sample at `end` belongs to it, and not to what follows
    prefers_scored: bool = True  # whether its errors cover only the scored samples, if it has any
    steps: list["Span"] = field(default_factory=list)
    vehicles: list[str] = field(default_factory=list)  # of a test: those that took part


def tests_of(history: History) -> list[Span]:
    """A test lasts from when the first vehicle begins it until the last ends it. The first sets its steps."""
    tests: list[Span] = []
    numbers: dict[str, float] = {}  # of those that have taken part in the last test; 0 once they have ended
    for event in sorted((one for one in history.events if one.kind == "step"), key=lambda one: one.time):
        number = event.detail["test"]
        if number and (not any(numbers.values()) or numbers.get(event.vehicle, number) != number):
            if any(numbers.values()):
                _close(tests[-1], event.time)
            tests.append(Span(f"Test {len(tests) + 1}", event.time, history.end))
            numbers = {}
        if number or event.vehicle in numbers:
            numbers[event.vehicle] = number
            tests[-1].vehicles = list(numbers)
            if number and event.vehicle == next(iter(numbers)):
                _add_step(history, tests[-1], event)
            elif not any(numbers.values()):
                _close(tests[-1], event.time)
    for test in tests:
        test.steps = [step for step in test.steps if step.end > step.start]
    return tests


def _close(test: Span, time: float) -> None:
    for span in (test, *test.steps[-1:]):
        span.end, span.has_end = time, False


def _add_step(history: History, test: Span, event: Event) -> None:
    if test.steps:
        test.steps[-1].end, test.steps[-1].has_end = event.time, False
    if step := event.detail["maneuver"]:
        series = history.series.get(topic := f"{event.vehicle}/progress")
        times = series.between(event.time, event.time + _NAMED_WITHIN, ()).session_time if series else ()
        row = history.answer(Latest(topic, min(times), fill=True)) if len(times) else None
        kind = row.values.get("step") if row else None
        name = f"Step {step:g}" + (f" ({kind})" if isinstance(kind, str) else "")
        test.steps.append(Span(name, event.time, history.end, prefers_scored=False))
