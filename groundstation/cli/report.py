from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.ordering import End, Start, Station, span_of
from groundstation.cli.terminal import print_json, showing_progress, tell, warn


def report(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE.h5...", help="Default: the running station.")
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
    from groundstation.review import grids
    from groundstation.review.metrics import measure
    from groundstation.station.sources import reading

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
        names = grids.names_of(paths)
        if out:
            progress("Plotting", 0.0)
            written = saving.save(compose(list(zip(names, histories, reports, strict=True))), out)
    if as_json:
        print_json(reports[0] if len(reports) == 1 else reports)
    elif out:
        tell(f"Wrote {', '.join(map(str, written))}")
    else:
        from groundstation.review.tables import print_grid, print_report

        for path, figures in zip(paths, reports, strict=True):
            print_report(str(path), figures)
        if len(reports) > 1:
            runs = grids.runs_of(list(zip(names, reports, strict=True)))
            print_grid(grids.summary("Comparison", "Run", [(label, run) for _, label, run in runs]))
