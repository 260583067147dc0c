"""A session's figures, worked out from its raw telemetry."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from groundstation.formation import geometry
from groundstation.formation.geometry import Member, Samples
from groundstation.formation.reference import Reference
from groundstation.formation.tracker_dropouts import Positions
from groundstation.review import event_summary, grading
from groundstation.review.consumption import effort_of
from groundstation.review.coverage import Coverage
from groundstation.review.key_figures import (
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
from groundstation.review.outcomes import conduct_of
from groundstation.review.spans import Span, tests_of
from groundstation.review.step_response import step_response
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float, is_present
from groundstation.telemetry.gaps import SHORTEST_GAP
from groundstation.telemetry.history import History
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.link_statistics import UNREAD
from groundstation.telemetry.message_loss import Losses
from groundstation.telemetry.names import derived_topic, is_derived, natural_order, pair_subject
from groundstation.telemetry.sequence_counter import Hole
from groundstation.telemetry.series import Series
from groundstation.telemetry.vehicle_info import Facts

_CONTEXT, _CONTEXT_PERIODS = 60.0, 30  # s, and periods, read on each side of a span
_FEW_ROWS = 100_000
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
    for test, (outcome, reason, card, flown, changes) in zip(tests, conduct_of(history, tests), strict=True):
        own = next(parts)
        criteria = list(grading.grade(card.criteria, Figures(**own), outcome)) if card else []
        measured.append(
            TestFigures(
                **own | flown,
                changes=changes,
                queued_as=card.name if card else None,
                outcome=outcome,
                outcome_reason=reason,
                verdict=grading.overall(criteria),
                criteria=criteria,
                steps=[Figures(**next(parts)) for _ in test.steps],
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
        self._session = (history.start, history.end)
        self._members: dict[str, Member] = {}
        self._facts = Facts.of(history)

    def parts(self) -> Iterable[dict[str, Any]]:
        """For each span, the fields of its Figures."""
        history = self._history
        vehicles = {name: self._vehicle(name) for name in sorted(history.vehicles, key=natural_order)}
        pairs = [self._pair(*names) for names in combinations(self._members, 2)]
        told: dict[str, Sequence[Any]] = {
            "alarms": event_summary.alarms_of(history.events),
            "commands": event_summary.commands_of(history.events),
            "notes": event_summary.notes_of(history.events),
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
                "start_s": event_summary.known(start),
                "duration_s": event_summary.known(max(min(history.end, span.end) - start, 0.0)),
                "vehicles": own,
                "pairs": [figures[number] for figures in pairs],
                "channels": {topic: one for topic, figures in channels.items() if (one := figures[number])},
                "fuel_balance": 1 - min(fuel) / max(fuel) if len(fuel) > 1 and max(fuel) > 0 else None,
            }
            parts.append(part | {key: [one for one in told[key] if _holds(span, one.time)] for key in told})
        return parts

    def _vehicle(self, name: str) -> list[VehicleFigures]:
        facts, read, member = self._facts, partial(self._values, name), self._member(name)
        if len(sampled := read(self._packet, "position")[0]):
            self._members[name] = member
        effort = effort_of(read, facts.number(name, "mass"), facts.number(name, "thrust"))
        (error, coverage), pointing = self._error([member]), self._pointing(name, member)
        holes, (flag_time, flags) = self._holes(name), read("health", "actuated")
        scored_from, scored_until = member.reference.scored_cycles(member.state.period)
        has_flags = bool(np.isfinite(member.reference.flags(member.reference.time)).any())
        counts = read("health", "fuel_used")[1]
        gauged = self._coverage_of(effort.fuel.time) if effort.fuel else None
        figures = []
        for span in self._spans:
            fuel, impulse, dv, seconds = (one and one.spent(span.start, span.end) for one in effort)
            cycles = _rows_in(span, scored_from) if span.prefers_scored else slice(0)
            limits = (
                scored_from[cycles],
                np.minimum(scored_until[cycles], min(span.end, self._history.end + member.reference.period)),
            )
            figures.append(
                VehicleFigures(
                    len(sampled[_rows_in(span, sampled)]),
                    None
                    if holes is None
                    else max(0, sum(one.lost for one in holes if _holds(span, one.time))),
                    fuel,
                    effort.fuel.spent(*limits) if effort.fuel and len(limits[0]) else None,
                    impulse,
                    dv,
                    seconds,
                    _error_figures(span, error, coverage),
                    _error_figures(span, *pointing),
                    *_response(self._trusted(span, [name]), [member], error),
                    scored_s=float((limits[1] - limits[0]).sum())
                    if has_flags and span.prefers_scored
                    else None,
                    actuated=bool(flags[_rows_in(span, flag_time)].all()),
                    fuel_before_kg=float(counts[0])
                    if span.start == -math.inf and len(counts) and counts[0] > 0
                    else None,
                    fuel_coverage=gauged.share(span) if gauged else None,
                )
            )
        return figures

    def _member(self, name: str) -> Member:
        member = Member(reference=self._reference(name, "position"))
        if (block := self._packets(f"{name}/{self._packet}", "position")) and (
            state := Positions().clean(block)
        ):
            member.state.add(state.session_time, state.fields["position"])
        return member

    def _reference(self, name: str, field: str) -> Reference:
        reference = Reference(field)
        if block := self._packets(f"{name}/reference", field, "scored", "velocity"):
            reference.add(block)
        is_testing = False
        for event in (one for one in self._history.events if one.vehicle == name):
            if event.kind in ("step", "restart"):
                is_testing = event.kind == "step" and bool(event.detail["test"])
                if not is_testing:
                    reference.end_test(event.time)
        if is_testing:
            reference.end_test(math.nextafter(self._history.end, math.inf))
        return reference

    def _holes(self, name: str) -> list[Hole] | None:
        """None if the vehicle numbers nothing."""
        losses, numbered = Losses(), [one for one in self._history.vehicles[name] if "seq" in one.columns]
        if unread := self._rows(derived_topic(name, UNREAD), "packet", "arrival"):
            for packet, arrival in zip(*(one.tolist() for one in unread.fields.values()), strict=True):
                losses.note_unread(f"{name}/{packet}", arrival)
        blocks = [block for one in numbered if (block := self._rows(one.topic, "seq", "boot"))]
        return losses.add(blocks) if numbered else None

    def _error(self, members: list[Member]) -> tuple[Samples, Coverage]:
        has_goals = all(len(member.reference.time) for member in members)
        time = geometry.instants(members, -math.inf if has_goals else math.inf)
        coverage = Coverage(self._session, time, *(member.reference.time for member in members))
        between = geometry.control_error(members, coverage.middles)
        references = [(member.reference, member.state.period) for member in members]
        coverage.know_error(between.is_known, between.scored, references)
        return geometry.control_error(members, time).known(), coverage

    def _pair(self, first: str, second: str) -> list[PairFigures]:
        pair = [self._members[first], self._members[second]]
        (error, error_coverage), time = self._error(pair), geometry.instants(pair, -math.inf)
        apart, coverage = geometry.separation(pair, time).known(), Coverage(self._session, time)
        coverage.know(geometry.separation(pair, coverage.middles).is_known)
        topics = [
            derived_topic(pair_subject(*names), "elements") for names in ((first, second), (second, first))
        ]
        topic = next((one for one in topics if one in self._history.series), topics[0])
        safe_time, safety = self._values(topic.removesuffix("/elements"), "elements", "safe_distance")
        safe_coverage, distance = self._coverage_of(safe_time), apart.norm
        return [
            PairFigures(
                first,
                second,
                _range(span, apart.time, distance, coverage),
                _error_figures(span, error, error_coverage),
                _range(span, safe_time, safety, safe_coverage),
                *_response(self._trusted(span, [first, second]), pair, error),
            )
            for span in self._spans
        ]

    def _coverage_of(self, time: Array) -> Coverage:
        """Of a single channel that has values at these times."""
        coverage = Coverage(self._session, time)
        coverage.know(_is_spanned(time, coverage.middles))
        return coverage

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

    def _pointing(self, name: str, member: Member) -> tuple[Samples, Coverage]:
        """What the vehicle reports; or else the angle between its attitude and its reference's."""
        time, angle = self._values(name, "pointing", "error")
        reference, period = member.reference, member.state.period
        is_reported = len(time) > 0 and angle.ndim == 1
        if not is_reported:
            reference = self._reference(name, "attitude")
            time, own = (
                self._attitudes(name, member) if len(reference.time) else (np.empty(0), np.empty((0, 4)))
            )
            goal = reference.at(time, period)
            with np.errstate(divide="ignore"):
                cosine = abs((own * goal).sum(axis=1)) / np.sqrt((own**2).sum(axis=1) * (goal**2).sum(axis=1))
            angle = 2 * np.arccos(np.minimum(cosine, 1.0))
        coverage = Coverage(self._session, time, reference.time if len(time) else time)
        is_known = _is_spanned(time, coverage.middles)
        if not is_reported:
            is_known &= np.isfinite(reference.at(coverage.middles, period)[:, 0])
        coverage.know_error(is_known, reference.flags(coverage.middles) > 0, [(reference, period)])
        return Samples(time, abs(angle)[:, None], reference.flags(time) > 0).known(), coverage

    def _attitudes(self, name: str, member: Member) -> tuple[Array, Array]:
        """Not those of lost frames."""
        time, attitude = self._values(name, self._packet, "attitude")
        attitude, state = attitude.reshape(len(time), 4), member.state
        if not len(state.time):
            return time, attitude
        nearest = np.searchsorted((state.time[1:] + state.time[:-1]) / 2, time)
        is_seen = ~np.isnan(state.rows[nearest, 0]) & (
            abs(state.time[nearest] - time) <= max(state.period, SHORTEST_GAP)
        )
        return time[is_seen], attitude[is_seen]

    def _packets(self, topic: str, key: str, *others: str) -> Block | None:
        """With all their fields if some rows lack the key, to tell a lost frame from another part."""
        series = self._history.series.get(topic)
        if series is None or key not in series.columns:
            return None
        start = -math.inf if len(series) < _FEW_ROWS else self._range[0]  # a set point may be long past
        block = series.between(start, self._range[1], (key, "converged", "attitude", "stored", *others))
        if is_present(block.fields[key]).all():
            return block
        return series.between(start, self._range[1], series.fields)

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


def _is_spanned(time: Array, moments: Array) -> Array:
    """Whether each moment lies between two samples with no gap between them."""
    track = Track(1)
    track.add(time, np.zeros((len(time), 1)))
    return np.isfinite(track.at(moments)[:, 0])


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


def _range(span: Span, time: Array, values: Array, coverage: Coverage) -> Range | None:
    values = values[_rows_in(span, time)]
    return Range(float(values.min()), float(values.max()), coverage.share(span)) if len(values) else None


def _error_figures(span: Span, samples: Samples, coverage: Coverage) -> ErrorFigures | None:
    samples = samples.where(_rows_in(span, samples.time))
    is_scored = span.prefers_scored and bool(samples.scored.any())
    if not len(norm := (samples.where(samples.scored) if is_scored else samples).norm):
        return None
    peak = float(norm.max())
    shares = norm / (peak or 1.0)  # so that a wild value cannot overflow
    mean, rms = peak * float(shares.mean()), peak * float(np.sqrt(np.mean(shares**2)))
    return ErrorFigures(mean, rms, peak, coverage.share(span, is_scored))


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
    positions = [member.state.at(time) for member in members]
    return positions[0] if len(positions) == 1 else positions[1] - positions[0]
