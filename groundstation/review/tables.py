"""A report as tables for the terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from groundstation.review.metrics import ErrorFigures, Report
from groundstation.telemetry.names import unescape

_NONE = "-"


def print_report(title: str, report: Report) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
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
    for table in (vehicles, pairs):
        if table.row_count:
            console.print()
            console.print(table)
    if report.skipped_messages:
        console.print(f"\nMessages skipped as malformed: {report.skipped_messages}")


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
