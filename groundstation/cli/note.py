from typing import Annotated

import typer

from groundstation.cli.ordering import Recording, Station, connect
from groundstation.cli.terminal import tell, warn
from groundstation.errors import UserError


def note(
    text: Annotated[str, typer.Argument(metavar="TEXT")],
    recording: Recording = None,
    at: Annotated[
        float | None, typer.Option(metavar="T", help="Seconds, as plots show them. Default: the end.")
    ] = None,
    station: Station = None,
) -> None:
    """Add a note to the running session, or to a recording."""
    from groundstation.station import protocol, registry
    from groundstation.station.identity import identify
    from groundstation.station.recordings import open_recording
    from groundstation.telemetry.queries import Survey

    if recording and not (station := registry.recorder_of(recording)):
        with open_recording(recording, warn) as opened:
            history = opened.history
            time = history.end if at is None else _within(at, history.start, history.end)
            tell(f"Noted in {opened.add_note(text, time, identify().operator.name)}")
        return
    with connect(station) as client:
        status, (outline,) = client.ask(Survey(events=2**31))
        client.call(
            protocol.Note(text, None if at is None else _within(at, outline.start, outline.end)),
            protocol.Done,
        )
    tell(f"Noted in {status.recording}")


def _within(at: float, start: float, end: float) -> float:
    from groundstation.review.grids import origin_of

    origin = origin_of(start)
    if not start - 1 <= at + origin <= end + 1:
        raise UserError(
            f"--at must be within the session, which covers {start - origin:.1f} to {end - origin:.1f} s."
        )
    return at + origin
