"""What the verbs that talk to a running station share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from groundstation.station.client import StationClient

Station = Annotated[str | None, typer.Option(metavar="EP", help="Needed if several stations run.")]
Vehicles = Annotated[
    list[str] | None, typer.Option("--vehicle", metavar="V", help="Repeatable. Default: all.")
]
Vehicle = Annotated[str, typer.Option(metavar="V")]
Upload = Annotated[str, typer.Argument(metavar="FILE", help="A TOML file, or the name of a shipped one.")]
Dv = Annotated[tuple[float, float, float], typer.Option(metavar="X Y Z", help="m/s, in global axes.")]
At = Annotated[float | None, typer.Option(metavar="T", help="A time tag: seconds on the vehicle's clock.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def connect(station: str | None) -> "StationClient":
    from groundstation.station import registry
    from groundstation.station.client import StationClient

    return StationClient(registry.choose(station, "with --station"))
