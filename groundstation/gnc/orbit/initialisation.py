"""Brings a deputy that was released far along the track into its formation.

Hu, Zeng and Yao, "Coordination Control of Distributed Spacecraft System", list formation initialisation and
give no law. Here the first burns set the target's e and i vectors, while the deputy is still far off, and a
da at which it drifts in. It is then passively safe all the way. The last burns stop the drift.
"""

import math
from collections.abc import Sequence

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Burn, Course, Window
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.gnc.orbit.impulsive import reconfigure

_SPARE = 0.4  # of the target's passive safety beyond the keep-out radius: the most that the drift's da takes
_SLOWEST = 5.0  # m of da
_FEWEST_ORBITS, _MOST_ORBITS = 4, 200
_PASSES = 4


def initialise(
    coast: Course,
    target: Floats,
    earliest: float,
    acceleration: float,
    keep_out: float,
    within: float | None,
    blackouts: Sequence[Window],
) -> list[Burn]:
    """It takes about `within` s; by default, as long as keeps the drift safe."""
    orbit, period = coast.orbit, coast.orbit.period
    gap = float(target[1] - coast.at(earliest + period)[1])
    if within is None:
        fastest = max(_SLOWEST, _SPARE * (float(safe_distance(target)) - keep_out))
        within = period * max(_FEWEST_ORBITS, 3 + math.ceil(abs(gap) / (3 * math.pi * fastest)))
    if not _FEWEST_ORBITS * period <= within + 1e-6 <= _MOST_ORBITS * period:
        raise OrbitError(
            f"An initialisation takes from {_FEWEST_ORBITS} to {_MOST_ORBITS} orbits, of {period:.0f} s, "
            f"and this would take {within / period:.1f}."
        )
    braking = earliest + within - 2 * period
    arrival = braking + period  # about the middle of the last burns
    drifting = orbit.drift(earliest + period - arrival) @ target  # J2 turns the vectors on the way
    drifting[0] = 0.0
    for _ in range(_PASSES):
        first = reconfigure(coast, drifting, earliest, acceleration, count=2, blackouts=blackouts)
        course = coast._replace(burns=first)
        drifting[0] -= (target[1] - course.at(arrival)[1]) / (
            1.5 * orbit.n * max(period, arrival - course.end)
        )
    start = max(braking, course.end + 1)
    rest = Course(orbit.at(start), course.at(start), drag=coast.drag)
    return [*first, *reconfigure(rest, target, start, acceleration, blackouts=blackouts)]
