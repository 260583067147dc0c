"""What the `maneuver` verbs do: from their options to a formation, a plan, and what is printed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import msgspec
from msgspec.structs import replace

from groundstation.cli.station_access import connect
from groundstation.cli.terminal import print_json, tell, warn
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.flight_dynamics.orbit_determination import Determination
    from groundstation.gnc.orbit.approach import Member
    from groundstation.gnc.orbit.formation import Formation
    from groundstation.gnc.orbit.planning import Craft, Goal
    from groundstation.gnc.orbit.planning import Sequence as Planned

NO_DRAG = "Drag is left out. Give it with --drag."
_TOO_CLOSE = 10.0  # m, where no keep-out radius is given
_MOST_DRAG = 1e-3  # m/s²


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
    drag: float | None = None
    others: Sequence[str] | None = None  # the formations of other deputies, beside `start`
    yaw_drag: float | None = None


class Start(NamedTuple):
    own: "Member"
    others: "tuple[Member, ...]"  # the chief first
    found: "Determination | None" = None  # unless it was given by hand
    origin: float = 0.0  # the session time that plots call zero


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
    recording: Path | None,
    station: str | None,
    vehicle: str | None,
    span: tuple[float | None, float | None] = (None, None),
    bias: tuple[float | None, float | None] = (None, None),
    is_any: bool = False,
) -> "tuple[Determination, float]":
    """With the session time that plots call zero. With `is_any` and no `vehicle`, of the first deputy."""
    from groundstation.commanding.command_history import CommandHistory
    from groundstation.console.session_source import all_events, asking
    from groundstation.flight_dynamics.orbit_determination import Arc, determine, sources
    from groundstation.telemetry.time_origin import origin_of

    with asking(recording, station, warn) as (outline, ask):
        topics, origin = [one.topic for one in outline.topics or ()], origin_of(outline.start)
        start, end = (None if one is None else one + origin for one in span)
        end = outline.end if end is None else end
        if is_any:
            vehicle = vehicle or next(iter(sources(topics)), None)
        arc = Arc.latest(topics, vehicle, end)._replace(bias=bias)
        if start is not None and start >= end:
            raise UserError(f"The arc must start before its end, at {end - origin:.0f} s.")
        arc = arc if start is None else arc.between(start, end)
        commands = CommandHistory(all_events(ask)).entries.values()
        return determine(arc, ask(arc.queries()), commands), origin


def starting_point(case: Case, is_any: bool = False) -> Start:
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.approach import Member
    from groundstation.gnc.orbit.course import Course
    from groundstation.gnc.orbit.formation import Orbit

    check_drag(case.drag, case.yaw_drag)
    if case.start is None:
        if case.others or any(one is not None for one in (case.a, case.u, case.e, case.i)):
            raise UserError("Give --from too. Without it, the formation and the orbit come from the station.")
        found, origin = fitted(None, case.station, case.vehicle, is_any=is_any)
        found = found.with_drag(case.drag, case.yaw_drag)
        return Start(found.member, found.others, found, origin)
    if case.a is None:
        raise UserError("Give --a, the chief's semi-major axis in metres.")
    tilt = None if case.i is None else math.radians(case.i)
    orbit = Orbit(case.a, math.radians((case.u or 0.0) % 360), 0.0, tilt, case.e or 0.0)
    elements = read_formation(case.start, "--from").elements
    own = Member(case.vehicle or "the deputy", Course(orbit, elements, drag=case.drag or 0.0))
    others = [
        Member(f"other deputy {number}", Course(orbit, read_formation(text, "--other").elements))
        for number, text in enumerate(case.others or (), start=1)
    ]
    try:
        for one in (own, *others):
            orbit.check(one.course.elements)
    except OrbitError as error:
        raise UserError(str(error)) from error
    return Start(own, (Member.chief("the chief", orbit), *others))


def check_drag(*drags: float | None) -> None:
    if any(abs(one or 0.0) > _MOST_DRAG for one in drags):
        raise UserError(f"A drag is in m/s², such as 1e-7, and may be at most {_MOST_DRAG:g}.")


def print_plan(
    case: Case,
    goal: "Goal",
    lead: float | None,
    blackouts: Sequence[str] | None,
    out: Path | None,
    as_json: bool,
) -> None:
    from groundstation.flight_dynamics.blackouts import read_blackouts
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.planning import Craft, Setting, plan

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
    own, others, found, origin = start = starting_point(case)
    craft = replace(found.craft if found else Craft(), **given)
    if craft.mass is None and (craft.thrust or craft.exhaust_speed):
        raise UserError("Give --mass too.")
    goal = replace(goal, blackouts=read_blackouts(blackouts or (), origin, found.epoch if found else None))
    try:
        if found:
            _refuse_while_burns_wait(found.arc.vehicle, case.station)
            sequence = found._replace(craft=craft).plan(goal, *(() if lead is None else (lead,)))
        else:
            sequence = plan(
                own.course, goal, craft, lead or 0.0, None, Setting(own, others, case.yaw_drag or 0.0)
            )
    except OrbitError as error:
        raise UserError(str(error)) from error
    if not craft.keep_out and sequence.safe_distance < _TOO_CLOSE:
        warn(f"Caution: its passive-safety distance falls to {sequence.safe_distance:.1f} m. See --keep-out.")
    if out:
        from groundstation.flight_dynamics.maneuvers import Maneuver

        (found.maneuver(sequence) if found else Maneuver.of(sequence, case.vehicle, None)).save(out)
    if as_json:
        print_json(_as_json(sequence, craft, start))
        return
    from groundstation.flight_dynamics import operator_text
    from groundstation.review.terminal_tables import print_rows

    epoch, thrust = (found.epoch, found.thrust) if found else (None, None)
    print_rows(
        operator_text.burn_headings(epoch), operator_text.burn_rows(sequence, craft, origin, epoch, thrust)
    )
    for line in operator_text.plan_summary(sequence, craft, found):
        tell(line)
    if not found and case.drag is None:
        tell(NO_DRAG)
    if out:
        tell(f"Wrote {out}")


def _as_json(sequence: "Planned", craft: "Craft", start: Start) -> dict[str, Any]:
    from groundstation.flight_dynamics.operator_text import asked_dv
    from groundstation.formation.situation import ThrustScale

    course, thrust = sequence.course, start.found.thrust if start.found else ThrustScale()
    stops = [
        {"safe_distance_m": one.safe_distance, "closest_approach_m": one.closest_approach}
        for one in sequence.stops
    ]
    burns = [
        {
            "time_s": burn.time,
            "utc": in_utc(start.found, burn.time),
            "u_deg": math.degrees(course.orbit.latitude(burn.time)),
            "dv_m_s": thrust.to_ask(burn.dv),
            "duration_s": burn.duration,
            **stop,
        }
        for burn, stop in zip(course.burns, stops, strict=False)
    ]
    yaws = [
        {
            "time_s": yaw.time,
            "utc": in_utc(start.found, yaw.time),
            "angle_deg": math.degrees(yaw.angle),
            **stop,
        }
        for yaw, stop in zip(course.yaws, stops[len(burns) :], strict=True)
    ]
    return {
        "burns": burns,
        "yaws": yaws,
        "total_dv_m_s": float(asked_dv(sequence, thrust)),
        "min_safe_distance_m": sequence.safe_distance,
        "closest_approach_m": sequence.closest_approach,
        "margin_m": min(one.margin for one in sequence.approaches),
        "fuel_kg": craft.fuel(asked_dv(sequence, thrust)),
        "end": in_degrees(sequence.end),
        "drag_m_s2": course.drag,
        "thrust_scale": thrust.scales if thrust.burns else None,
    }


def in_utc(found: "Determination | None", time: float) -> str | None:
    from groundstation.telemetry.time_origin import ISO, utc

    return None if found is None or found.epoch is None else utc(found.epoch + time, ISO)


def _refuse_while_burns_wait(vehicle: str, station: str | None) -> None:
    from groundstation.commanding.orders import Order
    from groundstation.flight_dynamics.orbit_determination import BURNS_WAIT, STEERING

    with connect(station) as client:
        waiting = client.judge(Order("ping", (vehicle,))).situation.scheduled
    if any(one.vehicle == vehicle and one.name in STEERING for one in waiting):
        raise UserError(BURNS_WAIT)
