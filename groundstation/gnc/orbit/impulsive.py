"""Reconfiguration by impulses: two or three along-track, half an orbit apart, and one cross-track.

After Hu, Zeng and Yao, "Coordination Control of Distributed Spacecraft System", whose burns change only the
eccentricity and inclination vectors. Unequal burns at the same places also set da, and with three, l.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Burn, Course, Window, is_barred

__all__ = ["reconfigure"]

_NEGLIGIBLE = 1e-7  # m/s
_NO_DIRECTION = 1e-6  # m
_LONGEST = 1 / 8  # of an orbit, for a burn that stands in for an impulse
_PASSES = 12
_ARRIVED = 0.01  # m
_TRIES, _MOST_DELAYS = 3, 20  # of the burns' places; and orbits by which blackouts may put them off


def reconfigure(
    coast: Course,
    target: Floats,
    earliest: float,
    acceleration: float = math.inf,
    *,
    count: int = 3,
    steers_l: bool = True,
    blackouts: Sequence[Window] = (),
) -> list[Burn]:
    """Burns that start from `earliest` on, outside the `blackouts`, and reach `target` as the last one ends.

    Two burns cannot steer l. Three that do not steer it are the symmetric ones, which leave it nearly alone.
    """
    orbit = coast.orbit
    steered = np.array([1, 1 if steers_l and count == 3 else 0, 1, 1, 1, 1], float)
    change = steered * (target - coast.elements)
    first, normal = (orbit.passes(_phase(change, row, coast, earliest), earliest) for row in (2, 4))
    # The closed form knows neither J2, drag nor the burns' length, so what it misses by is added to its aim.
    for _ in range(_TRIES + (_MOST_DELAYS if blackouts else 0)):
        aim = change.copy()
        for _ in range(_PASSES):
            first, normal = (_nearest(aim, row, coast, time) for row, time in ((2, first), (4, normal)))
            course = _flown(coast, _burns(coast, aim, first, normal, count, acceleration))
            aim += (miss := steered * (target - course.at(course.end)))
        barred = [one for one in course.burns if one.start < earliest - 1e-6 or is_barred(one, blackouts)]
        if not barred and abs(miss).max() < _ARRIVED:
            return list(course.burns)
        if any(not burn.dv[2] for burn in barred):
            first += orbit.period
        if any(burn.dv[2] for burn in barred):
            normal += orbit.period
    for delay in range(1 + _MOST_DELAYS):
        burns = _at_fixed_times(
            coast, target, steered > 0, earliest + delay * orbit.period, count, acceleration
        )
        if not any(is_barred(burn, blackouts) for burn in burns):
            return burns
    raise OrbitError(
        f"On each of the next {_MOST_DELAYS} orbits a burn falls in a blackout. An escape to the target may "
        "burn anywhere on the orbit."
    )


def _flown(coast: Course, burns: list[Burn]) -> Course:
    if (longest := max(burn.duration for burn in burns)) > _LONGEST * coast.orbit.period:
        raise OrbitError(
            f"A burn would last {longest:.0f} s, which is too long to stand in for an impulse. "
            "Make the change in smaller steps."
        )
    return coast._replace(burns=sorted(burn for burn in burns if burn.cost > _NEGLIGIBLE))


def _at_fixed_times(
    coast: Course, target: Floats, is_steered: np.ndarray, earliest: float, count: int, acceleration: float
) -> list[Burn]:
    """For a change of a vector so small that the burns' own side effects would keep turning it.

    The places then stay put, and a small radial and a second cross-track burn make up the difference.
    """
    orbit, period = coast.orbit, coast.orbit.period
    soonest = earliest + (_LONGEST * period / 2 if acceleration < math.inf else 0.0)
    first, normal = (
        orbit.passes(_phase(target - coast.elements, row, coast, soonest), soonest) for row in (2, 4)
    )
    slots = [(1, first + place * period / 2) for place in range(count)]
    slots += [(0, first + period / 4), (2, normal), (2, normal + period / 4)]
    sizes = np.zeros(len(slots))
    for _ in range(_PASSES):
        burns = [Burn.along(*slot, size, acceleration) for slot, size in zip(slots, sizes, strict=True)]
        end = (course := _flown(coast, burns)).end  # it matters for l, if the target drifts
        effects = [orbit.drift(end - time) @ orbit.burn(time)[:, axis] for axis, time in slots]
        miss = target - course.at(end)
        sizes += np.linalg.lstsq(np.array(effects).T[is_steered], miss[is_steered])[0]
    return list(course.burns)


def _phase(change: Floats, row: int, coast: Course, otherwise: float) -> float:
    vector = complex(*change[row : row + 2])
    return cmath.phase(vector) if abs(vector) > _NO_DIRECTION else float(coast.orbit.latitude(otherwise))


def _nearest(change: Floats, row: int, coast: Course, time: float) -> float:
    """The time near `time` at which the chief passes the phase of the change."""
    return coast.orbit.passes(_phase(change, row, coast, time), time - coast.orbit.period / 2)


def _burns(
    coast: Course, change: Floats, first: float, normal: float, count: int, acceleration: float
) -> list[Burn]:
    """An along-track Δv changes da by 2Δv/n, and the eccentricity vector by as much toward u."""
    orbit, (da, offset, ex, ey, ix, iy) = coast.orbit, change.tolist()
    outer, middle = (da + math.hypot(ex, ey)) / 2, (da - math.hypot(ex, ey)) / 2
    uneven = -offset / (3 * math.pi)  # moved from the last burn to the first, it drifts for one orbit
    steps = (outer / 2 + uneven, middle, outer / 2 - uneven) if count == 3 else (outer, middle)
    burns = [
        Burn.along(1, first + place * orbit.period / 2, orbit.n * step / 2, acceleration)
        for place, step in enumerate(steps)
    ]
    return [*burns, Burn.along(2, normal, orbit.n * math.hypot(ix, iy), acceleration)]
