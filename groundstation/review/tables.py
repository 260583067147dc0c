"""A report as tables for the terminal."""

from collections.abc import Sequence

from msgspec.structs import astuple
from rich.console import Console
from rich.table import Table
from rich.text import Text

from groundstation.review.metrics import ErrorFigures, Report
from groundstation.review.mirrors import Comparison
from groundstation.telemetry.names import unescape

_NONE = "-"
_QUANTITIES = (("Position", "mm"), ("Velocity", "mm/s"))


def print_report(title: str, report: Report) -> None:
    console = _console()
    length = "no telemetry" if report.duration_s is None else f"{report.duration_s:.1f} s"
    console.print(
        f"{title}: {length}{', simulated' if report.simulated else ''}", style="bold", soft_wrap=True
    )
    vehicles = _table("Vehicle", "Samples", "Lost", "Fuel used (g)", "Tracking error (mm)\nmean / RMS / max")
    for name, one in report.vehicles.items():
        lost = _NONE if one.lost_messages is None else str(one.lost_messages)
        fuel = _NONE if one.fuel_used_kg is None else f"{1000 * one.fuel_used_kg:.2f}"
        vehicles.add_row(Text(unescape(name)), str(one.samples), lost, fuel, _error(one.tracking_error_m))
    pairs = _table("Pair", "Separation (m)\nmin / max", "Relative error (mm)\nmean / RMS / max")
    for pair in report.pairs:
        span = f"{pair.separation_m.min:.4f} / {pair.separation_m.max:.4f}" if pair.separation_m else _NONE
        pairs.add_row(Text(unescape(f"{pair.first} to {pair.second}")), span, _error(pair.relative_error_m))
    orbits = _table("In orbit", "Δv (m/s)", "Passive safety (m)\nmin / max")
    for pair in (pair for pair in report.pairs if pair.safe_distance_m):
        dv, safe = report.vehicles[pair.second].dv_m_s, pair.safe_distance_m
        span = f"{safe.min:.1f} / {safe.max:.1f}" if safe else _NONE
        orbits.add_row(
            Text(unescape(f"{pair.first} to {pair.second}")), _NONE if dv is None else f"{dv:.4f}", span
        )
    alarms = Table("Time (s)", "Alarm", "Severity", "Message", box=None, pad_edge=False, padding=(0, 2))
    for alarm in report.alarms:
        name = f"{alarm.name} (under {alarm.cause})" if alarm.cause else alarm.name
        alarms.add_row(f"{alarm.time:.1f}", Text(name), alarm.severity, Text(alarm.message))
    for table in (vehicles, pairs, orbits, alarms):
        if table.row_count:
            console.print()
            console.print(table)
    if report.skipped_messages:
        console.print(f"\nMessages skipped as malformed: {report.skipped_messages}")


def print_mirrors(comparisons: list[Comparison]) -> None:
    sources = [
        f"{what} ({unit}), RMS\nfrom {whom}" for whom in ("onboard", "truth") for what, unit in _QUANTITIES
    ]
    table = _table("Mirror", *sources, "Jumps")
    for one in comparisons:
        for label, figures in (("recorded", one.recorded), ("rerun", one.rerun)):
            if figures:
                *lengths, jumps = astuple(figures)
                cells = [_NONE if value is None else f"{1000 * value:.3f}" for value in lengths]
                table.add_row(
                    Text(f"{unescape(one.vehicle)}, {label}"), *cells, _NONE if jumps is None else str(jumps)
                )
    _console().print(table)


def print_columns(title: str, columns: dict[str, dict[str, str]]) -> None:
    """Several things side by side, with a row for each key of the first."""
    table = _table(title, *columns)
    for label in next(iter(columns.values())):
        table.add_row(label, *(texts.get(label, _NONE) for texts in columns.values()))
    _console().print(table, "")


def print_rows(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = _table(*headings)
    for row in rows:
        table.add_row(*row)
    _console().print(table, "")


def _console() -> Console:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def _table(subject: str, *figures: str) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 2))
    table.add_column(subject, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _error(figures: ErrorFigures | None) -> str:
    if figures is None:
        return _NONE
    return " / ".join(f"{1000 * value:.2f}" for value in (figures.mean, figures.rms, figures.max))
