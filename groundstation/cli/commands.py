from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.ordering import Json, Station, connect
from groundstation.cli.terminal import tell, warn


def commands(
    recording: Annotated[
        Path | None, typer.Argument(metavar="[FILE.h5]", help="Default: the running station.")
    ] = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """List a session's commands: who sent each, where it stands, and the countdown to its time tag."""
    from groundstation.commanding.ledger import Ledger
    from groundstation.station.follower import Follower
    from groundstation.station.recordings import open_recording

    if recording:
        with open_recording(recording, warn) as opened:
            ledger, clocks = Ledger(opened.history.events), {}
    else:
        with connect(station) as client:
            follower = Follower(client)
            ledger, clocks = (
                follower.ledger,
                {name: one.clock for name, one in follower.refresh().vehicles.items()},
            )
    if as_json:
        rows = [
            one.facts
            | {
                "time": one.time,
                "stages": [event.detail["stage"] for event in one.events if "stage" in event.detail],
            }
            for one in ledger.entries.values()
        ]
        typer.echo(msgspec.json.encode(rows))
        return
    for entry in ledger.entries.values():
        left = entry.time_left(clocks.get(entry.vehicle))
        countdown = "" if left is None else f", runs in {left:.0f} s"
        sender = entry.facts["operator"] or "(found on board)"
        tell(f"{entry.id[:8]}  {entry.time:8.1f} s  {sender}  {entry}{countdown}")
    if not ledger.entries:
        tell("There are no commands.")
