import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.terminal import Dictionaries, TestbedOption, showing_progress, tell, wildcards
from groundstation.errors import UserError


def import_logs(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            callback=wildcards,
            help="One run's logs or their folder, with any .msg or XTCE files.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.h5", help="The recording to make. Default: in Documents/groundstation."),
    ] = None,
    map_: Annotated[
        str | None,
        typer.Option("--map", metavar="NAME_OR_FILE", help="A column map. Default: the one that fits."),
    ] = None,
    columns: Annotated[
        bool,
        typer.Option(
            "--columns", help="Import nothing; list the columns. Piped, it gives JSON, with some rows."
        ),
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of text that is not Unicode. Default: cp1252.")
    ] = None,
    dictionary: Dictionaries = None,
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The time column of a table with no map, or none.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Its unit: s, ms, us, ns, day, mjd or jd.")
    ] = None,
    testbed: TestbedOption = None,
) -> None:
    """Turn logs into a recording: tables, MAT, trackers, ROS bags, ULog, OEM, SP3 or space packets."""
    from groundstation.column_mapping.column_map import load_map

    if columns:
        from groundstation.readers.preview import describe

        found = describe(files, encoding)
        typer.echo("\n".join(map(str, found.columns)) if sys.stdout.isatty() else msgspec.json.encode(found))
        return
    from groundstation.column_mapping.guess_time import TimeHint
    from groundstation.offline.imports import record_logs
    from groundstation.telemetry.dictionary import read_layer

    if map_ and (time or time_unit):
        raise UserError("A map gives its own time. Leave out --time and --time-unit, or --map.")
    layout, layers = load_map(map_) if map_ else None, list(map(read_layer, dictionary or ()))
    with showing_progress() as progress:
        hint = TimeHint(time, time_unit)
        path, notes = record_logs(files, layout, out, layers, progress, encoding, hint, testbed)
    for note in notes:
        tell(note)
    tell(f"Wrote {path}")
