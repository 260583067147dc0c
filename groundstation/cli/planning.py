"""What the `maneuver` verbs do: from their options to a formation, a plan, and what is printed."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import msgspec
from msgspec.structs import replace

from groundstation.cli.ordering import connect
from groundstation.cli.terminal import print_json, tell, warn
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.determination import Determination
    from groundstation.gnc.orbit.course import Course
    from groundstation.gnc.orbit.formation import Formation
    from groundstation.gnc.orbit.planning import Goal

_TOO_CLOSE = 10.0  # m, where no keep-out radius is given


class Case(NamedTuple):
    """The options that say where a plan starts from."""

    start: str | None
    a: float | None
    u: float | None
    e: float | None
    i: float | None
    craft: tuple[float | None, float | None, float | None, float | None]
    vehicle: str | None
    station: str | None


def read_formation(text: str, option: str) -> "Formation":
    from groundstation.files.toml import convert, read_settings
    from groundstation.gnc.orbit.formation import Formation

    size = Annotated[float, msgspec.Meta(ge=0)]
    fields = [
        ("p", size),
        ("s", size),
        ("theta", float),
        ("phi", float),
        ("da", float, 0.0),
        ("l", float, 0.0),
    ]
    given: Any = convert(read_settings(text.split(","), option), msgspec.defstruct("Given", fields), option)  # type: ignore[arg-type]
    return Formation(given.da, given.p, given.s, math.radians(given.theta), math.radians(given.phi), given.l)


def in_degrees(formation: "Formation", digits: int = 4) -> dict[str, float]:
    values = formation._replace(theta=math.degrees(formation.theta), phi=math.degrees(formation.phi))
    return {name: round(value, digits) + 0.0 for name, value in values._asdict().items()}


def fitted(
    recording: Path | None, station: str | None, vehicle: str | None, start: float | None, end: float | None
) -> "Determination":
    from groundstation.commanding.determination import Arc, determine, find_pair
    from groundstation.station.sources import asking
    from groundstation.telemetry.origin import origin_of

    with asking(recording, station, warn) as (outline, ask):
        pair = find_pair([one.topic for one in outline.topics or ()], vehicle)
        origin = origin_of(outline.start)
        start, end = None if start is None else start + origin, outline.end if end is None else end + origin
        if start is not None and start >= end:
            raise UserError(f"The arc must start before its end, at {end - origin:.0f} s.")
        arc = Arc.latest(*pair, end) if start is None else Arc(*pair, start, end, end)
        return determine(arc, ask(arc.queries()))


def starting_point(case: Case) -> tuple["Course", "Determination | None"]:
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.course import Course
    from groundstation.gnc.orbit.formation import Orbit

    if case.start is None:
        if any(one is not None for one in (case.a, case.u, case.e, case.i)):
            raise UserError("Give --from too. Without it, the formation and the orbit come from the station.")
        found = fitted(None, case.station, case.vehicle, None, None)
        return Course(found.fit.orbit, found.fit.elements), found
    if case.a is None:
        raise UserError("Give --a, the chief's semi-major axis in metres.")
    tilt, elements = (
        None if case.i is None else math.radians(case.i),
        read_formation(case.start, "--from").elements,
    )
    orbit = Orbit(case.a, math.radians((case.u or 0.0) % 360), 0.0, tilt, case.e or 0.0)
    try:
        orbit.check(elements)
    except OrbitError as error:
        raise UserError(str(error)) from error
    return Course(orbit, elements), None


def print_plan(case: Case, goal: "Goal", lead: float | None, out: Path | None, as_json: bool) -> None:
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.planning import Craft, plan

    if out and out.exists():
        raise UserError(f"{out} already exists. Choose another name.")
    given = {
        name: value
        for name, value in zip(Craft.__struct_fields__, case.craft, strict=True)
        if value is not None
    }
    if (
        not all(value > 0 or (name, value) == ("keep_out", 0) for name, value in given.items())
        or (lead or 0) < 0
    ):
        raise UserError("Mass, thrust and exhaust speed must be above 0, and keep-out and lead not below.")
    coast, found = starting_point(case)
    craft = replace(found.craft if found else Craft(), **given)
    if craft.mass is None and (craft.thrust or craft.exhaust_speed):
        raise UserError("Give --mass too.")
    if found:
        _refuse_while_burns_wait(found.arc.vehicle, case.station)
    try:
        if found:
            sequence = found._replace(craft=craft).plan(goal, *(() if lead is None else (lead,)))
        else:
            sequence = plan(coast, goal, craft, lead or 0.0)
    except OrbitError as error:
        raise UserError(str(error)) from error
    if not craft.keep_out and sequence.safe_distance < _TOO_CLOSE:
        warn(f"Caution: its passive-safety distance falls to {sequence.safe_distance:.1f} m. See --keep-out.")
    if out:
        from groundstation.commanding.maneuvers import Maneuver

        (found.maneuver(sequence) if found else Maneuver.of(sequence, case.vehicle, None)).save(out)
    if not as_json:
        from groundstation.commanding import orbit_words
        from groundstation.review.tables import print_rows

        print_rows(orbit_words.BURN_HEADINGS, orbit_words.burn_rows(sequence, craft))
        for line in (*orbit_words.plan_summary(sequence, craft), *([f"Wrote {out}"] if out else [])):
            tell(line)
        return
    burns = [
        {
            "time_s": burn.time,
            "u_deg": math.degrees(coast.orbit.latitude(burn.time)),
            "dv_m_s": burn.dv,
            "duration_s": burn.duration,
            "safe_distance_m": stop.safe_distance,
            "closest_approach_m": stop.closest_approach,
        }
        for burn, stop in zip(sequence.course.burns, sequence.stops, strict=True)
    ]
    print_json(
        {
            "burns": burns,
            "total_dv_m_s": float(sequence.dv),
            "min_safe_distance_m": sequence.safe_distance,
            "closest_approach_m": sequence.closest_approach,
            "fuel_kg": craft.fuel(sequence.dv),
            "end": in_degrees(sequence.end),
        }
    )


def _refuse_while_burns_wait(vehicle: str, station: str | None) -> None:
    from groundstation.commanding.determination import BURNS_WAIT
    from groundstation.commanding.orders import Order

    with connect(station) as client:
        waiting = client.judge(Order("ping", (vehicle,))).situation.scheduled
    if any((one.vehicle, one.name) == (vehicle, "impulse") for one in waiting):
        raise UserError(BURNS_WAIT)
