"""Tables for the terminal."""

from collections.abc import Sequence

from msgspec.structs import astuple
from rich.console import Console
from rich.table import Table
from rich.text import Text

from groundstation.mirrors.comparison import Comparison
from groundstation.review import figure_tables
from groundstation.review.figure_tables import NONE, Grid
from groundstation.review.key_figures import Report
from groundstation.telemetry.names import unescape
from groundstation.telemetry.time_origin import origin_of

_QUANTITIES = (("Position", "mm"), ("Velocity", "mm/s"))
_SIDE_BY_SIDE = 4  # rows, up to which a table of many figures is turned on its side


def print_report(title: str, report: Report) -> None:
    length = "no telemetry" if report.duration_s is None else f"{report.duration_s:.1f} s"
    _console().print(
        f"{title}: {length}{', simulated' if report.simulated else ''}",
        "",
        style="bold",
        soft_wrap=True,
        sep="\n",
    )
    tests = figure_tables.summary("", "Test", [(test.name, test) for test in report.tests])
    for grid in (
        figure_tables.vehicles(report),
        figure_tables.pairs(report),
        figure_tables.channels(report),
        tests,
        *figure_tables.steps(report),
    ):
        print_grid(grid)
    print_grid(figure_tables.criteria([(test.name, test) for test in report.tests]), may_turn=False)
    if report.error() or report.separation:
        _console().print(figure_tables.BASIS, "", soft_wrap=True, sep="\n")
    for grid in figure_tables.event_tables(report, origin_of(report.start_s)):
        print_grid(grid, may_turn=False)
    if report.skipped_messages:
        _console().print(f"Messages skipped as malformed: {report.skipped_messages}")
    if report.dropped_messages:
        _console().print(f"Messages dropped in an overload: {report.dropped_messages}")


def print_grid(grid: Grid, may_turn: bool = True) -> None:
    if not (rows := [[_printable(cell) for cell in row] for row in grid.rows()]):
        return
    headings = [column.heading for column in grid.columns]
    if headings[0] == "Step":
        headings[0] = _printable(grid.title)
    if may_turn and len(rows) <= _SIDE_BY_SIDE:
        turned = list(zip(headings, *rows, strict=True))
        print_rows(turned[0], turned[1:])
        return
    table = _table()
    for heading, column, cells in zip(headings, grid.columns, zip(*rows, strict=True), strict=True):
        width = max(map(len, (*cells, *heading.split()))) if column.form and may_turn else None
        table.add_column(
            Text(heading), justify="right" if column.form else "left", overflow="fold", width=width
        )
    for row in rows:
        table.add_row(*map(Text, row))
    _console().print(table, "")


def print_mirrors(comparisons: list[Comparison]) -> None:
    sources = [
        f"{what} ({unit}), RMS\nfrom {whom}" for whom in ("onboard", "truth") for what, unit in _QUANTITIES
    ]
    rows = []
    for one in comparisons:
        for label, figures in (("recorded", one.recorded), ("rerun", one.rerun)):
            if figures:
                *lengths, jumps = astuple(figures)
                cells = [NONE if value is None else f"{1000 * value:.3f}" for value in lengths]
                rows.append(
                    [f"{unescape(one.vehicle)}, {label}", *cells, NONE if jumps is None else str(jumps)]
                )
    print_rows(["Mirror", *sources, "Jumps"], rows)


def print_columns(title: str, columns: dict[str, dict[str, str]]) -> None:
    """Several things side by side, with a row for each key of the first."""
    labels = next(iter(columns.values()))
    print_rows(
        [title, *columns], [[one, *(texts.get(one, NONE) for texts in columns.values())] for one in labels]
    )


def print_rows(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = _table()
    for place, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    _console().print(table, "")


def _console() -> Console:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def _table() -> Table:
    return Table(box=None, pad_edge=False, padding=(0, 1))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
