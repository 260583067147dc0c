import math
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.station_access import End, Recording, Start, Station, span_of
from groundstation.cli.terminal import showing_progress, tell, warn
from groundstation.errors import UserError


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="It ends in .csv, .mat or .oem.")],
    recording: Recording = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="As sat1, */state or sat1/state/position[0]; repeatable. Default: all."
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Resample. Default: the raw samples.")
    ] = None,
    start: Start = None,
    end: End = None,
    events: Annotated[
        bool, typer.Option("--events", help="Alarms, commands and notes instead, as CSV.")
    ] = False,
    epoch: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="For OEM: the UTC at which the vehicles' clock read zero."),
    ] = None,
    layout: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="Add this layout's derived channels.")
    ] = None,
    station: Station = None,
) -> None:
    """Save channels for other programs."""
    from groundstation.analysis.whole_history import add_formulas
    from groundstation.console.session_source import reading
    from groundstation.exports import delimited, oem
    from groundstation.exports.selection import Selection
    from groundstation.files.dates import read_moments
    from groundstation.ui.model.layout_file import load_layout

    form, files = out.suffix.casefold(), [out]
    if form not in ((".csv",) if events else (".csv", ".mat", ".oem")):
        raise UserError(f"{out} must end in {'.csv' if events else '.csv, .mat or .oem'}.")
    if rate is not None and not 0 < rate < math.inf:
        raise UserError("--rate must be above 0.")
    zero = float(read_moments([epoch.strip()], None, lambda _: "--epoch")[0]) if epoch else None
    formulas = load_layout(layout).derived if layout else {}
    with reading(recording, station, warn) as (_, history), showing_progress() as progress:
        for problem in add_formulas(history, formulas) if formulas and not events else ():
            warn(problem)
        selection = Selection(channel or (), *span_of(history, start, end), rate)
        if events:
            delimited.export_events(history, selection, out)
        elif form == ".csv":
            delimited.export_csv(history, selection, out, progress)
        elif form == ".oem":
            files = oem.export_oem(history, selection, out, zero)
        else:
            from groundstation.exports.matlab import export_mat

            export_mat(history, selection, out, progress)
    tell(f"Wrote {', '.join(map(str, files))}")
