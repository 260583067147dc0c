from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from groundstation.cli.station_access import (
    At,
    Dv,
    ImpulseFile,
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
from groundstation.cli.terminal import can_ask, tell
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.command_history import Entry
    from groundstation.commanding.orders import Order
    from groundstation.console.client import StationClient
    from groundstation.order_checks.verdict import Verdict
    from groundstation.station.protocol import Sent

_ANSWER_WAIT = 5.0  # s
_OUTCOME_WAIT = 0.3  # s more, in which a command that was accepted may yet fail

Yes = Annotated[bool, typer.Option("--yes", "-y", help="Arm and send without asking.")]
Unasked = Annotated[bool, typer.Option("--yes", "-y", hidden=True)]
Override = Annotated[
    str | None, typer.Option(metavar="REASON", help="Send it although the checks refuse it.")
]
Id = Annotated[str, typer.Argument(metavar="ID", help="As `groundstation commands` lists it.")]

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def send(context: typer.Context, yes: Yes = False, station: Station = None) -> None:
    """Uplink through the running station. Exits with 0 only if every vehicle accepts, or its link sends."""
    context.obj = (yes, station)


@app.command()
def plan(
    context: typer.Context,
    file: Upload,
    vehicle: Vehicles = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Check and upload a test plan."""
    from groundstation.commanding.order_files import upload

    _uplink(context, replace(upload("plan", file, vehicle or ()), at=at, override=override), yes, station)


@app.command()
def gains(
    context: typer.Context,
    file: Upload,
    vehicle: Vehicles = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Check and upload a gain set."""
    from groundstation.commanding.order_files import upload

    _uplink(context, replace(upload("gains", file, vehicle or ()), at=at, override=override), yes, station)


@app.command()
def start(
    context: typer.Context,
    vehicle: Vehicles = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Start the plan that is on board, on all vehicles at one instant."""
    from groundstation.commanding.orders import Order

    _uplink(context, Order("start", tuple(vehicle or ()), {}, at, override), yes, station)


@app.command()
def impulse(
    context: typer.Context,
    file: ImpulseFile = None,
    vehicle: Vehicle = None,
    dv: Dv = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Change one vehicle's velocity."""
    _uplink(context, replace(impulse_order(file, vehicle, dv, at), override=override), yes, station)


@app.command()
def setpoint(
    context: typer.Context,
    vehicle: Annotated[str, typer.Option(metavar="V")],
    x: Annotated[float, typer.Option("--x", metavar="M")],
    y: Annotated[float, typer.Option("--y", metavar="M")],
    z: Annotated[float | None, typer.Option("--z", metavar="M", help="Leave it out on a table.")] = None,
    yaw: Annotated[float | None, typer.Option(metavar="RAD")] = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Give one vehicle's own controller a goal, in global axes."""
    from groundstation.commanding import orders

    order = orders.setpoint(vehicle, [x, y] if z is None else [x, y, z], yaw, at)
    _uplink(context, replace(order, override=override), yes, station)


@app.command()
def maneuver(
    context: typer.Context,
    file: ManeuverFile,
    vehicle: Vehicle = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Check and send a sequence of burns in orbit, each with its time tag."""
    order = maneuver_order(file, vehicle, station or context.obj[1])
    _uplink(context, replace(order, override=override), yes, station)


@app.command()
def mode(
    context: typer.Context,
    name: Mode,
    vehicle: Vehicles = None,
    at: At = None,
    override: Override = None,
    yes: Yes = False,
    station: Station = None,
) -> None:
    """Have vehicles in orbit fly the plan on board, or take burns from the ground."""
    from groundstation.commanding import orders

    _uplink(context, replace(orders.mode(name, vehicle or (), at), override=override), yes, station)


@app.command()
def abort(
    context: typer.Context,
    vehicle: Vehicles = None,
    yes: Unasked = False,
    station: Station = None,
) -> None:
    """End the test, close the thrusters and clear all time tags. Never asks for confirmation."""
    _stop("abort", vehicle, station or context.obj[1])


@app.command()
def hold(
    context: typer.Context, vehicle: Vehicles = None, yes: Unasked = False, station: Station = None
) -> None:
    """End the test, clear all time tags, brake, and keep station. Never asks for confirmation."""
    _stop("hold", vehicle, station or context.obj[1])


@app.command()
def cancel(context: typer.Context, command: Id, yes: Yes = False, station: Station = None) -> None:
    """Cancel a command that waits for its time tag, or for approval."""
    from groundstation.station import protocol

    with connect(station or context.obj[1]) as client:
        sent = client.call(protocol.Cancel(command), protocol.Sent)
        if sent.ids:
            _account(client, sent)
        else:
            tell("It is withdrawn, and was never sent.")


@app.command()
def approve(context: typer.Context, command: Id, yes: Yes = False, station: Station = None) -> None:
    """Approve another operator's command, which then goes out."""
    from groundstation.commanding.orders import MANEUVER, Order, describe
    from groundstation.console.waiter import Waiter
    from groundstation.station import protocol

    with connect(station or context.obj[1]) as client:
        (waiter := Waiter(client)).refresh()
        for entry in waiter.command_history.entries.values():
            if entry.id.startswith(command) and entry.stage == "queued":
                tell(f"From {entry.facts['operator']}, to {entry}")
                if whole := entry.facts.get(MANEUVER):
                    tell(f"It is part of {whole['name']}, all of which goes:")
                    for part in Order(MANEUVER, args=whole).parts:
                        tell(f"    {describe(part.name, part.args, part.at)}")
                if entry.facts["override"]:
                    tell(f"It overrides the checks: {entry.facts['override']}")
                if not (yes or context.obj[0]):
                    _agree("Approve it?")
        client.ask()
        _account(client, client.call(protocol.Approve(command, client.deadline), protocol.Sent))


def _stop(name: str, vehicles: list[str] | None, station: str | None) -> None:
    from groundstation.commanding.orders import Order

    with connect(station) as client:
        _account(client, client.send(Order(name, tuple(vehicles or ()))))


def _uplink(context: typer.Context, order: "Order", yes: bool, station: str | None) -> None:
    earlier_yes, earlier_station = context.obj
    with connect(station or earlier_station) as client:
        armed = None
        if not (yes or earlier_yes):
            order, armed = _confirm(client, client.judge(order))
        _account(client, client.send(order, armed))


def _confirm(client: "StationClient", verdict: "Verdict") -> tuple["Order", float | None]:
    """Returns the order for just the vehicles that the question named, and when it was armed."""
    from groundstation.order_checks import operator_text

    for line in (
        *operator_text.headline(verdict).splitlines(),
        *map(operator_text.check_line, verdict.checks),
    ):
        tell(line)
    if refusal := verdict.refusal(verdict.order.override):
        raise UserError(refusal)
    armed = None
    if verdict.thrusts:
        _agree("This fires thrusters. Arm it?")
        armed = client.arm()
    _agree("Send it?")
    return verdict.order, armed


def _agree(question: str) -> None:
    if not can_ask():
        raise UserError("Nothing was sent: there is no terminal to confirm on. Add --yes.")
    if not typer.confirm(question):
        raise UserError("Nothing was sent.")


def _account(client: "StationClient", sent: "Sent") -> None:
    from groundstation.commanding.command_history import ACCEPTED_STAGES
    from groundstation.link.wire import UNCONFIRMED

    entries, problems = _await_answers(client, sent.ids), list(sent.missed)
    for check in entries[0].facts.get("checks", ()):  # all of an order's commands carry the same
        if check["level"] != "passed":
            tell(f"{'Caution' if check['level'] == 'caution' else 'Overridden'}: {check['message']}")
    for entry in entries:
        if entry.stage not in (*ACCEPTED_STAGES, UNCONFIRMED) or "called_off" in entry.facts:
            problems.append(str(entry))
        else:
            tell(f"{entry} [{entry.id[:8]}]" if entry.stage == "accepted" else str(entry))
    if problems:
        raise UserError("\n".join(problems))


def _await_answers(client: "StationClient", ids: list[str]) -> list["Entry"]:
    """A formation's order is followed until it has run, unless its time tag is the operator's own."""
    from groundstation.console.waiter import Waiter
    from groundstation.station import protocol

    waiter = Waiter(client)
    if waiter.wait(ids, lambda entry: True, 0)[0].stage == "queued":
        tell(f"Waiting for a second operator: groundstation send approve {ids[0][:8]}")
        try:
            waiter.wait(ids, lambda entry: entry.stage != "queued", float("inf"))
        except KeyboardInterrupt:
            client.call(protocol.Cancel(ids[0]), protocol.Sent)
            raise

    def is_answered(entry: "Entry") -> bool:
        is_held = entry.facts["at"] is not None and entry.events[0].detail["at"] is None
        return entry.stage != "sent" and not (entry.stage == "accepted" and is_held)

    waiter.wait(ids, is_answered, _ANSWER_WAIT)
    return waiter.wait(ids, lambda entry: False, _OUTCOME_WAIT)
