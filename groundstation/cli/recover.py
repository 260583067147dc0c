from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import tell


def recover(file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="The recording.")]) -> None:
    """Rebuild a recording from its journal after a crash. Every reader also does this by itself."""
    from groundstation.recording.recovery import open_recording

    messages: list[str] = []
    open_recording(file, messages.append).close()
    tell(messages[0] if messages else f"{file} is whole, and needs no recovery.")
