import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundstation.cli.ordering import Json, Recording, Station, Vehicle
from groundstation.cli.planning import (
    Case,
    fitted,
    in_degrees,
    print_plan,
    read_formation,
    starting_point,
)
from groundstation.cli.terminal import print_json, tell

if TYPE_CHECKING:
    pass

_USUAL_KEEP_OUT = 200.0  # m, for an escape
_USUAL_AXIS = 7e6  # m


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

    case = Case(start, a, u, e, i, (mass, thrust, exhaust_speed, keep_out), vehicle, station)
    print_plan(case, Goal("dual" if dual else "triple", read_formation(to, "--to")), lead, out, as_json)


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
    case = Case(start, a, u, e, i, (mass, thrust, exhaust_speed, zone), vehicle, station)
    target = None if to is None else read_formation(to, "--to")
    print_plan(
        case, Goal("escape", target, duration, along_track_only, not free_l, tolerance), lead, out, as_json
    )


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

    if start and a is None:  # the distance does not depend on it, but the model's limits do
        coast, _ = starting_point(Case(start, _USUAL_AXIS, u, e, i, (None,) * 4, vehicle, station))
        distance, closest = coast.stop().safe_distance, None
    else:
        distance, closest = starting_point(Case(start, a, u, e, i, (None,) * 4, vehicle, station))[0].stop()
    if as_json:
        print_json(
            {"burns": [], "total_dv_m_s": 0.0, "min_safe_distance_m": distance, "closest_approach_m": closest}
        )
        return
    tell(f"Passive-safety distance: {distance:.3f} m")
    if closest is not None:
        tell(f"Closest approach within a day: {closest:.1f} m")


@app.command()
def fit(
    recording: Recording = None,
    start: Annotated[
        float | None,
        typer.Option("--from", metavar="T", help="The arc's start, as plots show it. Default: 600 s long."),
    ] = None,
    end: Annotated[float | None, typer.Option("--to", metavar="T", help="Its end. Default: now.")] = None,
    vehicle: Vehicle = None,
    station: Station = None,
    as_json: Json = False,
) -> None:
    """Fit a formation to an arc of range, azimuth and elevation."""
    from groundstation.commanding import orbit_words
    from groundstation.gnc.orbit.formation import safe_distance
    from groundstation.review.tables import print_columns

    found = fitted(recording, station, vehicle, start, end)
    result = found.fit
    if as_json:
        print_json(
            {
                "arc_s": (found.arc.start, found.arc.end),
                "formation": in_degrees(result.formation),
                "sigma": in_degrees(result.sigma, digits=7),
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
    rows = orbit_words.element_rows(result)
    print_columns(
        "Element", {title: {row[0]: row[place] for row in rows} for place, title in ((1, "fit"), (2, "1σ"))}
    )
    tell(orbit_words.fit_summary(found))
    tell(orbit_words.safety(float(safe_distance(result.elements)), found.craft.keep_out))
