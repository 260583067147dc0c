from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.terminal import Dictionaries, showing_progress, tell


def import_logs(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One run's logs, or their folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.h5", help="The recording to make. Default: in Documents/groundstation."),
    ] = None,
    map_: Annotated[
        str | None,
        typer.Option("--map", metavar="NAME_OR_FILE", help="A column map. Default: the one that fits."),
    ] = None,
    columns: Annotated[
        bool, typer.Option("--columns", help="Import nothing; print the columns and some rows as JSON.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of text that is not Unicode. Default: cp1252.")
    ] = None,
    dictionary: Dictionaries = None,
) -> None:
    """Turn logs into a recording: Motive, Vicon, Qualisys, OEM, MAT or delimited text."""
    from groundstation.archive.logs.column_map import load_map

    if columns:
        from groundstation.archive.logs.excerpt import describe

        typer.echo(msgspec.json.encode(describe(files, encoding)))
        return
    from groundstation.station.offline import record_logs
    from groundstation.telemetry.dictionary import read_layer

    layout, layers = load_map(map_) if map_ else None, list(map(read_layer, dictionary or ()))
    with showing_progress() as progress:
        path, notes = record_logs(files, layout, out, layers, progress, encoding)
    for note in notes:
        tell(note)
    tell(f"Wrote {path}")
