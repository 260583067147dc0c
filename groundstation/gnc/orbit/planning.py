"""From a goal to a sequence of burns that has been propagated and checked."""

import math
from dataclasses import dataclass
from typing import Literal

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError, impulsive
from groundstation.gnc.orbit.course import Burn, Course, Stop
from groundstation.gnc.orbit.escape import Program
from groundstation.gnc.orbit.formation import Formation, reach, safe_distance

__all__ = ["Craft", "Goal"]

Method = Literal["triple", "dual", "escape"]
_USUAL_ESCAPE = 600.0  # s
_MARGIN = 1.25  # of the keep-out radius: what an escape aims for, against thrust errors and J2's slow turn
_SAME = 0.5  # m


class Goal(msgspec.Struct, frozen=True):
    method: Method = "triple"
    target: Formation | None = None  # an escape with none finds its own
    # Of an escape:
    within: float | None = None  # s; by default 600, or one orbit if it is along-track only
    along_track_only: bool = False
    steers_l: bool = True
    tolerance: tuple[float, float] = (0.0, 0.0)  # m and m/s


class Craft(msgspec.Struct, frozen=True):
    """None stands for what is not known."""

    mass: float | None = None  # kg
    thrust: float | None = None  # N, along each Hill axis
    exhaust_speed: float | None = None  # m/s
    keep_out: float = 0.0  # m

    @property
    def acceleration(self) -> float:
        return self.thrust / self.mass if self.thrust and self.mass else math.inf

    def fuel(self, dv: float) -> float | None:
        return (
            abs(self.mass * math.expm1(-dv / self.exhaust_speed))
            if self.mass and self.exhaust_speed
            else None
        )

    def burn(self, start: float, dv: tuple[float, float, float]) -> Burn:
        duration = max(map(abs, dv)) / self.acceleration
        return Burn(start + duration / 2, dv, duration)


@dataclass(frozen=True)
class Sequence:
    goal: Goal
    course: Course
    end: Formation  # as the last burn ends
    stops: list[Stop]  # after each burn
    closest_approach: float  # m, from now until an orbit after the end

    @property
    def dv(self) -> float:
        return sum(burn.cost for burn in self.course.burns)

    @property
    def safe_distance(self) -> float:
        """The least after any burn. An escape starts unsafe, so only its end counts."""
        counted = self.stops[-1:] if self.goal.method == "escape" else self.stops
        return min((stop.safe_distance for stop in counted), default=float(safe_distance(self.end.elements)))


def plan(coast: Course, goal: Goal, craft: Craft, earliest: float, now: float | None = None) -> Sequence:
    """`now` is by default the orbit's time.

    Raises OrbitError in place of a plan that the model cannot vouch for, or that is not safe.
    """
    orbit, keep_out, now = coast.orbit, craft.keep_out, coast.orbit.time if now is None else now
    orbit.check(coast.elements)
    floor = min(keep_out, 0.99 * coast.closest_approach(now, now))  # one that is inside may still leave
    if (nearest := coast.closest_approach(now, earliest)) < floor:
        raise OrbitError(
            f"Before the first burn may start, it comes within {nearest:.1f} m, inside the {keep_out:g} m "
            "keep-out zone. Shorten the lead."
        )
    target = None if goal.target is None else goal.target.elements
    if target is not None:
        orbit.check(target, "The target")
        if (distance := float(safe_distance(target))) < keep_out:
            raise OrbitError(
                f"The target is not passively safe: {distance:.1f} m, for a keep-out of {keep_out:g} m. "
                "Bring θ and φ closer together, or raise p and s."
            )
    if goal.method == "escape":
        burns, arrival = _escape(coast, goal, target, craft, earliest)
    elif target is None:
        raise OrbitError("A reconfiguration needs a target.")
    else:
        count = 3 if goal.method == "triple" else 2
        burns, arrival = impulsive.reconfigure(coast, target, earliest, craft.acceleration, count=count), None
    course = coast._replace(burns=burns)
    end = max(course.end, earliest)
    orbit.check(course.at(course.samples(earliest, end)), "On the way, the formation")
    if target is not None and not any(goal.tolerance):
        _check_arrival(course.at(arrival or course.end), target, goal)
    if (nearest := course.closest_approach(now, end + orbit.period)) < floor:
        raise OrbitError(
            f"The path would come within {nearest:.1f} m, inside the {keep_out:g} m keep-out zone."
        )
    if (distance := float(safe_distance(course.at(end)))) < keep_out:
        raise OrbitError(
            f"It would not end passively safe: {distance:.1f} m, for a keep-out of {keep_out:g} m."
        )
    return Sequence(goal, course, Formation.of(course.at(end)), course.stops(), nearest)


def _escape(
    coast: Course, goal: Goal, target: Floats | None, craft: Craft, earliest: float
) -> tuple[list[Burn], float]:
    """The burns, and the time of arrival."""
    usual = coast.orbit.period if goal.along_track_only else _USUAL_ESCAPE
    if not 0 < (duration := usual if goal.within is None else goal.within) <= 10 * coast.orbit.period:
        raise OrbitError("An escape must take more than 0 s, and at most ten orbits.")
    program = Program(coast, earliest, duration, craft.acceleration, goal.along_track_only)
    if target is None:
        if not craft.keep_out:
            raise OrbitError("An escape needs a target, or a keep-out radius to get clear of.")
        return program.make_safe(_MARGIN * craft.keep_out, craft.keep_out), program.end
    if goal.along_track_only and np.linalg.norm((target - coast.elements)[4:]) > _SAME:
        now = Formation.of(coast.elements)
        raise OrbitError(
            f"It is infeasible: along-track thrust cannot change s or φ, which are {now.s:.1f} m and "
            f"{math.degrees(now.phi):.2f}°."
        )
    return program.arrive(target, craft.keep_out, goal.tolerance, goal.steers_l), program.end


def _check_arrival(reached: Floats, target: Floats, goal: Goal) -> None:
    miss = reached - target
    miss[1] *= goal.method == "triple" or (goal.method == "escape" and goal.steers_l)
    miss[4:] *= not goal.along_track_only
    if not (worst := abs(miss).max()) <= _SAME + 1e-3 * reach(target):
        raise OrbitError(f"No plan was found: propagated, the best one misses the target by {worst:.3g} m.")
