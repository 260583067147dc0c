import math
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.terminal import private_input, stop_on_signals, tell, warn
from groundstation.errors import UserError


def listen(
    link: Annotated[str, typer.Argument(metavar="FILE.toml", help="A link file, or the name of one.")],
    seconds: Annotated[float, typer.Option(metavar="S", min=0, help="How long to listen.")] = 4.0,
    stream: Annotated[bool, typer.Option("--stream", hidden=True)] = False,
) -> None:
    """Show what arrives on a link, and what its map makes of it. Nothing is recorded or commanded."""
    from groundstation.bridges.extras import require_extras
    from groundstation.bridges.link_file import load_link
    from groundstation.bridges.listening import glimpses

    require_extras(file := load_link(link), lambda doing: warn(f"{doing}: 0 %" if stream else doing))
    stop = stop_on_signals()
    for seen in glimpses(file, math.inf if stream else seconds):
        if stream:  # for the window; a closed pipe ends it
            print(msgspec.json.encode(seen).decode(), flush=True)
        if stop.is_set():
            break
    if stream:
        return
    tell(f"{file.whereabouts}: {seen.rate:.0f} messages a second, {seen.skipped} skipped")
    if table := seen.description:
        for name, cell in zip(table.columns, table.cells[-1], strict=True):
            tell(f"    {name} = {cell}")
    for name, position in seen.vehicles.items():
        tell(
            f"{name} is " + (f"at ({', '.join(f'{one:.4f}' for one in position)}) m" if position else "lost")
        )
    for line in (*seen.notes, *seen.problems):
        tell(line)
    if seen.layouts:
        tell(f"These layouts would fit: {', '.join(seen.layouts)}")
    if not seen.description:
        raise UserError(f"{Path(file.path).name}: {seen.failure or 'nothing was read'}.")


def bridge() -> None:
    """Run by a station, for each link."""
    from groundstation.bridges.bridge import run_bridge

    run_bridge(private_input())
