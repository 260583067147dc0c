import os
from pathlib import Path
from typing import Annotated, Any

import typer

from groundstation.cli.terminal import Layout, has_display, require_display, stop_on_signals, warn, wildcards
from groundstation.errors import UserError


def open_recordings(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.h5...", callback=wildcards, help="Several are compared.")
    ],
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Save a picture of the window, and exit.")
    ] = None,
    layout: Layout = None,
) -> None:
    """Replay and review recordings."""
    from groundstation.recording.recovery import open_recording
    from groundstation.station import discovery
    from groundstation.ui.model.layout_file import load_layout, review_layout

    arrangement = load_layout(layout) if layout else None
    station = discovery.recorder_of(files[0]) if len(files) == 1 else None
    recordings = [] if station else [open_recording(file, warn) for file in files]
    if screenshot is None:
        require_display("`report` prints the figures, and `--screenshot` needs no display.")
    elif not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from groundstation.ui.shell.application import Application

    application = Application()
    if station:
        window: Any = application.show_station(station, arrangement or load_layout("live"))
    elif len(files) == 1:
        window = application.show_recording(
            recordings[0], arrangement or review_layout(recordings[0].history)
        )
    else:
        window = application.opener.compare(files)
    if screenshot is None:
        application.run(stop_on_signals())
        return
    saved = window.picture().save(str(screenshot))
    application.close_all()
    if not saved:
        raise UserError(f"Cannot save {screenshot}. Check that its folder exists, and that it ends in .png.")
