import time
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.station_access import Station, connect
from groundstation.cli.terminal import tell
from groundstation.errors import UserError


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A new file, on the station's machine.")],
    station: Station = None,
) -> None:
    """Move the running session's whole recording to another place, and go on there."""
    from groundstation.station import protocol

    with connect(station) as client:
        before = client.ask()[0].recording
        client.call(protocol.Relocate(str(file.absolute())), protocol.Done)
        while (status := client.ask()[0]).is_moving:
            time.sleep(0.05)
    if status.recording == before:
        raise UserError(
            next((one.message for one in status.alarms if one.name == "recording"), "It did not move.")
        )
    tell(f"Recording to {status.recording}")
