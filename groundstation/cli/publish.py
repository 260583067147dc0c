from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import Speed, stop_on_signals, tell, warn
from groundstation.errors import UserError
from groundstation.link.wire import TELEMETRY_ENDPOINT


def publish(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="The recording.")],
    telemetry: Annotated[str, typer.Option(metavar="EP", help="Where to publish.")] = TELEMETRY_ENDPOINT,
    speed: Speed = 1.0,
) -> None:
    """Play a recording onto the wire, once a subscriber is there. It cannot be commanded."""
    stop = stop_on_signals()
    from groundstation.recording import playback
    from groundstation.recording.recovery import open_recording

    with open_recording(file, warn) as recording:
        if not recording.history.vehicles:
            raise UserError(f"{file} holds no telemetry.")
        tell(f"Sent {playback.publish(recording.history, telemetry, speed, stop, tell)} messages")
