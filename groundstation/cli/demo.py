from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import DemoSpeed, Dictionaries, Faults, Layout, Seed, has_display, tell


def demo(
    scenario: Annotated[
        str, typer.Argument(help="A testbed file, or one that `scenarios` lists.")
    ] = "iss-circle",
    seed: Seed = 0,
    speed: DemoSpeed = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE.h5", help="Where to record.")] = None,
    fault: Faults = None,
    dictionary: Dictionaries = None,
    layout: Layout = None,
) -> None:
    """Fly a simulated formation: simulator, station and window together."""
    from groundstation.plugin_loader import catalogue
    from groundstation.simulation.runner import FlightOptions, check_faults

    chosen, options = catalogue().scenario(scenario), FlightOptions(seed, faults=tuple(fault or ()))
    check_faults(chosen, options)
    if has_display():
        from groundstation.cli.live import run_with_window
        from groundstation.station.processes import demo_settings
        from groundstation.station.settings import Demo, Settings

        settings = Settings(record=record, dictionaries=tuple(dictionary or ()))
        run_with_window(
            demo_settings(Demo(chosen.name, seed, speed, options.faults), settings), layout or chosen.layout
        )
        return
    from groundstation.cli.report import report
    from groundstation.offline.flights import record_simulation
    from groundstation.telemetry.dictionary import read_layer

    tell(f"There is no display, so {chosen.name} flies at full speed with no window.")
    report([record_simulation(chosen, record, options, list(map(read_layer, dictionary or ())))])
