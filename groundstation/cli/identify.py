import math
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.station_access import Json, Recording, Station
from groundstation.cli.terminal import print_json, tell, warn
from groundstation.errors import UserError


def identify(
    what: Annotated[str, typer.Argument(help="One that the testbed's plugin offers, such as inertia.")],
    recording: Recording = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the gain set with the result in it.")
    ] = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Fit vehicles' parameters to the telemetry of an identification test."""
    from groundstation.console.session_source import asking
    from groundstation.review.terminal_tables import print_rows
    from groundstation.telemetry.names import topics_of
    from groundstation.telemetry.queries import Latest
    from groundstation.tuning.identification import HEADINGS, Request

    if out and out.exists():
        raise UserError(f"{out} already exists. Choose another name.")
    with asking(recording, station, warn) as (outline, ask):
        topics = [one.topic for one in outline.topics or ()]
        infos = ask([Latest(topic, math.inf, fill=True) for topic in topics_of(topics, ["info"])])
        named = (str(one.values["testbed"]) for one in infos if one and "testbed" in one.values)
        request = Request.of(next(named, None), what, topics)
        offer = request.fit(ask(request.queries()))
    if out:
        offer.save(out)
    if as_json:
        print_json(offer.parameters)
        return
    print_rows(HEADINGS, offer.rows)
    tell(f"Wrote {out}. Uplink it with `send gains`." if out else "Add --out to save it as a gain set.")
