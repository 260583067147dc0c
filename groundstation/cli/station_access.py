"""What the verbs that talk to a running station share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.orders import Order
    from groundstation.console.client import StationClient
    from groundstation.telemetry.history import History

Recording = Annotated[Path | None, typer.Argument(metavar="[FILE.h5]", help="Default: the running station.")]
Station = Annotated[str | None, typer.Option(metavar="EP", help="Needed if several stations run.")]
Vehicles = Annotated[
    list[str] | None, typer.Option("--vehicle", metavar="V", help="Repeatable. Default: all.")
]
Vehicle = Annotated[
    str | None, typer.Option(metavar="V", help="In orbit, needed only with several deputies.")
]
ImpulseFile = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="TOML, in place of the options.")]
ManeuverFile = Annotated[Path, typer.Argument(metavar="FILE", help="As `maneuver` or the planner saves it.")]
Upload = Annotated[str, typer.Argument(metavar="FILE", help="A TOML file, or the name of a shipped one.")]
Mode = Annotated[str, typer.Argument(metavar="autonomous|ground", help="Fly the plan, or take burns.")]
Dv = Annotated[
    tuple[float, float, float] | None,
    typer.Option(metavar="X Y Z", help="m/s, in global axes; in orbit, Hill axes."),
]
At = Annotated[float | None, typer.Option(metavar="T", help="A time tag: seconds on the vehicle's clock.")]
Start = Annotated[
    float | None, typer.Option("--from", metavar="T", help="Only from this time (s), as plots show it.")
]
End = Annotated[float | None, typer.Option("--to", metavar="T", help="Only up to this time.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def impulse_order(
    file: Path | None, vehicle: str | None, dv: tuple[float, ...] | None, at: float | None
) -> "Order":
    from groundstation.commanding import order_files, orders

    if file and (vehicle, dv, at) == (None, None, None):
        return order_files.read_impulse(file)
    if file or vehicle is None or dv is None:
        raise UserError("Give either a file, or --vehicle and --dv.")
    return orders.impulse(vehicle, dv, at)


def maneuver_order(file: Path, vehicle: str | None, station: str | None) -> "Order":
    """The station gives it time tags if it has none."""
    from groundstation.flight_dynamics.maneuvers import read_maneuver

    maneuver = read_maneuver(file, vehicle)
    with connect(station) as client:
        return client.place(maneuver)


def span_of(history: "History", start: float | None, end: float | None) -> tuple[float, float]:
    """In session time."""
    from groundstation.telemetry.time_origin import origin_of

    origin = origin_of(history.start)
    first, last = -math.inf if start is None else start + origin, math.inf if end is None else end + origin
    if not first <= last:
        raise UserError("--from must not be after --to.")
    if first > history.end or last < history.start:
        covered = f"{history.start - origin:.1f} to {history.end - origin:.1f} s"
        raise UserError(f"That span has no telemetry. The session covers {covered}.")
    return first, last


def connect(station: str | None) -> "StationClient":
    from groundstation.console.client import StationClient
    from groundstation.station import discovery

    return StationClient(discovery.choose(station, "with --station"))
