from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.station_access import Json
from groundstation.cli.terminal import print_json, warn
from groundstation.errors import UserError


def mirror(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="The recording.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Run again with this setting; repeatable."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare a recording's mirror with the onboard estimate, and with a rerun on other settings."""
    from groundstation.files.toml import convert, read_settings
    from groundstation.mirrors.comparison import compare
    from groundstation.mirrors.reprocessing import rerun
    from groundstation.mirrors.runner import mirror_of
    from groundstation.recording.recovery import open_recording
    from groundstation.review.terminal_tables import print_mirrors
    from groundstation.telemetry.queries import Latest

    with open_recording(file, warn) as recording:
        history = recording.history
        if settings:
            values = read_settings(settings, "--set")
            infos = (
                history.answer(Latest(f"{name}/info", history.end, fill=True)) for name in history.vehicles
            )
            kinds = dict(mirror_of(str(info.values.get("testbed")) if info else None) for info in infos)
            # Where vehicles have different mirrors, the settings are for those that know them.
            knowing = {
                name: kind for name, kind in kinds.items() if values.keys() <= set(kind.__struct_fields__)
            }
            for _ in rerun(
                history, {name: convert(values, kind, "--set") for name, kind in (knowing or kinds).items()}
            ):
                pass
        comparisons = compare(history)
    if not comparisons:
        raise UserError(f"{file} has no mirror: no vehicle in it sent a position.")
    if as_json:
        print_json(comparisons)
    else:
        print_mirrors(comparisons)
