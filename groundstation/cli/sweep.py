import re
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from groundstation.cli.station_access import Json
from groundstation.cli.terminal import print_json, showing_progress, tell, warn
from groundstation.errors import UserError
from groundstation.files import folders


def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, a shipped study, or a scenario.")
    ],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="As gains.relative.kp=0.2,0.4; repeatable.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, metavar="N", help="Flights at each point.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the results. Default: in Documents/groundstation."),
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all cores.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster.")
    ] = None,
    pick: Annotated[
        int | None, typer.Option(min=1, metavar="POINT", help="Fly nothing; save this point.")
    ] = None,
    save_gains: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Where --pick saves the gain set.")
    ] = None,
    save_plan: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Where --pick saves the plan.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fly a grid of gains or plan values, and plot error against fuel. Run it again to resume."""
    from groundstation.libraries import require
    from groundstation.sweeps import workers
    from groundstation.sweeps.campaign import Campaign
    from groundstation.sweeps.study import load_study, points_of, save_point

    chosen = load_study(study, vary or ())
    chosen = msgspec.structs.replace(chosen, seeds=seeds or chosen.seeds)
    points = points_of(chosen)
    if pick or save_gains or save_plan:
        if not (pick and (save_gains or save_plan)):
            raise UserError("--pick goes with --save-gains or --save-plan.")
        if pick > len(points):
            raise UserError(f"There is no point {pick}; there are {len(points)}.")
        for kind, path in (("gains", save_gains), ("plan", save_plan)):
            if path:
                save_point(chosen, points[pick - 1], kind, path)
                tell(f"Wrote {path}")
        return
    folder = out or folders.recordings_folder() / "sweeps" / re.sub(r"\W+", "-", Path(study).stem.casefold())
    campaign = Campaign(chosen, points, folder)
    if kept := len(campaign.flights) - len(campaign.missing):
        warn(f"{kept} of {len(campaign.flights)} flights are already in {folder}.")
    if scheduler and campaign.missing:
        require("distributed", "--scheduler", warn)
    flyers = (
        partial(workers.on_cluster, scheduler=scheduler) if scheduler else partial(workers.locally, jobs=jobs)
    )
    try:
        with showing_progress() as progress:
            campaign.fly(flyers, progress)
    except KeyboardInterrupt:
        raise UserError("Interrupted. Run the same command to go on from here.") from None
    from groundstation.review.terminal_tables import print_grid
    from groundstation.sweeps.presentation import as_grid, publish

    results = campaign.results()
    if all(one.problem for one in results):
        raise UserError(f"No point gave a result. {next(one.problem for one in results)}")
    files = publish(chosen, campaign.kind, results, folder)
    if as_json:
        about = {
            "scenario": chosen.scenario,
            "seeds": chosen.seeds,
            "error": campaign.kind,
            "statistic": chosen.statistic,
        }
        print_json(about | {"points": results})
    else:
        grid = as_grid(chosen, campaign.kind, results)
        print_grid(grid._replace(columns=[one for one in grid.columns if one.heading != "Problem"]))
        for one in (one for one in results if one.problem):
            tell(f"Point {one.point}: {one.problem}")
        tell(f"Wrote {', '.join(path.name for path in files)} in {folder}")
        tell("To keep a point's gains, add: --pick POINT --save-gains FILE.toml")
