from typing import Annotated

import typer

from groundstation.cli.station_access import Station, connect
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

    moves = []
    if give is not None:
        moves.append(protocol.Hand("give", give))
    if release:
        moves.append(protocol.Hand("release"))
    if take is not None:
        moves.append(protocol.Hand("take", take))
    if len(moves) > 1:
        raise UserError("Give only one of --give, --release and --take.")
    with connect(station) as client:
        for move in moves:
            client.call(move, protocol.Done)
        access = client.ask()[0].access
    tell(f"{access.holder or 'No one'} holds command authority. You are {access.operator.name}.")
    names = (f"{one.name} (observer)" if one.is_observer else one.name for one in access.present)
    tell(f"Attached: {', '.join(names)}")
