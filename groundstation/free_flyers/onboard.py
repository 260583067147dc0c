"""What runs on a simulated vehicle: its tracker, the file's controller, and its commands."""

import math

import numpy as np

from groundstation.files.toml import convert
from groundstation.free_flyers.body import Body
from groundstation.free_flyers.preview import burn, most_force
from groundstation.free_flyers.reference import Goal, yaw_of
from groundstation.free_flyers.sequencer import Sequencer
from groundstation.free_flyers.uploads import GainSet, Plan
from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.paths import STILL
from groundstation.plugin import Command, Rejected, Vehicle, VehicleState
from groundstation.testbed_files.flyer import Flyer
from groundstation.testbed_files.schema import Triple, Vector


class Onboard:
    def __init__(
        self, link: Vehicle, flyer: Flyer, body: Body, plan: Plan, gains: GainSet, random: np.random.Generator
    ) -> None:
        self.link, self.body, self.sequencer = link, body, Sequencer(link, flyer.name, plan, gains)
        self._flyer, self._random, self._controller = flyer, random, flyer.file.controller
        self._noise = np.repeat([flyer.file.tracker.noise, flyer.file.tracker.angle_noise], 3) * flyer.free
        self._position, self._attitude = body.track(), body.attitude  # as they were last measured
        self._speeds = np.zeros(6)  # the estimate of velocity and rate
        self._integral = np.zeros(6)
        self.mix = flyer.mixer.mix
        self._tuned: tuple[GainSet, Floats] | None = None
        self.goal: Goal | None = None  # with none, it floats
        self._streamed = -math.inf
        self._burn: tuple[Command, Floats] | None = None  # and the impulse that is left
        link.on("start", lambda command: self.start(command, link.clock), check=self.sequencer.check_start)
        link.on("abort", lambda command: self._stop())
        link.on("hold", self._begin_hold)
        link.on("setpoint", self._go, check=self._read_goal)
        link.on("impulse", self._begin_burn, check=self._read_impulse)

    @property
    def busy(self) -> bool:
        return self.sequencer.is_testing or self.sequencer.is_braking or self._burn is not None

    def start(self, command: Command | None, began: float) -> None:
        if self.body.fuel_left <= 0:
            raise Rejected("the tank is empty")
        self._end_others("a test started")
        self.sequencer.begin(command, began, Goal(self._position, yaw=yaw_of(self._attitude)))

    def settle(self, holds: bool) -> None:
        """Takes up a vehicle that is found moving, or found keeping its place against the table's tilt."""
        body, flyer = self.body, self._flyer
        self._speeds = np.append(body.velocity, body.rate)
        self._position = body.track() - flyer.period * body.velocity
        if holds:
            kp, _, ki = self._gains()[:, 0]
            needed = -flyer.mass * body.slope / flyer.estimates["thrust_scale"].value
            self._integral[:3] = needed / ki if ki else 0.0
            lean = needed / kp if kp and not ki else 0.0
            self.goal, self.sequencer.is_holding = Goal(body.track() + lean, yaw=yaw_of(body.attitude)), True

    def tick(self, now: float) -> None:
        self._measure()
        self.link.poll(now)
        if self.body.fuel_left <= 0:
            self.sequencer.end("the tank is empty")
            self._end_others("the tank is empty")
        goal = self.sequencer.goal(now, self.body.set_point_delay)
        is_due = now >= self._streamed + 1 / self._flyer.file.set_points.rate - 1e-6
        if goal and (is_due or not self.sequencer.reference):
            self.goal, self._streamed = goal, now
        self.sequencer.watch_braking(now, self._position)
        axes = quaternion.matrix(self._attitude)
        force, torque = self._control()
        on_time = self.mix(force @ axes, torque)
        self.body.fire(now, on_time)
        self._report(now, on_time)

    def _measure(self) -> None:
        noise, period = self._noise * self._random.normal(size=6), self._flyer.period
        position, attitude = self.body.track() + noise[:3], quaternion.turn(self.body.attitude, noise[3:])
        turned = quaternion.rotation_vector(quaternion.between(self._attitude, attitude))
        differences = np.concatenate([position - self._position, turned]) / period
        self._speeds += (differences - self._speeds) * period / (period + self._controller.velocity_filter)
        self._position, self._attitude = position, attitude

    def _gains(self) -> Floats:
        """kp, kv and ki, for each axis of force and torque."""
        if self._tuned is None or self._tuned[0] is not self.sequencer.uploads.gains:
            gains = self.sequencer.uploads.gains
            loops = [self._flyer.pid(gains, key) for key in ("position", "attitude")]
            self._tuned = (gains, np.repeat(loops, 3, axis=0).T)
        return self._tuned[1]

    def _control(self) -> tuple[Floats, Floats]:
        """The force in global axes, and the torque."""
        flyer, wrench = self._flyer, np.zeros(6)
        if goal := self.goal:
            turn = quaternion.rotation_vector(quaternion.between(self._attitude, goal.attitude))
            error, lag = np.concatenate([goal.position - self._position, turn]), -self._speeds
            lag[:3] += goal.velocity * self._controller.takes_velocity
            kp, kv, ki = self._gains()
            wrench = (kp * error + kv * lag + ki * self._integral) * flyer.free
            self._integral += error * flyer.period * (abs(wrench) < flyer.mixer.authority)
        if self._burn:
            command, left = self._burn
            most = most_force(flyer) / flyer.estimates["thrust_scale"].value / math.sqrt(3)
            share = min(1.0, most * flyer.period / max(float(np.linalg.norm(left)), 1e-12))
            wrench[:3], self._burn = share * left / flyer.period, (command, (1 - share) * left)
            if share == 1:
                command.complete()
                self._burn = None
        return wrench[:3], wrench[3:]

    def _report(self, now: float, on_time: Floats) -> None:
        body, link = self.body, self.link
        link.publish("state", now, position=self._position, attitude=self._attitude)
        link.publish("truth", now, position=body.track(), velocity=body.velocity, attitude=body.attitude)
        link.publish("thrusters", now, on_time=on_time)
        left = {"fuel_left": body.fuel_left} if body.fuel_left < math.inf else {}
        self.sequencer.report(now, self._flyer.facts, fuel_used=body.fuel_used, **left)

    def _stop(self) -> None:
        self.sequencer.end()
        self.goal = self._burn = None
        self.sequencer.is_holding, self._integral = False, np.zeros(6)

    def _end_others(self, reason: str) -> None:
        self.sequencer.end_braking(reason)
        if self._burn:
            self._burn[0].fail(reason)
        self._burn = None

    def _begin_hold(self, command: Command) -> None:
        """A test stops at its last set point, as it does when the ground streams them."""
        here = Goal(self._position, yaw=yaw_of(self._attitude))
        is_placed = self.sequencer.reference or self.sequencer.is_holding
        self.goal, self._burn = self.goal._replace(velocity=STILL) if self.goal and is_placed else here, None
        self.sequencer.hold(command, self.link.clock, self._position)

    def _read_goal(self, command: Command) -> Goal:
        self._check_idle()
        place = convert(command.args.get("position"), Vector, "the set point")
        yaw = convert(command.args.get("yaw", yaw_of(self._attitude)), float, "the yaw")
        return Goal(np.array([*place, self._position[2]][:3]), yaw=yaw)

    def _go(self, command: Command) -> None:
        self.goal, self.sequencer.is_holding = self._read_goal(command), True
        self._end_others("a set point followed it")

    def _read_impulse(self, command: Command) -> Floats:
        self._check_idle()
        dv = np.array(convert(command.args.get("dv"), Triple, "the Δv"))
        burn(self.sequencer.uploads.plan.testbed, VehicleState(self._flyer.name), dv)
        return np.asarray(self._flyer.mass * dv, float)

    def _begin_burn(self, command: Command) -> None:
        impulse = self._read_impulse(command)
        self._end_others("an impulse followed it")
        self.goal, self.sequencer.is_holding, self._burn = None, False, (command, impulse)
        command.defer()

    def _check_idle(self) -> None:
        if self.sequencer.is_testing:
            raise Rejected("a test is running; hold or abort it first")
