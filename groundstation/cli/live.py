import gc
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import (
    Dictionaries,
    Insecure,
    Layout,
    TestbedOption,
    has_display,
    never_waiting,
    stop_on_signals,
    tell,
)
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT
from groundstation.station.settings import Demo, Settings


def live(
    telemetry: Annotated[
        list[str] | None,
        typer.Option(metavar="EP", help=f"Where vehicles publish; repeatable. Default: {TELEMETRY_ENDPOINT}"),
    ] = None,
    commands: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EP", help=f"Where vehicles take commands; repeatable. Default: {COMMAND_ENDPOINT}"
        ),
    ] = None,
    link: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.toml", help="A lab's own link: UDP, serial, ROS 2 or NatNet; repeatable."),
    ] = None,
    testbed: TestbedOption = None,
    bind: Annotated[
        bool, typer.Option("--bind", help="Listen for telemetry, and let vehicles connect.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE.h5", help="Where to record. Default: Documents/groundstation."),
    ] = None,
    headless: Annotated[bool, typer.Option("--headless", help="Open no window.")] = False,
    console: Annotated[
        str | None, typer.Option(metavar="EP", help="Where consoles attach. Default: a free local port.")
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Let in only the keys that it lists.")
    ] = None,
    insecure: Insecure = False,
    second_operator: Annotated[
        bool, typer.Option("--second-operator", help="Another operator must approve each command.")
    ] = False,
    dictionary: Dictionaries = None,
    layout: Layout = None,
    demo: Annotated[str | None, typer.Option(hidden=True)] = None,
    seed: Annotated[int, typer.Option(hidden=True)] = 0,
    speed: Annotated[float, typer.Option(hidden=True)] = 1.0,
    fault: Annotated[list[str] | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run a station: receive, record and command. Ctrl+C ends it cleanly."""
    settings = Settings(
        tuple(telemetry or ([] if link else [TELEMETRY_ENDPOINT])),
        tuple(commands or ([] if link and not telemetry else [COMMAND_ENDPOINT])),
        bind,
        record,
        console,
        Demo(demo, seed, speed, tuple(fault or ())) if demo else None,
        tuple(dictionary or ()),
        keys,
        insecure,
        second_operator,
        tuple(link or ()),
        testbed,
    )
    if not headless and has_display():
        run_with_window(settings, layout)
        return
    stop = stop_on_signals()
    if not headless:
        tell("There is no display, so the station runs with no window.")
    from groundstation.station.server import serve

    gc.set_threshold(100_000)  # a batch makes thousands of short-lived lists, none of them in a cycle
    with never_waiting() as say:
        say(f"Recorded {serve(settings, stop, say)}")


def run_with_window(settings: Settings, layout: str | None) -> None:
    from groundstation.station.processes import StationProcess
    from groundstation.ui.model.layout_file import load_layout

    if settings.links or settings.testbed:  # here, so that an installation is seen
        from groundstation.station.bridge_processes import load_links

        load_links(settings.links, tell, settings.testbed)
    stop = stop_on_signals()
    arrangement = load_layout(layout or "live")
    station = StationProcess(settings)  # it starts up while Qt loads
    from groundstation.ui.shell.application import Application

    application = Application(tell)
    station.wait_until_ready()
    application.show_station(station.endpoint, arrangement, station)
    application.run(stop)
