import math
from pathlib import Path
from typing import Annotated, Any

import typer

from groundstation.cli.planning import (
    NO_DRAG,
    Case,
    check_drag,
    fitted,
    in_degrees,
    in_utc,
    print_plan,
    read_formation,
    starting_point,
)
from groundstation.cli.station_access import Json, Recording, Station, Vehicle
from groundstation.cli.terminal import print_json, tell, warn
from groundstation.errors import UserError

_USUAL_KEEP_OUT = 200.0  # m, for an escape
_USUAL_AXIS = 7e6  # m
_BIASES = {"range_m": 1.0, "azimuth_deg": math.degrees(1), "elevation_deg": math.degrees(1)}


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
Drag = Annotated[
    float | None,
    _number("M/S²", "The deputy's deceleration by drag less the chief's. Default: estimated, or 0."),
]
Others = Annotated[
    list[str] | None,
    typer.Option("--other", metavar="F", help="Another deputy, written like --from. Repeatable."),
]
Blackouts = Annotated[
    list[str] | None,
    typer.Option(
        "--blackout", metavar="T..T", help="No burn in this span: seconds, or UTC dates. Repeatable."
    ),
]
Target = Annotated[str, typer.Option(metavar="F", help="The target, written like --from.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Save it, for `send maneuver`.")]

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Determine and plan a formation in orbit."
)


@app.command()
def reconfigure(
    to: Target,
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
    drag: Drag = None,
    others: Others = None,
    lead: Lead = None,
    blackouts: Blackouts = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan three along-track burns and one cross-track, to a target formation."""
    from groundstation.gnc.orbit.planning import Goal

    case = Case(start, a, u, e, i, (mass, thrust, exhaust_speed, keep_out), vehicle, station, drag, others)
    print_plan(
        case, Goal("dual" if dual else "triple", read_formation(to, "--to")), lead, blackouts, out, as_json
    )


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
    drag: Drag = None,
    others: Others = None,
    lead: Lead = None,
    blackouts: Blackouts = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan the escape of least fuel, on a path that stays out of the keep-out zone."""
    from groundstation.gnc.orbit.planning import Goal

    zone = _USUAL_KEEP_OUT if keep_out is None and start else keep_out
    case = Case(start, a, u, e, i, (mass, thrust, exhaust_speed, zone), vehicle, station, drag, others)
    target = None if to is None else read_formation(to, "--to")
    print_plan(
        case,
        Goal("escape", target, duration, along_track_only, not free_l, tolerance),
        lead,
        blackouts,
        out,
        as_json,
    )


@app.command()
def initialise(
    to: Target,
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    duration: Annotated[float | None, _number("S", "Default: as long as keeps the drift safe.")] = None,
    e: Eccentricity = None,
    i: Inclination = None,
    mass: Mass = None,
    thrust: Thrust = None,
    exhaust_speed: Exhaust = None,
    keep_out: KeepOut = None,
    drag: Drag = None,
    others: Others = None,
    lead: Lead = None,
    blackouts: Blackouts = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan a passively safe drift from far along the track into a formation."""
    from groundstation.gnc.orbit.planning import Goal

    case = Case(start, a, u, e, i, (mass, thrust, exhaust_speed, keep_out), vehicle, station, drag, others)
    print_plan(case, Goal("initialise", read_formation(to, "--to"), duration), lead, blackouts, out, as_json)


@app.command()
def yaw(
    offset: Annotated[float, _number("M", "The along-track offset to end at, with no drift.", "--l")] = 0.0,
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    duration: Annotated[float | None, _number("S", "The least time to take. Default: the quickest.")] = None,
    e: Eccentricity = None,
    i: Inclination = None,
    keep_out: KeepOut = None,
    drag: Drag = None,
    yaw_drag: Annotated[
        float | None, _number("M/S²", "What a yaw from 0° to 90° adds to the drag. Default: estimated.")
    ] = None,
    others: Others = None,
    lead: Lead = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan yaws that steer the along-track offset by drag, with no fuel. With --from it starts at 0°."""
    from groundstation.gnc.orbit.formation import Formation
    from groundstation.gnc.orbit.planning import Goal

    if start and None in (drag, yaw_drag):
        raise UserError("With --from, give --drag and --yaw-drag too.")
    case = Case(start, a, u, e, i, (None, None, None, keep_out), vehicle, station, drag, others, yaw_drag)
    print_plan(case, Goal("yaw", Formation(l=offset), duration), lead, None, out, as_json)


@app.command()
def replan(
    drag: Drag = None,
    lead: Lead = None,
    blackouts: Blackouts = None,
    out: Out = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Plan from where the formation is now to where the last maneuver was to end."""
    from groundstation.commanding.command_history import CommandHistory
    from groundstation.console.session_source import all_events, asking
    from groundstation.flight_dynamics.maneuvers import goal_of, last_maneuver

    with asking(None, station, warn) as (_, ask):
        steps = last_maneuver(CommandHistory(all_events(ask)).entries.values(), vehicle)
    if not steps:
        raise UserError("No planned maneuver has been sent in this session.")
    case = Case(None, None, None, None, None, (None,) * 4, steps[0].vehicle, station, drag)
    print_plan(case, goal_of(steps[0]), lead, blackouts, out, as_json)


@app.command()
def safety(
    start: From = None,
    a: Axis = None,
    u: Latitude = None,
    e: Eccentricity = None,
    i: Inclination = None,
    drag: Drag = None,
    others: Others = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Print each pair's passive-safety distance, and with --a its closest approach within a day."""
    from itertools import combinations

    from groundstation.flight_dynamics.operator_text import drag_line
    from groundstation.gnc.orbit.approach import outlook

    has_orbit = start is None or a is not None
    if drag and not has_orbit:
        raise UserError("Give --a too, since what drag does depends on the orbit.")
    axis = a if has_orbit else _USUAL_AXIS  # the distance does not depend on it, but the model's limits do
    case = Case(start, axis, u, e, i, (None,) * 4, vehicle, station, drag, others)
    own, (chief, *deputies), found, _ = starting_point(case, is_any=True)
    pairs = [
        (first.name, second.name, outlook(second, first, own.course.orbit.time))
        for first, second in combinations((chief, own, *deputies), 2)
        if vehicle is None or own.name in (first.name, second.name)
    ]
    if found and found.unknown:
        warn(f"Caution: there is no estimate of {', '.join(found.unknown)}, so its pairs are left out.")
    if as_json:
        listed = [
            {
                "from": first,
                "to": second,
                "safe_distance_m": one.safe_distance,
                "closest_approach_m": one.closest_approach if has_orbit else None,
                "margin_m": one.margin if found else None,
            }
            for first, second, one in pairs
        ]
        closest = min(one.closest_approach for *_, one in pairs) if has_orbit else None
        distance = min(one.safe_distance for *_, one in pairs)
        whole = {"min_safe_distance_m": distance, "closest_approach_m": closest, "drag_m_s2": own.course.drag}
        print_json({"burns": [], "total_dv_m_s": 0.0, **whole, "pairs": listed})
        return
    for first, second, one in pairs:
        if len(pairs) > 1:
            tell(f"Between {first} and {second}")
        tell(f"Passive-safety distance: {one.safe_distance:.3f} m")
        if has_orbit:
            doubt = f", or {one.margin:.1f} m with 3σ of error" if found else ""
            tell(f"Closest approach within a day: {one.closest_approach:.1f} m{doubt}")
    if found:
        tell(f"{own.name}: {drag_line(found)}.")
    elif drag is None:
        tell(NO_DRAG)


@app.command()
def fit(
    recording: Recording = None,
    start: Annotated[
        float | None,
        typer.Option(
            "--from", metavar="T", help="The arc's start, as plots show it. Default: up to 3000 s long."
        ),
    ] = None,
    end: Annotated[float | None, typer.Option("--to", metavar="T", help="Its end. Default: now.")] = None,
    range_bias: Annotated[float | None, _number("M", "The 1σ of the range's bias. Default: 0.2.")] = None,
    angle_bias: Annotated[float | None, _number("DEG", "That of each angle's. Default: 0.05.")] = None,
    drag: Drag = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Fit a formation to an arc of ranging, GNSS states or ephemerides."""
    from groundstation.flight_dynamics import operator_text
    from groundstation.gnc.orbit.formation import safe_distance
    from groundstation.review.terminal_tables import print_columns

    check_drag(drag)
    bias = (range_bias, None if angle_bias is None else math.radians(angle_bias))
    found, origin = fitted(recording, station, vehicle, (start, end), bias)
    found, result = found.with_drag(drag), found.fit
    if as_json:
        biases = {
            name: {"value": scale * value, "sigma": scale * sigma}
            for (name, scale), (value, sigma) in zip(_BIASES.items(), result.biases.T.tolist(), strict=False)
        }
        print_json(
            {
                "arc_s": (found.arc.start, found.arc.end),
                "utc": in_utc(found, found.arc.end),
                "source": found.arc.source,
                "formation": in_degrees(result.formation),
                "sigma": in_degrees(result.sigma, digits=7),
                "drag_m_s2": {
                    "value": found.estimate.drag,
                    "sigma": math.sqrt(found.estimate.covariance[6, 6]),
                },
                "biases": biases,
                "min_safe_distance_m": float(safe_distance(result.elements)),
                "a_m": result.orbit.a,
                "u_deg": math.degrees(result.orbit.u) % 360,
                "state": result.state.tolist(),
                "covariance": result.covariance.tolist(),
                "measurements": result.residuals.size,
                "rejected": int(result.is_rejected.sum()),
                "rms": result.rms,
                "iterations": result.iterations,
            }
        )
        return
    rows = operator_text.element_rows(result)
    print_columns(
        "Element", {title: {row[0]: row[place] for row in rows} for place, title in ((1, "fit"), (2, "1σ"))}
    )
    tell(operator_text.fit_summary(found, origin))
    if result.biases.size:
        tell(operator_text.bias_line(result))
    tell(operator_text.drag_line(found))
    tell(operator_text.safety(float(safe_distance(result.elements)), found.craft.keep_out))
