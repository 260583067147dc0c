import io
import math
import threading
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import (
    Dictionaries,
    Duration,
    Faults,
    Insecure,
    Seed,
    Speed,
    private_input,
    stop_on_signals,
    tell,
)
from groundstation.errors import UserError
from groundstation.link.radio import Radio
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT

_GRACE = 0.5  # s for a station that is already running to connect, so that it hears the first packet


def sim(
    scenario: Annotated[str, typer.Argument(help="A testbed file, or one that `scenarios` lists.")],
    seed: Seed = 0,
    speed: Speed = 1.0,
    duration: Duration = None,
    fault: Faults = None,
    telemetry: Annotated[str, typer.Option(metavar="EP", help="Where to publish.")] = TELEMETRY_ENDPOINT,
    commands: Annotated[str, typer.Option(metavar="EP", help="Where to take commands.")] = COMMAND_ENDPOINT,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The vehicles' .key_secret.")] = None,
    insecure: Insecure = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="Fly offline at full speed, into this recording.")
    ] = None,
    dictionary: Dictionaries = None,
    supervised: Annotated[bool, typer.Option("--supervised", hidden=True)] = False,
) -> None:
    """Fly simulated vehicles, on the wire or offline."""
    from groundstation.plugin_loader import catalogue
    from groundstation.simulation.runner import FlightOptions, check_faults, fly_on_wire

    chosen = catalogue().scenario(scenario)
    options = FlightOptions(seed, math.inf if supervised else duration, tuple(fault or ()))
    check_faults(chosen, options)
    if out is not None:
        from groundstation.offline.flights import record_simulation
        from groundstation.telemetry.dictionary import read_layer

        if duration == math.inf:
            raise UserError("An offline flight needs a finite --duration.")
        tell(f"Wrote {record_simulation(chosen, out, options, list(map(read_layer, dictionary or ())))}")
        return
    if dictionary:
        raise UserError("A dictionary belongs to the station: give it to `live`, or add --out.")
    stop, speeds = stop_on_signals(), [speed]
    if supervised:  # by a demo's station, which holds our standard input open for as long as it lives
        threading.Thread(target=_obey, args=(private_input(), speeds, stop), daemon=True).start()
    with Radio(telemetry, commands, key=key, insecure=insecure) as radio:
        tell(f"Flying {chosen.name}: telemetry on {radio.telemetry}, commands on {radio.commands}")
        radio.wait_for_station(10 * _GRACE if supervised else _GRACE)
        fly_on_wire(chosen, options, radio, lambda: speeds[0], stop)


def _obey(stream: io.FileIO, speeds: list[float], stop: threading.Event) -> None:
    """Each line of standard input is a new speed, and its end stops the flight."""
    while lines := stream.read(4096).split():
        speeds[0] = float(lines[-1])
    stop.set()
