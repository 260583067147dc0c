"""Flies plans on vehicles that take only set points, and holds them if it cannot see them."""

import math
import time
from dataclasses import dataclass
from functools import partial

from groundstation.bridges.link_file import LinkFile
from groundstation.bridges.messages import NotSent
from groundstation.bridges.outbox import Outbox
from groundstation.bridges.proxy_vehicle import ProxyVehicle
from groundstation.bridges.sightings import Sighting, Sightings
from groundstation.bridges.translator import Out
from groundstation.column_mapping.described import facts_of
from groundstation.column_mapping.row_reader import Row
from groundstation.free_flyers.practice import hold_plan
from groundstation.free_flyers.reference import Goal
from groundstation.free_flyers.sequencer import Sequencer
from groundstation.free_flyers.uploads import own_gains
from groundstation.gnc.paths import STILL
from groundstation.link.vehicle import Command, Handler, Rejected
from groundstation.testbed_files.description import Description

_REPEATS = 2.0  # s for which the last set point is sent again, in case it is lost
_FROZEN = 0.03  # m by which the set point may move while the pose stays exactly the same


@dataclass(eq=False)
class _Flown:
    name: str
    link: ProxyVehicle
    sequencer: Sequencer
    facts: dict[str, object]
    load_gains: Handler
    goal: Goal | None = None  # the last that was worked out
    has_yaw: bool = False  # if its heading is not known, none is sent
    repeat_until: float = -math.inf  # these two by time.perf_counter
    sent_at: float = math.inf
    due: float = -math.inf  # these two on its clock
    clock: float = -math.inf
    still_since: tuple[Sighting, Goal] | None = None


class Streamer:
    def __init__(
        self, file: LinkFile, description: Description, outbox: Outbox, sightings: Sightings
    ) -> None:
        self.trouble = ""  # for which it has held the vehicles, while that lasts
        self._file, self._description, self._outbox, self._sightings = file, description, outbox, sightings
        self._settings = description.file.set_points
        self._flown: dict[str, _Flown] = {}
        self._held: _Flown | None = None
        self._held_at = -math.inf
        outbox.before_check, outbox.before_sending = self._allow, self._give_way

    def serve(self, name: str, link: ProxyVehicle) -> None:
        """Call it before the outbox's, so that the link file's own commands take the place of these."""
        if not self._description.flyer(name):
            return
        plan = hold_plan(self._description)
        sequencer = Sequencer(link, name, plan, own_gains(self._description))
        facts = facts_of(name, self._file.layout.vehicles.get(name), self._file.layout)
        self._flown[name] = one = _Flown(name, link, sequencer, facts, link.give_up("load_gains"))
        link.on("start", partial(self._start, one), check=partial(self._check_start, one))
        link.on("hold", partial(self._hold, one))
        link.on("abort", partial(self._abort, one))
        for other in (name, *self._description.names):
            self._sightings.follow(other)

    def amended(self, out: Out) -> Row | None:
        """During a test the reference is the plan's, and each `health` says which test runs."""
        if (one := self._flown.get(out.vehicle)) is None:
            return out.fields
        if out.packet == "reference" and one.sequencer.reference:
            return None
        return out.fields | one.sequencer.status if out.packet == "health" else out.fields

    def observe(self, out: Out) -> None:
        """Its reports go with the states, so that a vehicle that has fallen silent is not taken as heard."""
        if out.packet == "state":
            self._sightings.add(out)
            if one := self._flown.get(out.vehicle):
                one.sequencer.report(out.time, one.facts)
                if seen := self._sightings.last.get(out.vehicle):
                    one.sequencer.watch_braking(seen.stamp, seen.position)

    def advance(self, now: float) -> None:
        for out in self._sightings.from_other_links():
            self.observe(out)
        for one in self._flown.values():
            if one.sequencer.is_testing and (reason := self._blindness(one, now) or self._fault(one, now)):
                self.hold_all(reason, is_alarming=True)
        if self._held and now > self._held_at + _REPEATS and not self._blindness(self._held, now):
            self._held, self.trouble = None, ""
        for one in self._flown.values():
            self._stream(one, now)

    def hold_all(self, reason: str, is_alarming: bool = False) -> None:
        """At their last set points, which are on the path that was checked."""
        for one in (one for one in self._flown.values() if one.sequencer.is_testing):
            one.sequencer.end(f"its set point is held, since {reason}")
            self._freeze(one)
            if is_alarming:
                self._held, self._held_at = one, time.perf_counter()
                self.trouble = f"the test is ended and the set points are held, since {reason}"
            if seen := self._sightings.last.get(one.name):
                one.sequencer.report(seen.stamp, one.facts)

    def _stream(self, one: _Flown, now: float) -> None:
        one.clock, interval = one.link.clock, 1 / self._settings.rate
        if one.clock < one.due - 1e-6 and one.due - one.clock <= interval + 1e-6:
            return
        if goal := one.sequencer.goal(one.clock):
            one.goal, one.repeat_until = goal, -math.inf if one.sequencer.is_testing else now + _REPEATS
        if goal or now < one.repeat_until:
            one.due = one.due + interval if 0 <= one.clock - one.due < interval else one.clock + interval
            self._send(one, now)

    def _send(self, one: _Flown, now: float) -> None:
        assert one.goal
        try:
            self._outbox.send_set_point(one.name, _arguments(one.goal, one))
            one.sent_at = now
        except (NotSent, OSError, ValueError):
            pass  # the test ends if this lasts

    def _freeze(self, one: _Flown) -> None:
        if one.goal:
            one.goal, one.repeat_until = one.goal._replace(velocity=STILL), time.perf_counter() + _REPEATS
            one.sequencer.is_holding = True
            self._send(one, time.perf_counter())

    def _blindness(self, one: _Flown, now: float) -> str | None:
        """A vehicle is only as safe as the others of its plan can be seen."""
        for name in dict.fromkeys([one.name, *one.sequencer.uploads.plan.names]):
            self._sightings.follow(name)
            if (seen := self._sightings.last.get(name)) is None:
                return f"no position of {name} has come"
            if (age := max(now - seen.arrival, one.link.clock - seen.stamp)) > self._settings.stale_after:
                return f"the position of {name} is {age:.1f} s old"
        return None

    def _fault(self, one: _Flown, now: float) -> str | None:
        seen = self._sightings.last[one.name]
        if now - one.sent_at > self._settings.stale_after + 1 / self._settings.rate:
            return f"no set point could be sent to {one.name} for {now - one.sent_at:.1f} s"
        if one.link.clock < one.clock - self._settings.stale_after:
            return f"the clock of {one.name} has gone back"
        if one.goal and (one.still_since is None or (one.still_since[0].position != seen.position).any()):
            one.still_since = (seen, one.goal)
        elif one.goal and one.still_since:
            is_long = seen.stamp - one.still_since[0].stamp > self._settings.stale_after
            if is_long and math.dist(one.goal.position, one.still_since[1].position) > _FROZEN:
                return f"the position of {one.name} has frozen"
        return None

    def _place(self, one: _Flown) -> Goal:
        seen = self._sightings.last[one.name]
        one.has_yaw = seen.yaw is not None
        return Goal(seen.position, yaw=seen.yaw or 0.0)

    def _check_start(self, one: _Flown, command: Command) -> None:
        one.sequencer.check_start()
        if reason := self._blindness(one, time.perf_counter()):
            raise Rejected(reason)
        self._outbox.check_set_point(one.name, _arguments(self._place(one), one))

    def _start(self, one: _Flown, command: Command) -> None:
        self._check_start(one, command)
        self._outbox.end_repeats(one.name)
        one.goal, one.still_since, one.due, one.sent_at = (
            self._place(one),
            None,
            -math.inf,
            time.perf_counter(),
        )
        one.clock = one.link.clock
        one.sequencer.begin(command, one.link.tag_of(command), one.goal)

    def _hold(self, one: _Flown, command: Command) -> None:
        """A test stops at its last set point. Otherwise the vehicle stays where it is."""
        seen = self._sightings.last.get(one.name)
        if not (one.sequencer.reference or (one.goal and one.sequencer.is_holding)):
            if seen is None or time.perf_counter() - seen.arrival > self._settings.stale_after:
                raise Rejected("its position is not known, so there is no set point to hold it at")
            one.goal = self._place(one)
        assert one.goal and seen
        self._outbox.check_set_point(one.name, _arguments(one.goal, one))
        self._outbox.end_repeats(one.name)
        one.sequencer.hold(command, seen.stamp, seen.position)
        self._freeze(one)

    def _abort(self, one: _Flown, command: Command) -> None:
        if one.sequencer.reference:
            one.sequencer.end()
            self._freeze(one)
        raise Rejected("no further set point moves it, but its link file has no abort to stop its thrusters")

    def _allow(self, name: str, command: Command) -> None:
        one = self._flown.get(name)
        if one and one.sequencer.is_testing and command.name in ("setpoint", "impulse"):
            raise Rejected("a test is running; hold or abort it first")

    def _give_way(self, name: str, command: Command) -> None:
        """No set point follows a command of the link file's own."""
        if not (one := self._flown.get(name)):
            return
        if command.name == "load_gains":
            one.load_gains(command)
            return
        self._allow(name, command)
        one.sequencer.end_braking(f"{command.name} followed it")
        one.sequencer.end()
        one.goal, one.repeat_until = None, -math.inf
        one.sequencer.is_holding = command.name in ("hold", "setpoint")


def _arguments(goal: Goal, one: _Flown) -> dict[str, object]:
    turn = {"yaw": goal.yaw} if one.has_yaw else {}
    return {"position": goal.position.tolist(), "velocity": goal.velocity.tolist(), **turn}
