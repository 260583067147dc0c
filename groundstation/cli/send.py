import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from groundstation.cli.terminal import tell
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.ledger import Entry
    from groundstation.commanding.orders import Order
    from groundstation.station.client import StationClient

_ANSWER_WAIT = 5.0  # s
_OUTCOME_WAIT = 0.3  # s more, in which a command that was accepted may yet fail

Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]
Station = Annotated[str | None, typer.Option(metavar="EP", help="Needed if several stations run.")]
Vehicles = Annotated[
    list[str] | None, typer.Option("--vehicle", metavar="V", help="Repeatable. Default: all.")
]
Upload = Annotated[str, typer.Argument(metavar="FILE", help="A TOML file, or the name of a shipped one.")]

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def send(context: typer.Context, yes: Yes = False, station: Station = None) -> None:
    """Uplink through the running station. Exits with 0 only if every vehicle accepts."""
    context.obj = (yes, station)


@app.command()
def plan(
    context: typer.Context, file: Upload, vehicle: Vehicles = None, yes: Yes = False, station: Station = None
) -> None:
    """Validate and upload a test plan."""
    from groundstation.commanding.orders import upload

    _uplink(context, upload("plan", file, vehicle or ()), yes, station)


@app.command()
def gains(
    context: typer.Context, file: Upload, vehicle: Vehicles = None, yes: Yes = False, station: Station = None
) -> None:
    """Validate and upload a gain set."""
    from groundstation.commanding.orders import upload

    _uplink(context, upload("gains", file, vehicle or ()), yes, station)


@app.command()
def start(
    context: typer.Context, vehicle: Vehicles = None, yes: Yes = False, station: Station = None
) -> None:
    """Start the plan that is on board, on all vehicles at one instant."""
    from groundstation.commanding.orders import Order

    _uplink(context, Order("start", tuple(vehicle or ())), yes, station)


@app.command()
def abort(
    context: typer.Context, vehicle: Vehicles = None, yes: Yes = False, station: Station = None
) -> None:
    """End the test and close the thrusters. Never asks for confirmation."""
    from groundstation.commanding.orders import Order

    _uplink(context, Order("abort", tuple(vehicle or ())), True, station)


@app.command()
def impulse(
    context: typer.Context,
    vehicle: Annotated[str, typer.Option(metavar="V")],
    dv: Annotated[tuple[float, float, float], typer.Option(metavar="X Y Z", help="m/s, in global axes.")],
    at: Annotated[float | None, typer.Option(metavar="T", help="Seconds on the vehicle's clock.")] = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Change one vehicle's velocity."""
    from groundstation.commanding import orders

    _uplink(context, orders.impulse(vehicle, dv, at), yes, station)


def _uplink(context: typer.Context, order: "Order", yes: bool, station: str | None) -> None:
    from groundstation.commanding.ledger import ACCEPTED_STAGES
    from groundstation.commanding.orders import describe
    from groundstation.station import registry
    from groundstation.station.client import StationClient

    earlier_yes, earlier_station = context.obj
    with StationClient(registry.choose(station or earlier_station, "with --station")) as client:
        status, _ = client.ask()
        usual = [name for name, one in status.vehicles.items() if one.is_target]
        text = describe(order.name, order.args, order.at)
        if not (yes or earlier_yes):
            if not sys.stdin.isatty():
                raise UserError("Nothing was sent: there is no terminal to confirm on. Add --yes.")
            if not typer.confirm(f"{text}, on {', '.join(order.vehicles or usual)}?"):
                raise UserError("Nothing was sent.")
        sent = client.send(order)
        entries = _await_answers(client, sent.ids, status.events)
    problems = list(sent.missed)
    for entry in entries:
        line = f"{entry.vehicle}: {entry.description}: {entry.stage}" + (
            f" ({entry.reason})" if entry.reason else ""
        )
        if entry.stage in ACCEPTED_STAGES:
            tell(line)
        else:
            problems.append(line)
    if problems:
        raise UserError("\n".join(problems))


def _await_answers(client: "StationClient", ids: list[str], seen: int) -> list["Entry"]:
    from groundstation.commanding.ledger import Ledger
    from groundstation.telemetry.queries import Survey

    ledger, revision, deadline = Ledger(), -1, time.monotonic() + _ANSWER_WAIT
    while True:
        _, (outline,) = client.ask(Survey(revision, seen))
        revision, seen = outline.revision, seen + len(outline.events)
        for event in outline.events:
            ledger.add(event)
        entries = [ledger.entries[one] for one in ids if one in ledger.entries]
        if len(entries) == len(ids):
            if all(entry.is_final for entry in entries) or time.monotonic() > deadline:
                return entries
            if all(entry.stage != "sent" for entry in entries):
                deadline = min(deadline, time.monotonic() + _OUTCOME_WAIT)
        time.sleep(0.02)
