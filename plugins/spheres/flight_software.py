"""What runs on one satellite: commands, guidance, control and telemetry."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, Vehicle, content_hash, parse_upload

from . import hardware, mixer
from .controller import CoupledController
from .crosslink import Bulletin, Crosslink
from .dynamics import State
from .gain_set import GainSet
from .guidance import Guidance
from .navigation import Navigation
from .plan import Converge, Hold, Plan
from .sensors import Measurements

_LARGEST_IMPULSE = 0.2  # m/s: from the speed limit one way to the limit the other way
_SMALLEST_IMPULSE = 2 * hardware.THRUST * hardware.SHORTEST_PULSE / hardware.MASS
_OLDEST_BULLETIN = 3.0  # s
_PATH_POINTS = 96
_PATH_EVERY = 5  # cycles
_CLOSED: Floats = np.zeros(hardware.THRUSTERS)


class _Impulse(msgspec.Struct):
    dv: tuple[float, float, float]


@dataclass
class _Test:
    command: Command | None
    guidance: Guidance | None = None  # from its first control cycle on
    began: float = 0.0


class FlightSoftware:
    def __init__(
        self, link: Vehicle, formation: list[str], crosslink: Crosslink, plan: Plan, gains: GainSet
    ) -> None:
        self.link = link
        self.navigation = Navigation(link, formation.index(link.name), len(formation))
        self.firing = _CLOSED  # s for which each thruster is to be open in the present tick
        self._pulses = _CLOSED  # what is left of them after that
        self._formation = formation
        self._crosslink = crosslink
        self._plan = plan
        self._controller = CoupledController(gains)
        self._hashes = {
            "plan": content_hash(msgspec.to_builtins(plan)),
            "gains": content_hash(msgspec.to_builtins(gains)),
        }
        self._ticks = 0
        self._tests_begun = 0
        self._test: _Test | None = None
        self._next_start: Command | None = None  # accepted, and perhaps waiting for its time tag
        self._burns: list[tuple[Command, Floats]] = []  # each with the Δv that it still owes
        self._heard: dict[str, tuple[float, Floats]] = {}  # each neighbour's last error, and its time
        self._aborted = False
        self._fuel_left = hardware.TANK
        link.on("load_plan", self._load_plan, check=self._check_plan)
        link.on("load_gains", self._load_gains, check=lambda command: parse_upload(command.args, GainSet))
        link.on("start", self.start, check=self._check_start)
        link.on("abort", self._abort)
        link.on("impulse", self._begin_impulse, check=self._check_impulse)

    @property
    def clock(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def begins_cycle(self) -> bool:
        return self._ticks % hardware.TICKS_A_SECOND == 0

    @property
    def busy(self) -> bool:
        return bool(self._test or self._burns)

    def start(self, command: Command | None = None) -> None:
        """Begins the plan at the next control cycle."""
        self._check_start(command)
        self._test = _Test(command)
        if command:
            command.defer()

    def tick(self, measured: Measurements, fuel_used: float, fuel_left: float, battery: float) -> None:
        """One step of 200 ms. The controller sees nothing but the estimator's output."""
        now, phase = self.clock, self._ticks % hardware.TICKS_A_SECOND
        self._fuel_left = fuel_left
        self.link.poll(now)
        state = self.navigation.step(self._ticks, now, measured)
        for age, bulletin in self._crosslink.receive(self.link.name):
            self._heard[bulletin.sender] = (now - age, bulletin.error)
        self._sequence(now, state)
        force = self._follow(now, state, phase)
        if phase == 0 or self._aborted:
            self._pulses, self._aborted = self._fire(state, force) if phase == 0 else _CLOSED, False
            self.link.publish("thrusters", now, on_time=self._pulses)
        if phase == 0:
            self._report(now, fuel_used, battery)
        self.firing = np.minimum(self._pulses, hardware.TICK)
        self._pulses = self._pulses - self.firing
        self._ticks += 1

    def _sequence(self, now: float, state: State) -> None:
        if (test := self._test) is None or not (test.guidance or self.begins_cycle):
            return
        if test.guidance is None:
            test.began = now
            self._tests_begun += 1
            self._controller.reset()
        elapsed, first = now - test.began, self._plan.steps[0]
        if test.guidance is None or (isinstance(first, Converge) and elapsed <= first.duration):
            # Until the estimate has settled, the plan starts from wherever it now says the vehicle is.
            start = (state.position - elapsed * state.velocity, state.velocity)
            test.guidance = Guidance(
                self._plan, self._formation.index(self.link.name), len(self._formation), start
            )
        elif self.begins_cycle and (elapsed >= test.guidance.duration or self._fuel_left <= 0):
            self._test = None
            if test.command and self._fuel_left <= 0:
                test.command.fail("the tank is empty")
            elif test.command:
                test.command.complete()

    def _follow(self, now: float, state: State, phase: int) -> Floats | None:
        """Reports the error from the reference. When a cycle starts, returns the force that corrects it."""
        if self._test is None or (guidance := self._test.guidance) is None:
            return None
        time = now - self._test.began
        position, velocity = guidance.at(time)
        step = guidance.plan.steps[guidance.step_at(time)]
        self.link.publish("reference", now, position=position, velocity=velocity, scored=int(step.scored))
        if isinstance(step, Converge):
            return None
        if 0 < phase * hardware.TICK < hardware.FIRING_WINDOW:
            return None  # a pulse may be under way, so the velocity is not the one it will coast at
        # Pulses fly a curve as a polygon, so the velocity to match is that of the chord being flown.
        since = time - (phase * hardware.TICK or hardware.CYCLE)
        chord = (guidance.at(since + hardware.CYCLE)[0] - guidance.at(since)[0]) / hardware.CYCLE
        error = np.array([state.position - position, state.velocity - chord])
        if phase:
            self._crosslink.send(Bulletin(self.link.name, error))
            return None
        others = [
            np.array([other[0] + (now - then) * other[1], other[1]])
            for then, other in self._heard.values()
            if now - then < _OLDEST_BULLETIN
        ]
        next_chord = (guidance.at(time + hardware.CYCLE)[0] - position) / hardware.CYCLE
        return self._controller.force(error, others) + hardware.MASS * (next_chord - chord) / hardware.CYCLE

    def _fire(self, state: State, force: Floats | None) -> Floats:
        to_global = quaternion.matrix(state.attitude)
        while self._burns and abs(self._burns[0][1] @ to_global).max() < _SMALLEST_IMPULSE / 2:
            self._burns.pop(0)[0].complete()
        if self._fuel_left <= 0:
            while self._burns:
                self._burns.pop()[0].fail("the tank is empty")
        if self._burns:  # an impulse takes the thrusters from the test's controller until it is done
            force = hardware.MASS * self._burns[0][1] / hardware.CYCLE
        if force is None or self._fuel_left <= 0 or not self.navigation.estimator.converged:
            return _CLOSED
        on_time = mixer.mix(force @ to_global, self._controller.torque(state, hold=self._test is not None))
        if self._burns:
            command, owed = self._burns[0]
            rest = owed - to_global @ mixer.velocity_change(on_time)
            is_done = (
                on_time.max() < hardware.FIRING_WINDOW
            )  # what is left is rounding, which no pulse can mend
            self._burns[0] = (command, np.zeros(3) if is_done else rest)
        return on_time

    def _report(self, now: float, fuel_used: float, battery: float) -> None:
        guidance, began = (self._test.guidance, self._test.began) if self._test else (None, 0.0)
        step = guidance.step_at(now - began) if guidance else -1
        fuel = {"fuel_used": fuel_used, "fuel_left": self._fuel_left}
        test = self._tests_begun if guidance else 0
        self.link.publish("health", now, **fuel, battery=battery, test=test, maneuver=step + 1)
        self.link.publish(
            "info",
            now,
            testbed="spheres",
            volume=hardware.ISS_VOLUME,
            radius=hardware.RADIUS,
            tank=hardware.TANK,
            plan=self._plan.name,
            plan_hash=self._hashes["plan"][:12],
            gains=self._controller.gains.name,
            gains_hash=self._hashes["gains"][:12],
        )
        if guidance is None:
            return
        steps, elapsed = guidance.plan.steps, now - began
        name = type(steps[step]).__name__.lower()
        self.link.publish(
            "progress", now, step=name, steps=len(steps), elapsed=elapsed, duration=guidance.duration
        )
        if round(elapsed) % _PATH_EVERY == 1:
            x, y, z = guidance.outline(_PATH_POINTS).T
            self.link.publish("path", now, x=x, y=y, z=z)

    def _check_plan(self, command: Command) -> Plan:
        plan = parse_upload(command.args, Plan)
        if self._test:
            raise Rejected("a test is running; abort it first")
        for number, step in enumerate(plan.steps, start=1):
            if (
                isinstance(step, Hold)
                and step.positions is not None
                and len(step.positions) != len(self._formation)
            ):
                raise Rejected(
                    f"step {number} has {len(step.positions)} positions for {len(self._formation)} vehicles"
                )
        return plan

    def _load_plan(self, command: Command) -> None:
        self._plan, self._hashes["plan"] = self._check_plan(command), content_hash(command.args)

    def _load_gains(self, command: Command) -> None:
        self._controller = CoupledController(parse_upload(command.args, GainSet))
        self._hashes["gains"] = content_hash(command.args)

    def _check_start(self, command: Command | None) -> None:
        if self._test:
            raise Rejected("a test is already running")
        if self._next_start and self._next_start is not command and not self._next_start.ended:
            raise Rejected("a test is about to start")
        if self._fuel_left <= 0:
            raise Rejected("the tank is empty")
        self._next_start = command

    def _abort(self, command: Command) -> None:
        self._test, self._burns, self._aborted = None, [], True

    def _check_impulse(self, command: Command) -> Floats:
        dv = parse_upload(command.args, _Impulse).dv
        if not _SMALLEST_IMPULSE <= math.hypot(*dv) <= _LARGEST_IMPULSE:
            limits = f"{1000 * _SMALLEST_IMPULSE:.2f} to {1000 * _LARGEST_IMPULSE:.0f} mm/s"
            raise Rejected(
                f"{1000 * math.hypot(*dv):.4g} mm/s is outside what one impulse may give, {limits}"
            )
        if self._fuel_left <= 0:
            raise Rejected("the tank is empty")
        return np.array(dv)

    def _begin_impulse(self, command: Command) -> None:
        self._burns.append((command, self._check_impulse(command)))
        command.defer()
