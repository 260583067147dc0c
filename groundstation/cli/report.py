from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.terminal import warn


def report(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.h5...")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: an object, or for several files a list.")
    ] = False,
) -> None:
    """Print a recording's figures: error, separation, fuel and lost messages."""
    from groundstation.review.metrics import measure
    from groundstation.station.recordings import open_recording

    reports = []
    for file in files:
        with open_recording(file, warn) as recording:
            reports.append(measure(recording.history))
    if as_json:
        typer.echo(msgspec.json.format(msgspec.json.encode(reports[0] if len(reports) == 1 else reports)))
        return
    from groundstation.review.tables import print_report

    for number, (file, figures) in enumerate(zip(files, reports, strict=True)):
        if number:
            typer.echo()
        print_report(str(file), figures)
