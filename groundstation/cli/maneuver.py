import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import msgspec
import typer

from groundstation.cli.ordering import Json, Recording, Station, Vehicle, reading
from groundstation.cli.terminal import tell
from groundstation.errors import UserError

if TYPE_CHECKING:
    from groundstation.commanding.determination import Determination
    from groundstation.gnc.orbit.course import Course
    from groundstation.gnc.orbit.formation import Formation
    from groundstation.gnc.orbit.planning import Goal

_USUAL_KEEP_OUT = 200.0  # m, for an escape


def _number(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, callback=_finite)


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a finite number")
    return value


_SHAPE = "As p=300,s=500,theta=100,phi=40, in m and degrees; da and l default to 0."
From = Annotated[
    str | None, typer.Option("--from", metavar="F", help=f"{_SHAPE} Default: a fit on the running station.")
]
Axis = Annotated[float | None, _number("M", "The chief's semi-major axis.", "--a")]
Latitude = Annotated[float | None, _number("DEG", "Its argument of latitude at time 0. Default: 0.", "--u")]
Eccentricity = Annotated[
    float | None, _number("E", "Its eccentricity, to check that the model holds.", "--e")
]
Inclination = Annotated[float | None, _number("DEG", "Its inclination, which brings in J2's drift.", "--i")]
Mass = Annotated[float | None, _number("KG", "The deputy's mass.")]
Thrust = Annotated[float | None, _number("N", "Its thrust along each axis; needs --mass. Default: no limit.")]
Exhaust = Annotated[float | None, _number("M/S", "Its exhaust speed, to give the fuel; needs --mass.")]
KeepOut = Annotated[float | None, _number("M", "The keep-out radius.")]
Lead = Annotated[
    float | None, _number("S", "The least time to the first burn. Default: 0, or 300 on a station.")
]
Out = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Save it, for `send maneuver`.")]

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Determine and plan a formation in orbit."
)


class _Case(NamedTuple):
    """The options that say where a plan starts from."""

    start: str | None
    a: float | None
    u: float | None
    e: float | None
    i: float | None
    craft: tuple[float | None, float | None, float | None, float | None]
    vehicle: str | None
    station: str | None


@app.command()
def reconfigure(
    to: Annotated[str, typer.Option(metavar="F", help="The target, written like --from.")],
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    dual: Annotated[bool, typer.Option("--dual", help="Two along-track burns, which leave l off.")] = False,
    e: Eccentricity = None,
    i: Inclination = None,
    mass: Mass = None,
    thrust: Thrust = None,
    exhaust_speed: Exhaust = None,
    keep_out: KeepOut = None,
    lead: Lead = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan three along-track burns and one cross-track, to a target formation."""
    from groundstation.gnc.orbit.planning import Goal

    case = _Case(start, a, u, e, i, (mass, thrust, exhaust_speed, keep_out), vehicle, station)
    _plan(case, Goal("dual" if dual else "triple", _formation(to, "--to")), lead, out, as_json)


@app.command()
def avoid(
    to: Annotated[
        str | None, typer.Option(metavar="F", help="Like --from. Default: the cheapest safe formation found.")
    ] = None,
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    duration: Annotated[float | None, _number("S", "Default: 600, or an orbit if along-track only.")] = None,
    along_track_only: Annotated[
        bool, typer.Option("--along-track-only", help="Use no other thrusters.")
    ] = False,
    free_l: Annotated[bool, typer.Option("--free-l", help="Let l end where it may.")] = False,
    tolerance: Annotated[
        tuple[float, float],
        typer.Option(metavar="M M/S", min=0, max=1e6, help="On each Hill coordinate at the end."),
    ] = (0.0, 0.0),
    e: Eccentricity = None,
    i: Inclination = None,
    mass: Mass = None,
    thrust: Thrust = None,
    exhaust_speed: Exhaust = None,
    keep_out: Annotated[
        float | None, _number("M", "The keep-out radius. Default: 200, or the vehicle's.")
    ] = None,
    lead: Lead = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan the escape of least fuel, on a path that stays out of the keep-out zone."""
    from groundstation.gnc.orbit.planning import Goal

    zone = _USUAL_KEEP_OUT if keep_out is None and start else keep_out
    case = _Case(start, a, u, e, i, (mass, thrust, exhaust_speed, zone), vehicle, station)
    target = None if to is None else _formation(to, "--to")
    _plan(case, Goal("escape", target, duration, along_track_only, not free_l, tolerance), lead, out, as_json)


@app.command()
def safety(
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    e: Eccentricity = None,
    i: Inclination = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Print a formation's passive-safety distance, and with --a its closest approach within a day."""
    from groundstation.gnc.orbit.formation import safe_distance

    if start and a is None:
        distance, closest = float(safe_distance(_formation(start, "--from").elements)), None
    else:
        distance, closest = _coast(_Case(start, a, u, e, i, (None,) * 4, vehicle, station))[0].stop()
    if as_json:
        _print_json(burns=[], total_dv_m_s=0.0, min_safe_distance_m=distance, closest_approach_m=closest)
        return
    tell(f"Passive-safety distance: {distance:.3f} m")
    if closest is not None:
        tell(f"Closest approach within a day: {closest:.1f} m")


@app.command()
def fit(
    recording: Recording = None,
    start: Annotated[
        float | None, _number("T", "The arc's start, in session time. Default: 600 s before its end.")
    ] = None,
    end: Annotated[float | None, _number("T", "The arc's end. Default: the newest measurement.")] = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Fit a formation to an arc of range, azimuth and elevation."""
    from groundstation.commanding import orbit_words
    from groundstation.gnc.orbit.formation import safe_distance
    from groundstation.review.tables import print_columns

    found = _determine(recording, station, vehicle, start, end)
    result = found.fit
    if as_json:
        _print_json(
            arc_s=(found.arc.start, found.arc.end),
            formation=_shape(result.formation),
            sigma=_shape(result.sigma, digits=7),
            min_safe_distance_m=float(safe_distance(result.elements)),
            a_m=result.orbit.a,
            u_deg=math.degrees(result.orbit.u) % 360,
            state=result.state.tolist(),
            covariance=result.covariance.tolist(),
            measurements=result.residuals.size,
            rejected=int(result.is_rejected.sum()),
            rms=result.rms,
            iterations=result.iterations,
        )
        return
    rows = orbit_words.element_rows(result)
    print_columns(
        "Element", {title: {row[0]: row[place] for row in rows} for place, title in ((1, "fit"), (2, "1σ"))}
    )
    tell(orbit_words.fit_summary(found))
    tell(orbit_words.safety(float(safe_distance(result.elements)), found.craft.keep_out))


def _formation(text: str, option: str) -> "Formation":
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


def _shape(formation: "Formation", digits: int = 4) -> dict[str, float]:
    values = formation._replace(theta=math.degrees(formation.theta), phi=math.degrees(formation.phi))
    return {name: round(value, digits) + 0.0 for name, value in values._asdict().items()}


def _determine(
    recording: Path | None, station: str | None, vehicle: str | None, start: float | None, end: float | None
) -> "Determination":
    from groundstation.commanding.determination import Arc, determine, find_pair

    with reading(recording, station) as (outline, ask):
        pair = find_pair([one.topic for one in outline.topics or ()], vehicle)
        end = outline.end if end is None else end
        arc = Arc.latest(*pair, end) if start is None else Arc(*pair, start, end, end)
        return determine(arc, ask(arc.queries()))


def _coast(case: _Case) -> tuple["Course", "Determination | None"]:
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.course import Course
    from groundstation.gnc.orbit.formation import Orbit

    if case.start is None:
        if any(one is not None for one in (case.a, case.u, case.e, case.i)):
            raise UserError("Give --from too. Without it, the formation and the orbit come from the station.")
        found = _determine(None, case.station, case.vehicle, None, None)
        return Course(found.fit.orbit, found.fit.elements), found
    if case.a is None:
        raise UserError("Give --a, the chief's semi-major axis in metres.")
    tilt, elements = (
        None if case.i is None else math.radians(case.i),
        _formation(case.start, "--from").elements,
    )
    orbit = Orbit(case.a, math.radians((case.u or 0.0) % 360), 0.0, tilt, case.e or 0.0)
    try:
        orbit.check(elements)
    except OrbitError as error:
        raise UserError(str(error)) from error
    return Course(orbit, elements), None


def _plan(case: _Case, goal: "Goal", lead: float | None, out: Path | None, as_json: bool) -> None:
    from groundstation.gnc.orbit import OrbitError
    from groundstation.gnc.orbit.planning import Craft, plan

    if out and out.exists():
        raise UserError(f"{out} already exists. Choose another name.")
    given = {name: value for name, value in zip(Craft._fields, case.craft, strict=True) if value is not None}
    if (
        not all(value > 0 or (name, value) == ("keep_out", 0) for name, value in given.items())
        or (lead or 0) < 0
    ):
        raise UserError("Mass, thrust and exhaust speed must be above 0, and keep-out and lead not below.")
    coast, found = _coast(case)
    craft = (found.craft if found else Craft())._replace(**given)
    if craft.mass is None and (craft.thrust or craft.exhaust_speed):
        raise UserError("Give --mass too.")
    try:
        if found:
            sequence = found._replace(craft=craft).plan(goal, *(() if lead is None else (lead,)))
        else:
            sequence = plan(coast, goal, craft, lead or 0.0)
    except OrbitError as error:
        raise UserError(str(error)) from error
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
    _print_json(
        burns=burns,
        total_dv_m_s=float(sequence.dv),
        min_safe_distance_m=sequence.safe_distance,
        closest_approach_m=sequence.closest_approach,
        fuel_kg=craft.fuel(sequence.dv),
        end=_shape(sequence.end),
    )


def _print_json(**content: object) -> None:
    typer.echo(msgspec.json.format(msgspec.json.encode(content)))
