from typing import Annotated

import typer

from groundstation.cli.terminal import Key, Layout, Operator, require_display, sign_in, stop_on_signals, tell


def attach(
    endpoint: Annotated[
        str | None, typer.Argument(metavar="[EP]", help="Needed if several stations run.")
    ] = None,
    station: Annotated[str | None, typer.Option(hidden=True)] = None,  # as the other verbs spell it
    layout: Layout = None,
    operator: Operator = None,
    key: Key = None,
    observer: Annotated[bool, typer.Option("--observer", help="Look, but do not command.")] = False,
) -> None:
    """Open another window on a running station, with the session's whole history."""
    from groundstation.console.client import StationClient
    from groundstation.station import discovery
    from groundstation.ui.model.layout_file import kept_layout, load_layout

    sign_in(operator, key, observer)
    chosen = discovery.choose(endpoint or station, "with `attach EP`")
    with StationClient(chosen) as client:
        recording = client.ask()[0].recording
    arrangement = load_layout(layout) if layout else kept_layout(recording)
    require_display("The station goes on recording.")
    from groundstation.ui.shell.application import Application

    application = Application(tell)
    application.show_station(chosen, arrangement)
    application.run(stop_on_signals())
