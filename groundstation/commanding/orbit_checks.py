"""Checks burns in orbit: the whole path, the end, and what follows if the sequence stops after any burn."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import msgspec
import numpy as np

from groundstation.commanding import hazards
from groundstation.commanding.hazards import Check
from groundstation.commanding.maneuvers import Shape
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Course, distances
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.link.vehicle import Rejected
from groundstation.plugin import Model, Preview
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape
from groundstation.telemetry.situation import Scheduled, Situation, VehicleState, clearance

_ROUNDING = 0.5  # m
_TAG_ROUNDING = 2.0  # s
_FOLLOWED = 10  # orbits before the first burn, at most
_OFF_TARGET = 10.0  # m, in the eccentricity or inclination vector
_WEIGHTS = np.array([5, 0.2, 1, 1, 1, 1])  # an error of da grows, and one of l is the easiest to live with


def judge_burns(
    burns: Sequence[Scheduled], end: object, situation: Situation, model: Model | None
) -> tuple[list[Check], dict[str, Array]]:
    """The checks, and each vehicle's path. `end` is the formation that the burns were planned to reach."""
    mover = situation.vehicle(burns[0].vehicle)
    if mover.is_autonomous:
        raise Rejected(f"{unescape(mover.name)} is in autonomous mode; switch it to ground mode first")
    if any(one.name == "start" and one.vehicle == mover.name for one in situation.scheduled):
        raise Rejected("a switch to autonomous mode waits for its time tag; cancel that first")
    costs = [
        model.burn(mover, np.array(one.args["dv"]))[1] if model else mover.craft.fuel(_cost(one)) or 0.0
        for one in burns
    ]
    try:
        before, after = (_courses(situation, [*situation.scheduled, *more]) for more in ((), burns))
        own = after[mover.name]
        time = own.samples(
            max(0.0, burns[0].delay - _FOLLOWED * own.orbit.period), own.end + own.orbit.period
        )
        own.orbit.check(own.at(time))
    except OrbitError as error:
        return [Check("path", "refused", f"it cannot be checked. {str(error).rstrip('.')}")], {}
    paths = {name: course.positions(time) for name, course in after.items()}
    checks = [*_path(mover, situation, time, paths, before), *_crowding(own)]
    if situation.chief and mover.name != situation.chief.name:
        checks += [*_stops(mover, burns, situation, before[mover.name]), *_arrival(own, end)]
    if not (model or mover.craft.thrust):
        checks.append(
            Check("thrust", "caution", "its size is not checked, since the vehicle gives no thrust")
        )
    fuel = np.outer([one is mover for one in situation.vehicles], np.cumsum(costs))
    labels = [f"burn {number + 1}" for number in range(len(burns))]
    return [*checks, *hazards.fuel(Preview(time, labels, np.empty(0), fuel, fuel, []), situation)], paths


def _cost(burn: Scheduled) -> float:
    return float(np.abs(burn.args["dv"]).sum())


def _courses(situation: Situation, commands: Sequence[Scheduled]) -> dict[str, Course]:
    """About the orbit that the chief is on now, with times from the situation's."""
    assert situation.chief
    chief, courses = np.array(situation.chief.state), {}
    with np.errstate(all="ignore"):
        orbit = orbit_of(chief, 0.0)
        for one in situation.vehicles:
            if one.position is None:
                raise OrbitError(f"{unescape(one.name)} sends no position.")
            orbit.check(elements := elements_of(chief, np.array([*one.position, *one.velocity])))
            own = (
                command for command in commands if (command.vehicle, command.name) == (one.name, "impulse")
            )
            burns = sorted(one.craft.burn(command.delay, tuple(command.args["dv"])) for command in own)
            courses[one.name] = Course(orbit, elements, burns)
    return courses


def _path(
    mover: VehicleState, situation: Situation, time: Array, paths: dict[str, Array], before: dict[str, Course]
) -> Iterator[Check]:
    """An order is not blamed for what would come before it begins, nor for a pass that it makes no closer."""
    least, is_clear = np.inf, True
    for other in (one for one in situation.vehicles if one is not mover):
        gaps, zone = distances(paths[mover.name] - paths[other.name]), clearance(mover, other)
        anyway = distances(before[mover.name].positions(time) - before[other.name].positions(time))
        least = min(least, float(gaps.min()))
        if gaps.min() < zone:
            is_clear, is_to_blame = False, ((gaps < zone) & (gaps < anyway - _ROUNDING)).any()
            message = (
                f"{unescape(mover.name)} would pass {gaps.min():.1f} m from {unescape(other.name)} in "
                f"{time[gaps.argmin()]:.0f} s, inside the {zone:g} m keep-out zone"
            )
            yield (
                Check("path", "refused", message)
                if is_to_blame
                else Check("path", "caution", f"{message}, but not because of this order")
            )
    if is_clear and np.isfinite(least):
        yield Check("path", "passed", f"it comes no closer than {least:.0f} m, until an orbit after the end")


def _crowding(course: Course) -> Iterator[Check]:
    """A thruster serves one burn at a time, while the path that is checked adds them up."""
    overlap = max(
        (
            first.start + first.duration * abs(first.dv[axis]) / max(map(abs, first.dv)) - second.start
            for axis in range(3)
            for first, second in pairwise(
                sorted((one for one in course.burns if one.dv[axis]), key=lambda one: one.start)
            )
        ),
        default=0.0,
    )
    if overlap > _TAG_ROUNDING:
        message = f"a burn is due {overlap:.0f} s before another along the same axis has ended"
        yield Check("overlap", "refused", message)


def _stops(
    mover: VehicleState, burns: Sequence[Scheduled], situation: Situation, before: Course
) -> Iterator[Check]:
    zone, own = mover.craft.keep_out, [mover.craft.burn(one.delay, tuple(one.args["dv"])) for one in burns]
    *early, last = (
        before._replace(burns=sorted([*before.burns, *own[: count + 1]])).stop() for count in range(len(own))
    )
    message = f"at the end it is {last.safe_distance:.0f} m"
    if not zone:
        yield Check("passive safety", "caution", f"{message}; the vehicle gives no keep-out radius")
    elif last.safe_distance >= zone:
        yield Check("passive safety", "passed", f"{message}, outside the {zone:g} m keep-out zone")
    else:
        is_worse = last.safe_distance < safe_distance(before.at(before.end)) - _ROUNDING
        yield Check("passive safety", "refused" if is_worse else "caution", f"{message}, under {zone:g} m")
    unsafe = [
        f"after burn {number} it is not passively safe ({stop.safe_distance:.0f} m), "
        f"and would come within {stop.closest_approach:.0f} m in a day"
        for number, stop in enumerate(early, start=1)
        if stop.safe_distance < zone
    ]
    yield from (Check("if it stops", "caution", message) for message in unsafe)
    if early and not unsafe:
        nearest = min(stop.closest_approach for stop in early)
        yield Check(
            "if it stops", "passed", f"after any burn, it comes no closer than {nearest:.0f} m in a day"
        )


def _arrival(course: Course, end: object) -> Iterator[Check]:
    if end is None:
        return
    miss = course.at(course.end) - msgspec.convert(end, Shape).formation.elements
    if (abs(miss) * _WEIGHTS).max() <= _OFF_TARGET:
        yield Check("arrival", "passed", "from the onboard estimate too, it ends where it was planned to")
    else:
        vectors = max(np.linalg.norm(miss[2:4]), np.linalg.norm(miss[4:]))
        da, offset = abs(miss[:2])
        by = f"{vectors:.0f} m in its e and i vectors, {da:.1f} m in da and {offset:.0f} m in l"
        yield Check(
            "arrival", "refused", f"from where the formation is now, it would miss by {by}; plan it again"
        )
