from typing import Annotated

import typer

from groundstation.cli.station_access import Recording, Station
from groundstation.cli.terminal import tell, warn
from groundstation.errors import UserError


def note(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="The note.")],
    recording: Recording = None,
    at: Annotated[
        float | None, typer.Option(metavar="T", help="Seconds, as plots show them. Default: the end.")
    ] = None,
    station: Station = None,
) -> None:
    """Add a note to the running session, or to a recording."""
    from groundstation.console.client import StationClient
    from groundstation.console.identity import identify
    from groundstation.console.session_source import opened
    from groundstation.station import protocol
    from groundstation.telemetry.queries import Survey

    with opened(recording, station, warn) as source:
        if isinstance(source, StationClient):
            status, (outline,) = source.ask(Survey(events=2**31))
            moment = None if at is None else _within(at, outline.start, outline.end)
            source.call(protocol.Note(text, moment), protocol.Done)
            tell(f"Noted in {status.recording}")
        else:
            history = source.history
            time = history.end if at is None else _within(at, history.start, history.end)
            tell(f"Noted in {source.add_note(text, time, identify().operator.name)}")


def _within(at: float, start: float, end: float) -> float:
    from groundstation.telemetry.time_origin import origin_of

    origin = origin_of(start)
    if not start - 1 <= at + origin <= end + 1:
        raise UserError(
            f"--at must be within the session, which covers {start - origin:.1f} to {end - origin:.1f} s."
        )
    return at + origin
