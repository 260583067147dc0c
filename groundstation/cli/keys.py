from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.terminal import tell
from groundstation.errors import UserError


def keys(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The station's keys; made if need be.")],
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Whom to make a key for.")] = None,
    observer: Annotated[bool, typer.Option("--observer", help="The key can look, but not command.")] = False,
    vehicle: Annotated[bool, typer.Option("--vehicle", help="The key is for the vehicles.")] = False,
) -> None:
    """Make and list the CURVE keys that consoles and vehicles need beyond loopback."""
    from groundstation.link.keys import Role, issue, listed

    if observer and vehicle:
        raise UserError("A key is for an observer or for the vehicles, not both.")
    if name is None and (observer or not (vehicle or folder.is_dir())):
        raise UserError("Name whom the key is for, as in `groundstation keys lab-keys alice`.")
    if name or vehicle:
        person: Role = "observer" if observer else "operator"
        secret = issue(folder, name or "vehicles", "vehicle" if vehicle else person)
        tell(f"Hand over the folder {secret.parent}, to be used with --key {secret.name}.")
        tell(f"Start the station with --keys {folder}.")
    for role in ("operator", "observer", "vehicle"):
        tell(f"{role.capitalize()} keys: {', '.join(listed(folder, role).values()) or 'none'}")
