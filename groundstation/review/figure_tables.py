"""Figures as tables for the terminal, the window and reports, in the units that people think in."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from groundstation.commanding.criteria import WORDINGS, demand
from groundstation.commanding.orders import stage_words
from groundstation.review.conduct import MARKS
from groundstation.review.key_figures import (
    HASH_SHOWN,
    WHOLE,
    ErrorFigures,
    Figures,
    Range,
    Report,
    TestFigures,
)
from groundstation.telemetry.names import unescape

NONE, FLAG = "–", "▲"
BASIS = (
    "Errors are those of each vehicle's own estimate, and not of its true position. Coverage is the share of "
    f"the span, or of its scored steps, on which a figure rests; {FLAG} marks under {100 * WHOLE:.0f} %."
)
_LONG = 10.0  # m of error, from which it is given in metres


class Column(NamedTuple):
    heading: str
    values: Sequence[Any]
    form: str = ""  # how a number is written; none means text
    scale: float = 1.0
    least: float = -math.inf  # a number under it is flagged

    def numbers(self) -> list[Any]:
        return [
            one * self.scale if self.form and one is not None and self.scale != 1 else one
            for one in self.values
        ]

    def texts(self) -> list[str]:
        return [NONE if one is None else self._text(one) for one in self.numbers()]

    def _text(self, value: Any) -> str:
        if not self.form:
            return str(value)
        if value < self.least:
            return f"{FLAG} {math.floor(value):{self.form}}"
        return format(value, ".4g" if abs(value) >= 1e12 else self.form)


class Grid(NamedTuple):
    title: str
    columns: list[Column]

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts() for column in self.columns), strict=True))


def names_of(paths: Sequence[Path]) -> list[str]:
    """Each recording's name; with its folder, if another has that name too."""
    stems = [path.stem for path in paths]
    return [
        one.stem if stems.count(one.stem) == 1 else f"{one.absolute().parent.name}/{one.stem}"
        for one in paths
    ]


def runs_of(reports: Sequence[tuple[str, Report]]) -> list[tuple[int, str, Figures]]:
    """Each test as a run, or a whole recording that has none: its recording's place, label and figures."""
    return [
        (
            place,
            (name if len(report.tests) < 2 else f"{name}, {run.name.lower()}") + getattr(run, "mark", ""),
            run,
        )
        for place, (name, report) in enumerate(reports)
        for run in report.runs
    ]


def summary(
    title: str, subject: str, parts: Sequence[tuple[str, Figures]], with_conduct: bool = True
) -> Grid:
    """A row for each run or step, with all its vehicles together."""
    rows = [figures for _, figures in parts]
    tests = [row if with_conduct and isinstance(row, TestFigures) else None for row in rows]

    def of_vehicles(field: str, combine: Callable[[list[float]], float]) -> list[float | None]:
        found = ([getattr(one, field) for one in row.vehicles.values() if one.actuated] for row in rows)
        return [combine(own) if own and None not in own else None for own in found]

    def response(field: str) -> list[float | None]:
        found = ([getattr(one, field) for one in row.pairs or row.vehicles.values()] for row in rows)
        return [None if None in own or not own else max(own) for own in found]

    def mean(values: list[float]) -> float:
        return sum(values) / len(values)

    kinds = [row.error_kind if row.error() else None for row in rows]
    least = [row.separation for row in rows]
    impulse = of_vehicles("impulse_n_s", mean) if any(row.fuel is None for row in rows) else []
    columns = [
        Column(subject, [label for label, _ in parts]),
        *_flown("plan", tests),
        *_flown("gains", tests),
        Column("Outcome", [test and test.outcome for test in tests]),
        Column("Verdict", [test and test.verdict for test in tests]),
        Column("Length (s)", [row.duration_s for row in rows], ".1f"),
        Column("Scored (s)", of_vehicles("scored_s", max), ".1f"),
        Column("Error", kinds if len(set(kinds) - {None}) > 1 else []),
        *_errors("Error", [row.error() for row in rows]),
        Column("Fuel per vehicle (g)", [row.fuel for row in rows], ".2f", 1000),
        Column("Fuel balance (%)", [row.fuel_balance for row in rows], ".1f", 100),
        Column("Impulse per vehicle (N s)", impulse, ".3f"),
        Column("Δv per vehicle (m/s)", of_vehicles("dv_m_s", mean), ".4f"),
        Column("Least separation (m)", [one and one.min for one in least], ".4f"),
        _coverage("Separation", least),
        Column(
            "Pointing RMS (°)",
            [one.rms if (one := row.error("pointing")) else None for row in rows],
            ".2f",
            180 / math.pi,
        ),
        Column("Settling time (s)", response("settling_time_s"), ".1f"),
        Column("Overshoot (%)", response("overshoot"), ".1f", 100),
        Column("Alarms", [len(row.alarms) for row in rows], "d"),
        Column("Commands", [len(row.commands) for row in rows], "d"),
        Column("Incomplete", [row.shortfall for row in rows]),
        Column("Queued as", [test and test.queued_as for test in tests]),
        Column("Ending", [(test and test.outcome_reason) or None for test in tests]),
    ]
    return _grid(title, columns)


def steps(report: Report) -> list[Grid]:
    return [
        summary(
            test.title,
            "Step",
            [(one.name, one) for one in test.steps],
        )
        for test in report.tests
        if len(test.steps) > 1
    ]


def criteria(parts: Sequence[tuple[str, Figures]]) -> Grid:
    """A row for each criterion of each test that has any."""
    rows = [(label, one) for label, test in parts if isinstance(test, TestFigures) for one in test.criteria]
    values = [None if one.value is None else WORDINGS[one.name].amount(one.value) for _, one in rows]
    columns = [
        Column("Test", [label for label, _ in rows] if len(parts) > 1 else []),
        Column("Criterion", [demand(one.name, one.limit) for _, one in rows]),
        Column("Measured", values),
        Column("Verdict", [f"{MARKS[one.verdict]} {one.verdict}" for _, one in rows]),
        Column("Since", [one.reason or None for _, one in rows]),
    ]
    return _grid("Criteria", columns)


def vehicles(figures: Figures) -> Grid:
    def column(heading: str, field: str, form: str, scale: float = 1.0) -> Column:
        return Column(heading, [getattr(one, field) for one in figures.vehicles.values()], form, scale)

    own = figures.vehicles.values()
    columns = [
        Column("Vehicle", list(map(unescape, figures.vehicles))),
        column("Samples", "samples", "d"),
        column("Lost messages", "lost_messages", "d"),
        *_errors("Tracking error", [one.tracking_error_m for one in own]),
        column("Fuel used (g)", "fuel_used_kg", ".2f", 1000),
        column("Fuel used before (g)", "fuel_before_kg", ".2f", 1000),
        column("Fuel, scored (g)", "scored_fuel_kg", ".2f", 1000),
        column("Impulse (N s)", "impulse_n_s", ".3f"),
        column("Δv (m/s)", "dv_m_s", ".4f"),
        column("Thruster time (s)", "thruster_time_s", ".2f"),
        *_errors("Pointing error", [one.pointing_error_rad for one in own], ("°", 180 / math.pi)),
        column("Settling time (s)", "settling_time_s", ".1f"),
        column("Overshoot (%)", "overshoot", ".1f", 100),
    ]
    return _grid("Vehicles", columns)


def pairs(figures: Figures) -> Grid:
    def ends(heading: str, field: str, form: str) -> list[Column]:
        ranges = [getattr(pair, field) for pair in figures.pairs]
        return [
            Column(f"{heading} {end} (m)", [one and getattr(one, end) for one in ranges], form)
            for end in ("min", "max")
        ]

    columns = [
        Column("Pair", [unescape(f"{pair.first} to {pair.second}") for pair in figures.pairs]),
        *ends("Separation", "separation_m", ".4f"),
        _coverage("Separation", [pair.separation_m for pair in figures.pairs]),
        *_errors("Relative error", [pair.relative_error_m for pair in figures.pairs]),
        *ends("Passive safety", "safe_distance_m", ".1f"),
        Column("Settling time (s)", [pair.settling_time_s for pair in figures.pairs], ".1f"),
        Column("Overshoot (%)", [pair.overshoot for pair in figures.pairs], ".1f", 100),
    ]
    return _grid("Pairs", columns)


def channels(figures: Figures) -> Grid:
    own = figures.channels.values()
    names = [
        f"{unescape(' '.join(topic.split('/')[1:]))}{f' ({one.units})' if one.units else ''}"
        for topic, one in figures.channels.items()
    ]
    numbers = (
        Column(label, [getattr(one, label.lower()) for one in own], ".4g")
        for label in ("Mean", "RMS", "Min", "Max")
    )
    return _grid("Derived channels", [Column("Channel", names), *numbers])


def event_tables(figures: Figures, origin: float) -> list[Grid]:
    """Alarms, commands and notes."""

    def grid(title: str, rows: Sequence[Any], **texts: Callable[[Any], str]) -> Grid:
        times = Column("Time (s)", [None if one.time is None else one.time - origin for one in rows], ".1f")
        return _grid(title, [times, *(Column(key, list(map(text, rows))) for key, text in texts.items())])

    return [
        grid(
            "Alarms",
            figures.alarms,
            Alarm=lambda one: f"{one.name} (under {one.cause})" if one.cause else one.name,
            Severity=lambda one: one.severity,
            Message=lambda one: one.message,
        ),
        grid(
            "Commands",
            figures.commands,
            Vehicle=lambda one: unescape(one.vehicle),
            Command=lambda one: one.description,
            Operator=lambda one: one.operator,
            Outcome=lambda one: ": ".join(filter(None, (stage_words(one.stage), one.remark))),
        ),
        grid("Notes", figures.notes, Author=lambda one: one.author, Note=lambda one: one.text),
    ]


def _flown(kind: str, tests: Sequence[TestFigures | None]) -> list[Column]:
    digests = [test and getattr(test, f"{kind}_hash") for test in tests]
    return [
        Column(kind.capitalize(), [test and getattr(test, kind) for test in tests]),
        Column(f"{kind.capitalize()} hash", [one and one[:HASH_SHOWN] for one in digests]),
        Column(f"Other {kind}", [(test and "; ".join(test.others(kind))) or None for test in tests]),
    ]


def _errors(
    heading: str, errors: list[ErrorFigures | None], unit: tuple[str, float] | None = None
) -> list[Column]:
    name, scale = unit or (("m", 1) if any(one and one.max >= _LONG for one in errors) else ("mm", 1000))
    columns = [
        Column(
            f"{heading} {label} ({name})",
            [one and getattr(one, label.lower()) for one in errors],
            ".2f",
            scale,
        )
        for label in ("mean", "RMS", "max")
    ]
    return [*columns, _coverage(heading, errors)]


def _coverage(heading: str, figures: Sequence[ErrorFigures | Range | None]) -> Column:
    shares = [one and one.coverage for one in figures]
    return Column(f"{heading} coverage (%)", shares, ".0f", 100, least=100 * WHOLE)


def _grid(title: str, columns: list[Column]) -> Grid:
    """Without the columns that the data cannot fill."""
    return Grid(title, [column for column in columns if any(one is not None for one in column.values)])
