"""What a check lacks to pass. Each function gives the reasons, in words that follow "since"."""

from collections.abc import Iterable, Iterator, Sequence

from groundstation.formation.situation import VehicleState
from groundstation.telemetry import defaults
from groundstation.telemetry.names import unescape

_MOST_NAMED = 4


def of_motion(vehicles: Sequence[VehicleState], pace: float) -> Iterator[str]:
    """`pace` is the seconds of session time in one of the station's."""
    placed = [one for one in vehicles if one.position]
    yield from said((one for one in vehicles if not one.position), "no position is known of {}")
    yield from said((one for one in placed if not one.is_converged), "the estimate of {} has not converged")
    if old := [one for one in placed if one.age > defaults.OLDEST_STATE * pace]:
        yield from said(old, f"the position of {{}} is {min(one.age for one in old):.0f} s old")
    yield from said(
        (one for one in placed if not one.has_velocity), "no velocity is known of {} (rest is assumed)"
    )


def of_size(vehicles: Iterable[VehicleState]) -> Iterator[str]:
    yield from said(
        (one for one in vehicles if one.position and one.radius is None),
        f"no `radius` is known of {{}} ({defaults.RADIUS:g} m is assumed)",
    )


def of_fuel(vehicles: Sequence[VehicleState], pace: float) -> Iterator[str]:
    yield from said((one for one in vehicles if one.fuel_left is None), "the fuel left in {} is not known")
    if old := [
        one for one in vehicles if one.fuel_left is not None and one.fuel_age > defaults.OLDEST_FUEL * pace
    ]:
        yield from said(old, f"the fuel reading of {{}} is {min(one.fuel_age for one in old):.0f} s old")


def said(vehicles: Iterable[VehicleState], reason: str) -> Iterator[str]:
    """The reason with their names in it, if there are any."""
    names = [unescape(one.name) for one in vehicles]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    if names:
        yield reason.format(" and ".join(filter(None, (", ".join(names[:-1]), names[-1]))))
