"""A session's figures, worked out from its raw telemetry."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from groundstation.review import story
from groundstation.review.effort import effort_of
from groundstation.review.figures import (
    ChannelFigures,
    ErrorFigures,
    Figures,
    PairFigures,
    Range,
    Report,
    TestFigures,
    VehicleFigures,
    fuel_of,
)
from groundstation.review.response import step_response
from groundstation.review.spans import Span, tests_of
from groundstation.telemetry import geometry
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.gaps import find_gaps
from groundstation.telemetry.geometry import Member, Samples
from groundstation.telemetry.history import History
from groundstation.telemetry.losses import LossCounter
from groundstation.telemetry.names import derived_topic, is_derived, natural_order, pair_subject
from groundstation.telemetry.series import Series

_CONTEXT, _CONTEXT_PERIODS = 60.0, 30  # s, and periods, read on each side of a span
_Response = tuple[float | None, float | None]


def measure(
    history: History, start: float = -math.inf, end: float = math.inf, packet: str = "state"
) -> Report:
    """Of the whole session with its tests and steps, or of one span. `packet` holds the positions."""
    is_whole = (start, end) == (-math.inf, math.inf)
    tests = tests_of(history) if is_whole else []
    spans = [Span("Whole session" if is_whole else "Span", start, end, prefers_scored=is_whole)]
    spans += [span for test in tests for span in (test, *test.steps)]
    with np.errstate(over="ignore", invalid="ignore"):
        parts = iter(_Measurer(history, spans, packet).parts())
    overall, measured = next(parts), []
    for test in tests:
        plan, gains = (
            name if isinstance(name := test.info.get(key), str) else None for key in ("plan", "gains")
        )
        measured.append(
            TestFigures(
                **next(parts), plan=plan, gains=gains, steps=[Figures(**next(parts)) for _ in test.steps]
            )
        )
    skipped, dropped = (
        int(history.configuration.get(f"{why}_messages", 0)) for why in ("skipped", "dropped")
    )
    simulated = "sim" in history.configuration.get("sources", ())
    return Report(
        **overall, tests=measured, skipped_messages=skipped, dropped_messages=dropped, simulated=simulated
    )


class _Measurer:
    """Each vehicle or pair is read once, for all the spans. The first span holds the others."""

    def __init__(self, history: History, spans: list[Span], packet: str) -> None:
        self._history, self._spans, self._packet = history, spans, packet
        context = max(_CONTEXT, _CONTEXT_PERIODS * max(history.periods().values(), default=0.0))
        self._range = (spans[0].start - context, spans[0].end + context)
        self._members: dict[str, Member] = {}
        self._facts = Facts.of(history)

    def parts(self) -> Iterable[dict[str, Any]]:
        """For each span, the fields of its Figures."""
        history = self._history
        vehicles = {name: self._vehicle(name) for name in sorted(history.vehicles, key=natural_order)}
        pairs = [self._pair(*names) for names in combinations(self._members, 2)]
        told: dict[str, Sequence[Any]] = {
            "alarms": story.alarms_of(history.events),
            "commands": story.commands_of(history.events),
            "notes": story.notes_of(history.events),
        }
        channels = {
            series.topic: self._channel(series)
            for series in history.series.values()
            if is_derived(series.topic) and series.topic.rpartition("/")[2] in history.dictionary.derived
        }
        parts = []
        for number, span in enumerate(self._spans):
            own = {name: figures[number] for name, figures in vehicles.items()}
            start, fuel = max(history.start, span.start), fuel_of(own)
            part = {
                "name": span.name,
                "start_s": story.known(start),
                "duration_s": story.known(max(min(history.end, span.end) - start, 0.0)),
                "vehicles": own,
                "pairs": [figures[number] for figures in pairs],
                "channels": {topic: one for topic, figures in channels.items() if (one := figures[number])},
                "fuel_balance": 1 - min(fuel) / max(fuel) if len(fuel) > 1 and max(fuel) > 0 else None,
            }
            parts.append(part | {key: [one for one in told[key] if _holds(span, one.time)] for key in told})
        return parts

    def _vehicle(self, name: str) -> list[VehicleFigures]:
        member, facts, read = Member(), self._facts, partial(self._values, name)
        for packet, track in ((self._packet, member.state), ("reference", member.reference)):
            if block := self._rows(f"{name}/{packet}", "position", "scored"):
                track.add(block)
        if len(sampled := read(self._packet, "position")[0]):
            self._members[name] = member
        effort = effort_of(read, facts.number(name, "mass"), facts.number(name, "thrust"))
        error, pointing = geometry.control_error([member]), self._pointing(name, member)
        counted = [
            self._rows(one.topic, "seq") for one in self._history.vehicles[name] if "seq" in one.columns
        ]
        flag_time, flags = read("health", "actuated")
        scored_from, scored_until = _scored_cycles(member)
        has_flags = bool(np.isfinite(member.reference.at(member.reference.time)[1]).any())
        figures = []
        for span in self._spans:
            fuel, impulse, dv, seconds = (one and one.spent(span.start, span.end) for one in effort)
            cycles = _rows_in(span, scored_from) if span.prefers_scored else slice(0)
            limits = (scored_from[cycles], np.minimum(scored_until[cycles], span.end))
            figures.append(
                VehicleFigures(
                    len(sampled[_rows_in(span, sampled)]),
                    sum(_lost(span, one) for one in counted if one) if counted else None,
                    fuel,
                    effort.fuel.spent(*limits) if effort.fuel and len(limits[0]) else None,
                    impulse,
                    dv,
                    seconds,
                    _error_figures(span, error),
                    _error_figures(span, pointing),
                    *_response(self._trusted(span, [name]), [member], error),
                    scored_s=float((limits[1] - limits[0]).sum())
                    if has_flags and span.prefers_scored
                    else None,
                    actuated=bool(flags[_rows_in(span, flag_time)].all()),
                )
            )
        return figures

    def _pair(self, first: str, second: str) -> list[PairFigures]:
        pair = [self._members[first], self._members[second]]
        error, apart = geometry.control_error(pair), geometry.separation(pair)
        topics = [
            derived_topic(pair_subject(*names), "elements") for names in ((first, second), (second, first))
        ]
        topic = next((one for one in topics if one in self._history.series), topics[0])
        safety, distance = (
            self._values(topic.removesuffix("/elements"), "elements", "safe_distance"),
            apart.norm,
        )
        return [
            PairFigures(
                first,
                second,
                _range(distance[_rows_in(span, apart.time)]),
                _error_figures(span, error),
                _range(safety[1][_rows_in(span, safety[0])]),
                *_response(self._trusted(span, [first, second]), pair, error),
            )
            for span in self._spans
        ]

    def _channel(self, series: Series) -> list[ChannelFigures | None]:
        """Of a formula in the dictionary."""
        time, values = self._values(*series.topic.rpartition("/")[::2], "value")
        spans = (values[_rows_in(span, time)] for span in self._spans)
        return [
            ChannelFigures(
                series.units["value"],
                *map(float, (one.mean(), np.sqrt(np.mean(one**2)), one.min(), one.max())),
            )
            if len(one) and one.ndim == 1
            else None
            for one in spans
        ]

    def _trusted(self, span: Span, names: list[str]) -> Span:
        """From when the estimators have converged, since their own settling is no move."""
        for time, flags in (self._values(name, self._packet, "converged") for name in names):
            if flags.ndim == 1 and len(doubtful := time[(flags == 0) & (time <= span.end)]):
                span = dataclasses.replace(
                    span, start=max(span.start, math.nextafter(doubtful.max(), math.inf))
                )
        return span

    def _pointing(self, name: str, member: Member) -> Samples:
        """What the vehicle reports; or else the angle between its attitude and its reference's."""
        time, angle = self._values(name, "pointing", "error")
        if not len(time) or angle.ndim > 1:
            goal_time, goal = self._values(name, "reference", "attitude")
            time, own = self._values(name, self._packet, "attitude") if len(goal) else (goal_time, goal)
            time, rows, goals = np.intersect1d(time, goal_time, return_indices=True)
            own, goal = own[rows].reshape(-1, 4), goal[goals].reshape(-1, 4)
            cosine = abs((own * goal).sum(axis=1)) / np.sqrt((own**2).sum(axis=1) * (goal**2).sum(axis=1))
            angle = 2 * np.arccos(np.minimum(cosine, 1.0))
        samples = Samples(time, abs(angle)[:, None], member.reference.at(time)[1] > 0)
        return samples.where(np.isfinite(angle))

    def _rows(self, topic: str, *fields: str) -> Block | None:
        series = self._history.series.get(topic)
        return series.between(*self._range, fields) if series and fields[0] in series.columns else None

    def _values(self, subject: str, packet: str, field: str) -> tuple[Array, Array]:
        block = self._rows(f"{subject}/{packet}", field)
        if not block or block.fields[field].dtype.kind == "O":
            return np.empty(0), np.empty(0)
        values = as_float(block.fields[field])
        present = ~np.isnan(values).reshape(len(block), -1)
        rows = np.flatnonzero(present.any(axis=1) if field == "on_time" else present.all(axis=1))
        rows = rows[np.argsort(block.session_time[rows], kind="stable")]
        return block.session_time[rows], values[rows]


def _scored_cycles(member: Member) -> tuple[Array, Array]:
    """Each scored reference holds until the next; the last before a gap, for as long as is usual."""
    time = member.reference.time
    intervals = np.diff(time)
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    lasting = np.append(np.where(find_gaps(intervals), usual, intervals), usual)[: len(time)]
    scored = member.reference.at(time)[1] > 0
    return time[scored], (time + lasting)[scored]


def _rows_in(span: Span, time: Array) -> slice:
    return slice(
        np.searchsorted(time, span.start),
        np.searchsorted(time, span.end, "right" if span.has_end else "left"),
    )


def _holds(span: Span, time: float | None) -> bool:
    """What came before any telemetry belongs to the whole session alone."""
    if time is None:
        return span.start == -math.inf
    return span.start <= time < span.end or (time == span.end and span.has_end)


def _range(values: Array) -> Range | None:
    return Range(float(values.min()), float(values.max())) if len(values) else None


def _error_figures(span: Span, samples: Samples) -> ErrorFigures | None:
    samples = samples.where(_rows_in(span, samples.time))
    norm = (samples.where(samples.scored) if span.prefers_scored and samples.scored.any() else samples).norm
    if not len(norm):
        return None
    peak = float(norm.max())
    shares = norm / (peak or 1.0)  # so that a wild value cannot overflow
    return ErrorFigures(peak * float(shares.mean()), peak * float(np.sqrt(np.mean(shares**2))), peak)


def _response(span: Span, members: list[Member], error: Samples) -> _Response:
    """Of one member's position, or of the second's from the first."""
    rows = _rows_in(span, error.time)
    has_reference = rows.stop > rows.start
    own = members[-1].state.time
    time = error.time[rows] if has_reference else own[_rows_in(span, own)]
    if len(time) > 1:  # a cheap look first: most spans are no step
        ends = _relative(members, time[[0, -1]])
        if has_reference and not np.linalg.norm(error.vector[rows][-1]) < 0.1 * np.linalg.norm(
            ends[1] - ends[0]
        ):
            return None, None
    position = _relative(members, time)
    if has_reference:
        return step_response(time, position, position - error.vector[rows])
    known = np.isfinite(position[:, 0])
    return step_response(time[known], position[known], None)


def _relative(members: list[Member], time: Array) -> Array:
    positions = [member.state.at(time)[0] for member in members]
    return positions[0] if len(positions) == 1 else positions[1] - positions[0]


def _lost(span: Span, block: Block) -> int:
    counter, time = LossCounter(), block.session_time
    counter.add(block if span.start == -math.inf else block.take((time >= span.start) & (time <= span.end)))
    return counter.lost
