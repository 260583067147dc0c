from typing import Annotated

import typer

from groundstation.cli.station_access import Json, Recording, Station
from groundstation.cli.terminal import print_json, showing_progress, tell, warn


def forecast(
    recording: Recording = None,
    hours: Annotated[float, typer.Option(metavar="H", help="How far ahead.")] = 24.0,
    until: Annotated[
        float | None,
        typer.Option(metavar="T", help="Use the data up to this time (s from the start). Default: the end."),
    ] = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Predict the separation of each pair in orbit, with its uncertainty."""
    from groundstation.console.session_source import reading
    from groundstation.forecast import results, session
    from groundstation.review.terminal_tables import print_rows

    with reading(recording, station, warn) as (_, history), showing_progress() as progress:
        found = session.forecast(history, hours, until, progress)
    if as_json:
        print_json(found)
        return
    print_rows(results.headings(found.epoch), [results.row(one, found.epoch) for one in found.pairs])
    for note in found.notes:
        tell(note)
