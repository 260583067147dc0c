"""Runs and reports one vehicle's plan: on board in the simulator, and on the ground for a link."""

import math

from groundstation.free_flyers.reference import Goal, Reference
from groundstation.free_flyers.uploads import GainSet, Plan
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, Uploads, Vehicle

_STATUS, _SLOW = 1.0, 5.0  # s between reports
_STOPPED = 0.005  # m/s, over a second
_LONGEST_BRAKING = 120.0  # s


class Sequencer:
    def __init__(self, link: Vehicle, name: str, plan: Plan, gains: GainSet) -> None:
        """It takes the commands that load a plan or a gain set. Its owner takes `start`."""
        self.uploads = Uploads(link, plan, gains, check_plan=self._check_plan)
        self.reference: Reference | None = None  # during a test
        self.is_holding = False
        self._link, self._name = link, name
        self._start: Command | None = None
        self._tests, self._began = 0, 0.0
        self.status: dict[str, int] = {}  # as it was last reported, for `health`
        self._status_at = self._slow_at = -math.inf
        self._braking: tuple[Command, float, Floats] | None = None  # a hold, and a time and place since
        self._held_at = 0.0

    @property
    def is_testing(self) -> bool:
        return self.reference is not None and not (self._start and self._start.ended)

    @property
    def is_braking(self) -> bool:
        return self._braking is not None and not self._braking[0].ended

    def check_start(self, command: Command | None = None) -> None:
        self._check_plan(self.uploads.plan)

    def begin(self, command: Command | None, began: float, place: Goal) -> None:
        self.check_start()
        self.end_braking("a test started")
        self.reference = Reference(self.uploads.plan, self._name, place)
        self._start, self._began, self._slow_at, self.is_holding = command, began, -math.inf, False
        self._tests += 1
        if command:
            command.defer()

    def goal(self, now: float, delay: float = 0.0) -> Goal | None:
        """None with no test, and once an abort or a hold has ended it. The last is at rest."""
        if self._start and self._start.ended:
            self.end()
        if (reference := self.reference) is None:
            return None
        if now - self._began < reference.guidance.duration - 1e-9:
            return reference.at(now - self._began - delay)
        self.end()
        self.is_holding = True
        return reference.at(math.inf)

    def end(self, failure: str | None = None) -> None:
        if self._start and failure:
            self._start.fail(failure)
        elif self._start:
            self._start.complete()
        self.reference = self._start = None

    def hold(self, command: Command, now: float, position: Floats) -> None:
        """It completes once the vehicle is seen to have stopped."""
        self.end()
        self.is_holding, self._braking, self._held_at = True, (command, now, position), now
        command.defer()

    def watch_braking(self, now: float, position: Floats) -> None:
        if self._braking and now >= self._braking[1] + 1:
            command, then, place = self._braking
            self._braking = (command, now, position)
            if math.dist(place, position) < _STOPPED * (now - then):
                command.complete()
            elif now > self._held_at + _LONGEST_BRAKING:
                command.fail(f"it has not stopped in {_LONGEST_BRAKING:g} s")

    def end_braking(self, reason: str) -> None:
        if self._braking:
            self._braking[0].fail(f"{reason} before it had stopped")
        self._braking = None

    def report(self, now: float, facts: dict[str, object], **health: float) -> None:
        """Beside each state, with its time."""
        step, elapsed, link = 0, now - self._began, self._link
        reference = self.reference if self.is_testing else None
        if reference and elapsed >= 0:
            goal, (number, own, _) = reference.at(elapsed), reference.guidance.locate(elapsed)
            pose = {"position": goal.position, "velocity": goal.velocity, "attitude": goal.attitude}
            link.publish("reference", now, **pose, scored=int(own.scored))
            step = number + 1
        status = {"test": self._tests if step else 0, "maneuver": step, "holding": int(self.is_holding)}
        if status == self.status and 0 <= now - self._status_at < _STATUS - 1e-6:
            return
        self.status, self._status_at = status, now
        link.publish("health", now, **status, **health)
        link.publish("info", now, **facts, **self.uploads.info)
        if reference and step:
            times = {"elapsed": elapsed, "duration": reference.guidance.duration}
            kind = str(own.__struct_config__.tag)
            link.publish("progress", now, step=kind, steps=len(reference.guidance.steps), **times)
        if not 0 <= now - self._slow_at < _SLOW - 1e-6:
            self._slow_at = now
            self.uploads.report_gains(now)
            if reference:
                link.publish("path", now, **dict(zip("xyz", reference.outline().T, strict=True)))

    def _check_plan(self, plan: Plan) -> None:
        if self.is_testing:
            raise Rejected("a test is running; hold or abort it first")
        if self._name not in plan.names:
            raise Rejected(f"the plan is for {', '.join(plan.names)}, and not for {self._name}")
