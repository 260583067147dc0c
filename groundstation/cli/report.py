from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.station_access import End, Start, Station, span_of
from groundstation.cli.terminal import print_json, showing_progress, tell, warn, wildcards


def report(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE.h5...", callback=wildcards, help="Default: the running station."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: an object, or for several files a list.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save as .html or .pdf; the table as .csv; each plot as .svg or .png."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    station: Station = None,
) -> None:
    """Give the figures of recordings, their tests and steps, and compare them."""
    from groundstation.console.session_source import reading
    from groundstation.review import figure_tables, run_changes
    from groundstation.review.curves import Run
    from groundstation.review.metrics import measure

    if out:
        from groundstation.review.reports import saving
        from groundstation.review.reports.document import compose

        saving.check_name(out)
    with ExitStack() as stack, showing_progress() as progress:
        paths, histories, reports = [], [], []
        for number, file in enumerate(files or [None]):
            progress("Measuring", number / len(files or [None]))
            path, history = stack.enter_context(reading(file, station, warn))
            paths.append(path)
            histories.append(history)
            reports.append(measure(history, *span_of(history, start, end)))
        names = figure_tables.names_of(paths)
        found = figure_tables.runs_of(list(zip(names, reports, strict=True)))
        runs = [Run(label, histories[place], figures) for place, label, figures in found]
        changed = run_changes.changes(runs) if len(runs) > 1 and not (as_json or out) else None
        if out:
            progress("Plotting", 0.0)
            written = saving.save(compose(list(zip(names, histories, reports, strict=True))), out)
    if as_json:
        print_json(reports[0] if len(reports) == 1 else reports)
    elif out:
        tell(f"Wrote {', '.join(map(str, written))}")
    else:
        from groundstation.review.terminal_tables import print_grid, print_report

        for path, figures in zip(paths, reports, strict=True):
            print_report(str(path), figures)
        if len(reports) > 1:
            print_grid(figure_tables.summary("Comparison", "Run", [(run.label, run.figures) for run in runs]))
        if changed:
            print_grid(changed, may_turn=False)
