from typing import Annotated

import typer

from groundstation.cli.ordering import Station, connect
from groundstation.cli.terminal import tell
from groundstation.errors import UserError


def authority(
    give: Annotated[str | None, typer.Option(metavar="NAME", help="Hand it to another operator.")] = None,
    release: Annotated[bool, typer.Option("--release", help="Leave it to whoever commands next.")] = False,
    take: Annotated[
        str | None, typer.Option(metavar="REASON", help="Take it from a holder who is not attached.")
    ] = None,
    station: Station = None,
) -> None:
    """Show who holds command authority, or move it."""
    from groundstation.station import protocol

    moves = [protocol.Hand("give", give or "")] * (give is not None) + [protocol.Hand("release")] * release
    moves += [protocol.Hand("take", take or "")] * (take is not None)
    if len(moves) > 1:
        raise UserError("Give only one of --give, --release and --take.")
    with connect(station) as client:
        for move in moves:
            client.call(move, protocol.Done)
        seat = client.ask()[0].seat
    tell(f"{seat.holder or 'No one'} holds command authority. You are {seat.operator.name}.")
    tell(f"Attached: {', '.join(one.name + ' (observer)' * one.is_observer for one in seat.present)}")
