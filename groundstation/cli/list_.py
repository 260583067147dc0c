from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.station_access import Json
from groundstation.cli.terminal import print_json, showing_progress, tell
from groundstation.files import folders


def list_recordings(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Default: Documents/groundstation.")
    ] = None,
    as_json: Json = False,
    stream: Annotated[bool, typer.Option("--stream", hidden=True)] = False,  # for the window
) -> None:
    """List a folder's recordings with their headline figures."""
    from groundstation.review.recording_list import Entry, as_grid, entries, recordings_in
    from groundstation.review.terminal_tables import print_grid

    folder = folder or folders.recordings_folder()
    if as_json:
        print_json(list(entries(folder)))
        return
    if stream:
        for entry in entries(folder):
            typer.echo(msgspec.json.encode(entry))
        return
    count, listed = len(recordings_in(folder)), list[Entry]()
    with showing_progress() as progress:
        for entry in entries(folder):
            listed.append(entry)
            progress("Measuring", len(listed) / max(count, len(listed)))
    if listed:
        print_grid(as_grid(listed), may_turn=False)
    else:
        tell(f"{folder} holds no recording.")
