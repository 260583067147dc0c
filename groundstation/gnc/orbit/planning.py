"""From a goal to a sequence of burns that has been propagated and checked."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError, impulsive, yaw_control
from groundstation.gnc.orbit.approach import Approach, Member, Outlook, approach, outlook
from groundstation.gnc.orbit.course import DAY, Burn, Course, Stop, Window
from groundstation.gnc.orbit.escape import Program
from groundstation.gnc.orbit.formation import Formation, reach, safe_distance
from groundstation.gnc.orbit.initialisation import initialise

__all__ = ["Craft", "Goal"]

Method = Literal["triple", "dual", "escape", "initialise", "yaw"]
_USUAL_ESCAPE = 600.0  # s
_MARGIN = 1.25  # of the keep-out radius: the least that an escape aims for, against J2's slow turn
_SAME = 0.5  # m
_WIDENINGS = 3  # of an escape's aim
_DELAYS = 3  # orbits that a reconfiguration may wait, for a path that is clear


class Goal(msgspec.Struct, frozen=True):
    method: Method = "triple"
    target: Formation | None = None  # an escape with none finds its own. Yaw steers only its da and l
    # s. By default an escape takes 600, or one orbit if it is along-track only; the others what they need
    within: float | None = None
    # Of an escape:
    along_track_only: bool = False
    steers_l: bool = True
    tolerance: tuple[float, float] = (0.0, 0.0)  # m and m/s
    blackouts: tuple[Window, ...] = ()  # in which no thruster fires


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
        if not (self.mass and self.exhaust_speed):
            return None
        return abs(self.mass * math.expm1(-dv / self.exhaust_speed))

    def burn(self, start: float, dv: tuple[float, float, float]) -> Burn:
        duration = max(map(abs, dv)) / self.acceleration
        return Burn(start + duration / 2, dv, duration)


@dataclass(frozen=True)
class Setting:
    """What is known beside the deputy's course. With nothing, it is alone with its chief, and certain."""

    own: Member | None = None  # for its uncertainty
    others: tuple[Member, ...] = ()  # the chief first
    yaw_drag: float = 0.0  # m/s² more at a yaw of 90° than at 0
    exposure: float = 0.0  # the share of that which it has now


@dataclass(frozen=True)
class Sequence:
    goal: Goal
    course: Course
    end: Formation  # as the last burn ends
    stops: list[Stop]  # after each burn or yaw, the least of every pair's
    approaches: list[Approach]  # to each other vehicle, from now until a day after the end

    @property
    def dv(self) -> float:
        return sum(burn.cost for burn in self.course.burns)

    @property
    def closest_approach(self) -> float:
        return min(one.closest for one in self.approaches)

    @property
    def safe_distance(self) -> float:
        """The least after any burn. An escape starts unsafe, so only its end counts."""
        counted = self.stops[-1:] if self.goal.method == "escape" else self.stops
        return min((stop.safe_distance for stop in counted), default=float(safe_distance(self.end.elements)))


def plan(
    coast: Course,
    goal: Goal,
    craft: Craft,
    earliest: float,
    now: float | None = None,
    setting: Setting | None = None,
) -> Sequence:
    """`now` is by default the orbit's time.

    Raises OrbitError in place of a plan that the model cannot vouch for, or that is not safe.
    """
    coast.orbit.check(coast.elements)
    planner = _Planner(coast, goal, craft, coast.orbit.time if now is None else now, setting or Setting())
    planner.check_start(earliest)
    return planner.escape(earliest) if goal.method == "escape" else planner.transfer(earliest)


def stages(course: Course) -> Iterator[Course]:
    """The course if it stops after each burn, or each yaw."""
    for count in range(len(course.burns)):
        yield course._replace(burns=course.burns[: count + 1])
    for count in range(len(course.yaws)):
        yield course._replace(yaws=course.yaws[: count + 1])


class _Planner:
    def __init__(self, coast: Course, goal: Goal, craft: Craft, now: float, setting: Setting) -> None:
        self._coast, self._goal, self._craft, self._now, self._setting = coast, goal, craft, now, setting
        self._own = (setting.own or Member("", coast))._replace(course=coast, keep_out=craft.keep_out)
        self._others = setting.others or (Member.chief("the chief", coast.orbit),)
        self._target = None if goal.target is None else goal.target.elements

    def check_start(self, earliest: float) -> None:
        if problem := self._intrusion(self._approaches(self._coast, earliest)):
            raise OrbitError(f"Before the first burn may start, it comes {problem}. Shorten the lead.")
        if self._target is not None and self._goal.method != "yaw":
            self._coast.orbit.check(self._target, "The target")
            if (distance := float(safe_distance(self._target))) < (keep_out := self._craft.keep_out):
                raise OrbitError(
                    f"The target is not passively safe: {distance:.1f} m, for a keep-out of {keep_out:g} m. "
                    "Bring θ and φ closer together, or raise p and s."
                )

    def transfer(self, earliest: float) -> Sequence:
        """If another deputy is in the way, it may not be an orbit later."""
        try:
            return self._transfer(earliest)
        except OrbitError:
            for delay in range(1, _DELAYS + 1 if len(self._others) > 1 else 0):
                with suppress(OrbitError):  # then the first reason is given
                    return self._transfer(earliest + delay * self._coast.orbit.period)
            raise

    def escape(self, earliest: float) -> Sequence:
        goal, coast, target = self._goal, self._coast, self._target
        usual = coast.orbit.period if goal.along_track_only else _USUAL_ESCAPE
        if not 0 < (duration := usual if goal.within is None else goal.within) <= 10 * coast.orbit.period:
            raise OrbitError("An escape must take more than 0 s, and at most ten orbits.")
        if target is None:
            return self._get_clear(earliest, duration)
        if goal.along_track_only and np.linalg.norm((target - coast.elements)[4:]) > _SAME:
            now = Formation.of(coast.elements)
            raise OrbitError(
                f"It is infeasible: along-track thrust cannot change s or φ, which are {now.s:.1f} m and "
                f"{math.degrees(now.phi):.2f}°."
            )
        program = self._program(coast, earliest, duration)
        course = coast._replace(
            burns=program.arrive(target, self._craft.keep_out, goal.tolerance, goal.steers_l)
        )
        if not any(goal.tolerance):
            _check_arrival(course.at(program.end), target, goal)
        return self._vouched(course, earliest)

    def _transfer(self, earliest: float) -> Sequence:
        goal, coast, craft, target = self._goal, self._coast, self._craft, self._target
        if target is None:
            raise OrbitError("A reconfiguration needs a target.")
        if goal.method == "yaw":
            authority = self._setting.yaw_drag, self._setting.exposure
            course = coast._replace(
                yaws=yaw_control.steer(coast, target, earliest, *authority, goal.within or 0.0)
            )
        elif goal.method == "initialise":
            limits = craft.acceleration, craft.keep_out, goal.within, goal.blackouts
            course = coast._replace(burns=initialise(coast, target, earliest, *limits))
        else:
            count = 3 if goal.method == "triple" else 2
            course = coast._replace(
                burns=impulsive.reconfigure(
                    coast, target, earliest, craft.acceleration, count=count, blackouts=goal.blackouts
                )
            )
        _check_arrival(course.at(course.end), target, goal)
        return self._vouched(course, earliest)

    def _get_clear(self, earliest: float, duration: float) -> Sequence:
        """Of the vehicle that threatens most. The aim grows until it is safe with its own errors too."""
        start = earliest + duration
        outlooks = [outlook(self._own, one, start) for one in self._others]
        if not any(one.zone for one in outlooks):
            raise OrbitError("An escape needs a target, or a keep-out radius to get clear of.")
        threat = self._others[min(range(len(outlooks)), key=lambda place: _urgency(outlooks[place]))]
        relative, zone = self._coast.seen_from(threat.course), max(self._own.keep_out, threat.keep_out)
        program, aim = self._program(relative, earliest, duration), _MARGIN * zone
        found = self._first_vouched(program.make_safe(aim, zone), earliest)
        for _ in range(_WIDENINGS):
            if (lack := zone - outlook(self._own.on(found.course), threat, start).safe_margin) <= 0:
                break
            aim += 1.3 * lack + 1
            try:
                found = self._first_vouched(program.make_safe(aim, zone), earliest)
            except OrbitError:  # then the narrower one stands, and shows its margin
                break
        return found

    def _first_vouched(self, ways: Iterator[list[Burn]], earliest: float) -> Sequence:
        """The cheapest way clear of one vehicle may lead to another."""
        failures = []
        for burns in ways:
            try:
                return self._vouched(self._coast._replace(burns=burns), earliest)
            except OrbitError as error:
                failures.append(error)
        raise failures[0]

    def _program(self, coast: Course, earliest: float, duration: float) -> Program:
        goal = self._goal
        return Program(
            coast, earliest, duration, self._craft.acceleration, goal.along_track_only, goal.blackouts
        )

    def _vouched(self, course: Course, earliest: float) -> Sequence:
        end, keep_out = max(course.end, earliest), self._craft.keep_out
        course.orbit.check(course.at(course.samples(earliest, end)), "On the way, the formation")
        approaches = self._approaches(course, end + DAY)
        if problem := self._intrusion(approaches):
            raise OrbitError(f"The path would come {problem}.")
        distance = float(safe_distance(course.at(end)))
        if self._goal.method != "yaw" and distance < keep_out:
            raise OrbitError(
                f"It would not end passively safe: {distance:.1f} m, for a keep-out of {keep_out:g} m."
            )
        stops = [
            Stop(*np.min([stage.seen_from(one.course).stop() for one in self._others], axis=0).tolist())
            for stage in stages(course)
        ]
        return Sequence(self._goal, course, Formation.of(course.at(end)), stops, approaches)

    def _approaches(self, course: Course, until: float) -> list[Approach]:
        time = course.samples(self._now, until)
        return [approach(self._own.on(course), one, time) for one in self._others]

    def _intrusion(self, approaches: list[Approach]) -> str | None:
        """One that is inside a zone already may still leave it."""
        for one in approaches:
            if one.closest < min(one.zone, 0.99 * one.gaps[0]):
                return f"within {one.closest:.1f} m of {one.other}, inside the {one.zone:g} m keep-out zone"
        return None


def _urgency(one: Outlook) -> tuple[bool, float]:
    """The least is the most urgent: a pass inside the zone, and then the least passive safety."""
    if one.closest_approach < one.zone:
        return False, one.closest_approach - one.zone
    return True, one.safe_distance - one.zone


def _check_arrival(reached: Floats, target: Floats, goal: Goal) -> None:
    miss = reached - target
    if goal.method == "dual" or (goal.method == "escape" and not goal.steers_l):
        miss[1] *= 0  # not steered, though a NaN must still fail
    if goal.method == "yaw":
        miss[2:] *= 0
    if goal.along_track_only:
        miss[4:] *= 0
    if not (worst := abs(miss).max()) <= _SAME + 1e-3 * reach(target):
        raise OrbitError(f"No plan was found: propagated, the best one misses the target by {worst:.3g} m.")
