import os
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import Layout, has_display, require_display, stop_on_signals, warn
from groundstation.errors import UserError


def open_recordings(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.h5...", help="Each opens in its own window.")],
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Save a picture of the window, and exit.")
    ] = None,
    layout: Layout = None,
) -> None:
    """Replay and review recordings."""
    from groundstation.station.recordings import open_recording
    from groundstation.ui.layout_file import load_layout, review_layout

    arrangement = load_layout(layout) if layout else None
    recordings = [open_recording(file, warn) for file in files]
    if screenshot is None:
        require_display("`report` prints the figures, and `--screenshot` needs no display.")
    elif not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from groundstation.ui.application import Application

    application = Application()
    windows = [
        application.show_recording(one, arrangement or review_layout(one.history)) for one in recordings
    ]
    if screenshot is None:
        application.run(stop_on_signals())
        return
    for number, window in enumerate(windows, start=1):
        path = screenshot if number == 1 else screenshot.with_stem(f"{screenshot.stem}_{number}")
        saved = window.picture().save(str(path))
        window.close()
        if not saved:
            raise UserError(f"Cannot save {path}. Check that its folder exists, and that it ends in .png.")
