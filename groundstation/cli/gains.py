import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundstation.cli.station_access import Json, Station, connect
from groundstation.cli.terminal import print_json, tell
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.tuning.gain_design import GainDraft

GainSet = Annotated[str, typer.Argument(metavar="FILE", help="A gain set, or the name of a shipped one.")]
Triple = tuple[float, float, float] | None

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Analyse and design gain sets.")


@app.command()
def show(
    file: GainSet,
    on_board: Annotated[
        bool, typer.Option("--on-board", help="Compare with the set that the vehicles have.")
    ] = False,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Print each loop's gains, poles, margins and step response."""
    from groundstation.tuning.gain_design import GainDraft

    drafts = {"file": GainDraft.read(file)} | ({"on_board": _on_board(station)} if on_board else {})
    _print(drafts, list(drafts["file"].loops), as_json)


@app.command()
def design(
    file: GainSet = "coupled",
    loop: Annotated[str, typer.Option(metavar="NAME", help="The loop to design.")] = "relative",
    bounds: Annotated[
        Triple,
        typer.Option(metavar="POSITION VELOCITY FORCE", help="The largest welcome values, in SI units."),
    ] = None,
    weights: Annotated[Triple, typer.Option(metavar="Q1 Q2 R", help="Or the weights themselves.")] = None,
    poles: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FREQUENCY DAMPING", help="Or place the poles: rad/s, and the damping ratio."),
    ] = None,
    integral: Annotated[
        float | None, typer.Option(metavar="X", help="Adds integral action, with this bound, weight or pole.")
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The new set's name.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Save the new set.")] = None,
    as_json: Json = False,
) -> None:
    """Redesign one loop of a gain set by LQ or by its poles, and compare it with what it was."""
    from groundstation.tuning.gain_design import GainDraft

    if (values := bounds or weights or poles) is None or sum(map(bool, (bounds, weights, poles))) > 1:
        raise UserError("Give either --bounds or --weights, or else --poles.")
    if out and out.exists():
        raise UserError(f"{out} already exists. Choose another name.")
    before = GainDraft.read(file)
    given = values if integral is None else (*values, integral)
    after = before.placed(loop, given) if poles else before.designed(loop, given, are_bounds=bool(bounds))
    if name or out:
        after = after.renamed(name or Path(str(out)).stem)
    if out:
        after.save(out)
    _print({"design": after, "before": before}, [before.loop(loop).key], as_json)
    if out and not as_json:
        tell(f"Wrote {out}")


def _on_board(station: str | None) -> "GainDraft":
    from groundstation.telemetry.queries import Latest
    from groundstation.tuning.gain_design import GainDraft

    with connect(station) as client:
        names = [name for name, one in client.ask()[0].vehicles.items() if one.is_target]
        _, rows = client.ask(
            *(Latest(f"{name}/{packet}", math.inf) for name in names for packet in ("info", "gains"))
        )
    values: list[dict[str, Any]] = [row.values if row else {} for row in rows] or [{}, {}]
    if len({one.get("content") for one in values[1::2]}) > 1:
        raise UserError("The vehicles do not all report the same gain set.")
    return GainDraft.on_board(*values[:2])


def _print(drafts: dict[str, "GainDraft"], keys: list[str], as_json: bool) -> None:
    from groundstation.review.terminal_tables import print_columns
    from groundstation.tuning.gain_design import figures

    found = {
        label: {key: figures(one.loops[key]) for key in keys if key in one.loops}
        for label, one in drafts.items()
    }
    if as_json:
        print_json(found)
        return
    for key in keys:
        columns = {label.replace("_", " "): loops[key] for label, loops in found.items() if key in loops}
        print_columns(
            f"{key} ({next(iter(columns.values())).model})",
            {label: one.rows() for label, one in columns.items()},
        )
