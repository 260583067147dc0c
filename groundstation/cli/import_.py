from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import Dictionaries, tell
from groundstation.errors import UserError


def import_logs(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The delimited logs of one run.")],
    out: Annotated[Path, typer.Option(metavar="FILE.h5", help="The recording to make.")],
    map_: Annotated[
        str | None,
        typer.Option("--map", metavar="NAME_OR_FILE", help="A column map: spot, or your own TOML file."),
    ] = None,
    dictionary: Dictionaries = None,
) -> None:
    """Turn a lab's own logs into a recording."""
    from groundstation.archive.column_map import load_map
    from groundstation.station.offline import record_logs
    from groundstation.telemetry.dictionary import read_layer

    if map_ is None:
        raise UserError(
            "Say what the columns mean: --map spot for SPOT logs, or --map with your own map file."
        )
    for note in record_logs(files, load_map(map_), out, list(map(read_layer, dictionary or ()))):
        tell(note)
    tell(f"Wrote {out}")
