from typing import TYPE_CHECKING, Annotated

import typer

from groundstation.cli.station_access import (
    At,
    Dv,
    ImpulseFile,
    Json,
    ManeuverFile,
    Mode,
    Station,
    Upload,
    Vehicle,
    Vehicles,
    connect,
    impulse_order,
    maneuver_order,
)
from groundstation.cli.terminal import print_json, tell
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.orders import Order
    from groundstation.formation.prediction import Prediction

Flights = Annotated[int, typer.Option(min=2, max=200, metavar="N", help="How many seeds to fly.")]

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Fly a command in the simulator, from the running station's formation. Nothing is sent.",
)


@app.command()
def plan(
    file: Upload,
    vehicle: Vehicles = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse a plan, as if it were loaded and started."""
    from groundstation.commanding.order_files import upload

    _rehearse(upload("plan", file, vehicle or ()), flights, station, as_json)


@app.command()
def gains(
    file: Upload,
    vehicle: Vehicles = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse a gain set, on the running test or else on the plan that is on board."""
    from groundstation.commanding.order_files import upload

    _rehearse(upload("gains", file, vehicle or ()), flights, station, as_json)


@app.command()
def start(
    vehicle: Vehicles = None,
    at: At = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse the plan that is on board."""
    from groundstation.commanding.orders import Order

    _rehearse(Order("start", tuple(vehicle or ()), at=at), flights, station, as_json)


@app.command()
def impulse(
    file: ImpulseFile = None,
    vehicle: Vehicle = None,
    dv: Dv = None,
    at: At = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse a change of one vehicle's velocity."""
    _rehearse(impulse_order(file, vehicle, dv, at), flights, station, as_json)


@app.command()
def maneuver(
    file: ManeuverFile,
    vehicle: Vehicle = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse a sequence of burns in orbit, and what follows if it stops after each."""
    _rehearse(maneuver_order(file, vehicle, station), flights, station, as_json)


@app.command()
def mode(
    name: Mode,
    vehicle: Vehicles = None,
    at: At = None,
    flights: Flights = 8,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Rehearse a switch of mode in orbit."""
    from groundstation.commanding import orders

    _rehearse(orders.mode(name, vehicle or (), at), flights, station, as_json)


def _rehearse(order: "Order", flights: int, station: str | None, as_json: bool) -> None:
    from groundstation.console.waiter import Waiter
    from groundstation.order_checks import operator_text
    from groundstation.review.terminal_tables import print_columns

    def report_first(first: "Prediction") -> None:
        if not (as_json or seen):
            rows = map(operator_text.spread_row, first.figures)
            tell(f"First result: {', '.join(f'{label} {mean}' for label, mean, *_ in rows)}")
        seen.append(first.flights)

    seen: list[int] = []
    with connect(station) as client:
        prediction = Waiter(client).rehearse(order, flights, report_first)
    if as_json:
        print_json(prediction)
    elif rows := list(map(operator_text.spread_row, prediction.figures)):
        columns = {
            title: {row[0]: row[place] for row in rows}
            for place, title in enumerate(("mean", "least", "most"), 1)
        }
        print_columns(f"{prediction.description}: {flights} simulated flights", columns)
        if prediction.caveats:
            tell(f"In this model, {'; '.join(prediction.caveats)}.")
    if prediction.problems:
        raise UserError(f"In the rehearsal, {'; '.join(prediction.problems)}.")
