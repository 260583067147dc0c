"""Checks burns and yaws in orbit against every other vehicle: the path until a day after the end, and what
follows if the sequence stops after any of them.

A path that enters a keep-out zone is refused. One that enters it only within 3σ of the estimates' and the
burns' errors is a caution.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import msgspec
import numpy as np

from groundstation.flight_dynamics import operator_text
from groundstation.flight_dynamics.maneuvers import Shape
from groundstation.flight_dynamics.members import member_of
from groundstation.formation.situation import Scheduled, Situation, VehicleState, clearance, direction_of
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.approach import SIGMAS, Member, Outlook, approach, outlook
from groundstation.gnc.orbit.course import DAY, Course
from groundstation.gnc.orbit.element_filter import Estimate
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import Orbit
from groundstation.link.vehicle import Rejected
from groundstation.path_checks import missing_inputs, path_preview, walls_separation_fuel
from groundstation.path_checks.check import Check, Level, grounded, unchecked
from groundstation.plugin import Model, Preview
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape

_ROUNDING = 0.5  # m
_TAG_ROUNDING = 2.0  # s
_FOLLOWED = 10  # orbits before the first burn, at most
_TOLERANCE = np.array([2.0, 50, 10, 10, 10, 10])  # m; an error of da grows, and one of l is easy to live with


def judge_burns(
    commands: Sequence[Scheduled], end: object, situation: Situation, model: Model | None, pace: float
) -> tuple[list[Check], dict[str, Array]]:
    """The checks, and each vehicle's path. `end` is the formation that was planned to be reached."""
    mover = situation.vehicle(commands[0].vehicle)
    if mover.is_autonomous:
        raise Rejected(f"{unescape(mover.name)} is in autonomous mode; switch it to ground mode first")
    if any(one.name == "start" and one.vehicle == mover.name for one in situation.scheduled):
        raise Rejected("a switch to autonomous mode waits for its time tag; cancel that first")
    burns = [one for one in commands if one.name == "impulse"]
    costs = [path_preview.burn(mover, np.array(one.args["dv"]), model)[1] for one in burns]
    try:
        judge = _Judge(mover, commands, situation, pace)
    except OrbitError as error:
        return [Check("path", "refused", f"it cannot be checked. {str(error).rstrip('.')}")], {}
    checks = [*judge.path(), *_crowding(judge.own.course)]
    if not judge.is_chief:
        checks += [*judge.passive_safety(), *judge.stops(), *judge.arrival(end)]
    if not burns:
        return checks, judge.paths
    checks += _thrust(mover, burns, model)
    fuel = np.where([[one is mover] for one in situation.vehicles], np.cumsum(costs), 0.0)
    labels = [f"burn {number + 1}" for number in range(len(burns))]
    preview = Preview(judge.shown, labels, np.empty(0), fuel, fuel, [])
    return [*checks, *walls_separation_fuel.fuel(preview, situation, pace)], judge.paths


class _Judge:
    """Times count from the situation's, about the orbit that the chief is on then."""

    def __init__(
        self, mover: VehicleState, commands: Sequence[Scheduled], situation: Situation, pace: float
    ) -> None:
        assert situation.chief
        self._mover, self._commands, self._situation = mover, commands, situation
        self._chief, self.is_chief = np.array(situation.chief.state), mover.name == situation.chief.name
        with np.errstate(all="ignore"):  # a state that is no orbit gives NaN, which the check refuses
            (orbit := orbit_of(self._chief, 0.0)).check()
        self._estimate = self._estimate_of(mover, orbit)
        self.own, self._before = self._after(len(commands)), self._after(0)
        course, start = self.own.course, max(0.0, commands[0].delay - _FOLLOWED * orbit.period)
        self.shown = course.samples(start, course.end + orbit.period)
        orbit.check(course.at(self.shown))
        self._time = course.samples(start, course.end + DAY)
        self._others: list[tuple[VehicleState, Member]] = []
        lost = [one for one in situation.bystanders if not one.orbit]
        for one in (one for one in (*situation.vehicles, *situation.bystanders) if one not in (mover, *lost)):
            estimate = self._estimate_of(one, orbit)
            try:
                orbit.check(estimate.elements)
            except OrbitError:
                lost.append(one)
                continue
            member = member_of(one.name, estimate, one.craft, one.thrust, situation.scheduled)
            self._others.append((one, member))
        deputies = [one for one in situation.vehicles if one.name != situation.chief.name]
        self._lacks = [
            *missing_inputs.of_motion(deputies, pace),
            *missing_inputs.said(
                (one for one in deputies if not one.orbit and one not in lost),
                "the drag and the uncertainty of {} are not estimated yet",
            ),
            *missing_inputs.said(lost, "the orbit of {} is not followed"),
            *missing_inputs.said(
                (one for one in deputies if one.is_autonomous), "{} may fire by its own plan"
            ),
        ]
        if course.yaws and not self._estimate.yaw_drag:
            self._lacks.append("the vehicle gives no `yaw_area` and `mass` (a yaw is taken to do nothing)")

    @property
    def paths(self) -> dict[str, Array]:
        pairs = [(self._mover, self.own), *self._others]
        return {one.name: member.course.positions(self.shown) for one, member in pairs}

    def path(self) -> Iterator[Check]:
        """An order is not blamed for what comes before it begins, nor for a pass that it makes no closer."""
        clear, is_clear = [], True
        for vehicle, member in self._others:
            other = member._replace(keep_out=clearance(self._mover, vehicle))
            found, zone = approach(self.own, other, self._time), other.keep_out
            passing = (
                f"{self.own.name} would pass {found.closest:.1f} m from {other.name} in "
                f"{operator_text.duration(found.closest_at)}"
            )
            if found.closest < zone:
                anyway = approach(self._before, other, self._time).gaps
                message = f"{passing}, inside the {zone:g} m keep-out zone"
                if ((found.gaps < zone) & (found.gaps < anyway - _ROUNDING)).any():
                    yield Check("path", "refused", message)
                else:
                    yield Check("path", "caution", f"{message}, but not because of this order")
            elif (entry := found.possible_entry) is not None:
                doubt = f"with 3σ of error it could be inside the {zone:g} m keep-out zone"
                yield Check("path", "caution", f"{passing}; {doubt} in {operator_text.duration(entry)}")
            else:
                clear.append(found)
                continue
            is_clear = False
        bare = [one for one, _ in self._others if not (one.craft.keep_out or self._mover.craft.keep_out)]
        lacks = [*self._lacks, *missing_inputs.of_size([self._mover, *bare] if bare else ())]
        if is_clear and clear:
            worst = min(clear, key=lambda one: one.margin - one.zone)
            finding = (
                f"it comes no closer than {worst.closest:.0f} m to {worst.other}, or {worst.margin:.0f} m "
                "with 3σ of error, until a day after the end"
            )
            yield grounded("path", "the path", lacks, finding)
        elif lacks:
            yield unchecked("path", "the whole path", lacks)

    def passive_safety(self) -> Iterator[Check]:
        ends, starts = self._outlooks(self.own), self._outlooks(self._before)
        unsafe = [(end, start) for end, start in zip(ends, starts, strict=True) if end.safe_margin < end.zone]
        for end, start in unsafe:
            message = f"at the end it is {end.safe_distance:.0f} m{self._from(end)}"
            if end.safe_distance >= end.zone:
                doubt = f"but {end.safe_margin:.0f} m with 3σ of error"
                yield Check("passive safety", "caution", f"{message}, {doubt}, under {end.zone:g} m")
            else:
                # Two on one track have none, and a small burn may change that by a little either way.
                is_worse = end.safe_distance < start.safe_distance - max(_ROUNDING, 0.1 * end.zone) or (
                    start.safe_distance >= end.zone
                )
                level: Level = "refused" if is_worse else "caution"
                yield Check("passive safety", level, f"{message}, under {end.zone:g} m")
        if ends and not unsafe:
            worst = min(ends, key=lambda one: one.safe_margin - one.zone)
            message = f"at the end it is {worst.safe_distance:.0f} m{self._from(worst)}"
            outside = f", outside the {worst.zone:g} m keep-out zone" if worst.zone else ""
            yield grounded("passive safety", "passive safety", self._zone_lacks(ends), message + outside)

    def stops(self) -> Iterator[Check]:
        """A pair that is never passively safe is judged by how close it comes."""
        stops = [self._outlooks(self._after(count)) for count in range(1, len(self._commands))]
        starts, is_safe = self._outlooks(self._before), True
        for number, (command, outlooks) in enumerate(zip(self._commands, stops, strict=False), start=1):
            unsafe = [
                one
                for one, start in zip(outlooks, starts, strict=True)
                if one.safe_distance < one.zone <= start.safe_distance or one.closest_approach < one.zone
            ]
            if one := min(unsafe, key=lambda one: one.closest_approach, default=None):
                is_safe, step = False, "burn" if command.name == "impulse" else "yaw"
                message = (
                    f"after {step} {number} it is not passively safe ({one.safe_distance:.0f} m), and would "
                    f"come within {one.closest_approach:.0f} m{self._from(one, 'of')} in a day"
                )
                yield Check("if it stops", "caution", message)
        if is_safe and (every := [one for outlooks in stops for one in outlooks]):
            worst = min(every, key=lambda one: one.margin - one.zone)
            finding = (
                f"after any step, it comes no closer than {worst.closest_approach:.0f} m"
                f"{self._from(worst, 'to')} in a day, or {worst.margin:.0f} m with 3σ of error"
            )
            if worst.margin < worst.zone:
                yield Check("if it stops", "caution", f"{finding}, which is inside the {worst.zone:g} m zone")
            else:
                yield grounded("if it stops", "an early stop", self._zone_lacks(every), finding)

    def arrival(self, end: object) -> Iterator[Check]:
        if end is None:
            return
        course = self.own.course
        miss = course.at(course.end) - msgspec.convert(end, Shape).formation.elements
        coast = course.orbit.coast(course.end)[:6]
        doubt = np.sqrt((coast @ self.own.covariance @ coast.T).diagonal())
        if (abs(miss) <= _TOLERANCE + SIGMAS * doubt).all():
            yield Check("arrival", "passed", "from the running estimate too, it ends where it was planned to")
            return
        vectors = max(np.linalg.norm(miss[2:4]), np.linalg.norm(miss[4:]))
        da, offset = abs(miss[:2])
        by = f"{vectors:.0f} m in its e and i vectors, {da:.1f} m in da and {offset:.0f} m in l"
        message = f"from where the formation is now, it would miss by {by}; plan it again"
        yield Check("arrival", "refused", message)

    def _estimate_of(self, vehicle: VehicleState, orbit: Orbit) -> Estimate:
        """The running estimate; or the last state, taken as certain and free of drag."""
        if vehicle.orbit:
            return vehicle.orbit.estimate(orbit)
        if self._situation.chief and vehicle.name == self._situation.chief.name:
            return Estimate(orbit, np.zeros(6), 0.0, np.zeros((7, 7)))
        if vehicle.position is None:
            raise OrbitError(f"{unescape(vehicle.name)} sends no position.")
        if not vehicle.has_velocity:
            raise OrbitError(f"{unescape(vehicle.name)} sends no velocity.")
        with np.errstate(all="ignore"):
            elements = elements_of(self._chief, np.array([*vehicle.position, *vehicle.velocity]))
        return Estimate(orbit, elements, 0.0, np.zeros((7, 7)))

    def _after(self, count: int) -> Member:
        """If only so many of the order's commands run."""
        mover, commands = self._mover, [*self._situation.scheduled, *self._commands[:count]]
        return member_of(mover.name, self._estimate, mover.craft, mover.thrust, commands)

    def _outlooks(self, own: Member) -> list[Outlook]:
        return [outlook(own, other, own.course.end) for _, other in self._others]

    def _from(self, one: Outlook, word: str = "from") -> str:
        return f" {word} {one.other}" if len(self._others) > 1 else ""

    def _zone_lacks(self, outlooks: Sequence[Outlook]) -> list[str]:
        has_zones = all(one.zone for one in outlooks)
        return self._lacks if has_zones else [*self._lacks, "the vehicle gives no keep-out radius"]


def _thrust(mover: VehicleState, burns: Sequence[Scheduled], model: Model | None) -> Iterator[Check]:
    used = {direction_of(axis, dv) for one in burns for axis, dv in enumerate(one.args["dv"]) if dv}
    if failed := sorted(used & set(mover.thrust.failed)):
        names = " and ".join(operator_text.DIRECTIONS[one] for one in failed)
        yield Check("thrust", "caution", f"its last burn along {names} gave far from what was asked")
    if not (model or (mover.craft.thrust and mover.craft.mass)):
        lack = (
            f"the vehicle gives no {'mass' if mover.craft.thrust else 'thrust'} (instant burns are assumed)"
        )
        yield unchecked("thrust", "its size", [lack])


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
