"""What runs on one satellite: commands, the mode, and telemetry. The chief has no thrusters."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, Uploads, Vehicle, parse_upload

from . import hardware, propulsion
from .crosslink import Crosslink
from .gain_set import GainSet
from .navigation import Navigation
from .pilot import Demand, Estimate, Pilot
from .plan import Plan
from .sequencer import Sequencer
from .truth import EPOCH

_INFO_EVERY, _GAINS_EVERY = 2, 20  # ticks
NO_THRUSTERS = "the chief does not maneuver"


class _Impulse(msgspec.Struct):
    dv: tuple[float, float, float]


class _Yaw(msgspec.Struct):
    angle: Annotated[float, msgspec.Meta(ge=-math.pi, le=math.pi)]


class _Mode(msgspec.Struct):
    mode: Literal["autonomous", "ground"]


class FlightSoftware:
    def __init__(
        self, link: Vehicle, slot: int, ring: Crosslink, plan: Plan, gains: GainSet, keep_out: float,
        navigation: Navigation | None, yaw_area: float = 0.0,
    ) -> None:  # fmt: skip
        self.link, self.navigation = link, navigation
        self.propulsion = propulsion.Propulsion()
        self.sequencer: Sequencer | None = None  # in autonomous mode
        self._slot, self._ring, self._keep_out = slot, ring, keep_out
        self._uploads = Uploads(link, plan, gains, check_plan=self._check_plan)
        self._estimate = Estimate(0.0, np.zeros(6), np.zeros(6), np.eye(4)[3], np.zeros(3), False)
        self._start: Command | None = None
        self._ticks = self._tests = 0
        self._fuel_left = hardware.TANK
        link.on("start", self._begin_test, check=self._check_start)
        link.on("mode", self._switch, check=lambda command: parse_upload(command.args, _Mode))
        link.on("abort", self._abort)
        link.on("impulse", self._burn, check=self._check_impulse)
        self._yaw_area = yaw_area
        self.new_attitude: Floats | None = None  # that it is to be turned to, within the tick
        if yaw_area:
            link.on("yaw", self._yaw, check=self._check_yaw)

    @property
    def pilot(self) -> Pilot | None:
        return self.sequencer.pilot if self.sequencer else None

    @property
    def next_event(self) -> float:
        """When it must next have a tick, whatever the usual length of one."""
        own = self.pilot.burns[0].start if self.pilot and self.pilot.burns else math.inf
        cycle = self._estimate.time + hardware.CYCLE if self.pilot and self.pilot.is_continuous else math.inf
        return min(own, cycle, self.link.next_tag or math.inf)

    def go_autonomous(self, began: float) -> None:
        self.sequencer = Sequencer(
            self._uploads.plan, began, self._slot - 1 if self._slot else None, self._ring
        )
        self._tests += 1

    def sense(self, now: float, chief: Floats, measured: Floats, attitude: Floats, rate: Floats) -> None:
        state, is_converged, sigma = np.zeros(6), True, {}
        if self.navigation:
            kalman = self.navigation.step(now, chief, measured, self._uploads.gains.navigation).kalman
            state, is_converged, sigma = kalman.state, kalman.is_converged, {"sigma": kalman.sigma}
        else:
            self.link.publish("orbit", now, position=chief[:3], velocity=chief[3:])
        self._estimate = Estimate(now, chief, state, attitude, rate, is_converged)
        pose = {"position": state[:3], "velocity": state[3:], "attitude": attitude, "rate": rate}
        self.link.publish("state", now, **pose, converged=int(is_converged), **sigma)
        self.link.poll(now)
        self.propulsion.finish()
        if self.sequencer and not self.sequencer.advance(now):
            self._go_to_ground()
        try:
            if pilot := self.pilot:
                pilot.observe(self._estimate)
                while pilot.burns and pilot.burns[0].start <= now + 1e-6:
                    self._begin_burn(np.array(pilot.burns.pop(0).dv))
        except Rejected as refusal:
            self._go_to_ground(str(refusal))

    def act(self, span: float, fuel_used: float, fuel_left: float) -> tuple[Floats, Floats | None]:
        """The thrusters' on-times for the coming tick, and the torque if it steers its attitude."""
        estimate, self._fuel_left = self._estimate, fuel_left
        if fuel_left <= 0:
            self.propulsion.stop("the tank is empty")
            self._go_to_ground("the tank is empty")
        acceleration, torque = self.pilot.steer(estimate, self._uploads.gains) if self.pilot else Demand()
        on_time = np.zeros(6)
        if self.navigation and (self.propulsion.is_burning or acceleration is not None):
            on_time = self.propulsion.fire(span, estimate.attitude, acceleration)
            turning = propulsion.mean_motion(estimate.chief)
            self.navigation.push = propulsion.push(on_time, span, estimate.attitude, turning)
        if torque is not None:
            torque = torque / max(1.0, abs(torque).max() / hardware.MOST_TORQUE)
            self.link.publish("control", estimate.time, torque=torque)
        self._report(estimate.time, on_time, fuel_used)
        self._ticks += 1
        return on_time, torque

    def _report(self, now: float, on_time: Floats, fuel_used: float) -> None:
        link, sequencer = self.link, self.sequencer
        health = {"test": 0, "maneuver": 0}
        if sequencer:
            health = {"test": self._tests, "maneuver": sequencer.number + 1}
            plan, wanted = sequencer.plan, self.pilot.reference if self.pilot else np.zeros(6)
            link.publish("reference", now, position=wanted[:3], velocity=wanted[3:], scored=1)
            link.publish(
                "progress", now, elapsed=now - sequencer.began, duration=plan.duration, steps=len(plan.steps)
            )
        fuel = {}
        if self.navigation:
            link.publish("thrusters", now, on_time=on_time)
            fuel = {"fuel_used": fuel_used, "fuel_left": self._fuel_left, "dv_used": self.propulsion.dv_used}
        link.publish("health", now, **health, **fuel)
        if self._ticks % _INFO_EVERY == 0:
            self._report_info(now)
        if self._ticks % _GAINS_EVERY == 0:
            self._uploads.report_gains(now)

    def _report_info(self, now: float) -> None:
        facts: dict[str, object] = {"testbed": "leo", "radius": hardware.RADIUS, "mass": hardware.MASS}
        facts |= self._uploads.info | ({} if self.navigation else {"frame": "GCRF", "epoch": EPOCH})
        if self.navigation:
            facts |= msgspec.structs.asdict(hardware.CRAFT) | {
                "keep_out": self._keep_out,
                "tank": hardware.TANK,
            }
            facts |= {"yaw_area": self._yaw_area} if self._yaw_area else {}
            facts |= {
                "range_sigma": hardware.RANGING_SIGMA[0].item(),
                "angle_sigma": hardware.RANGING_SIGMA[1].item(),
            }
        self.link.publish("info", now, mode="autonomous" if self.sequencer else "ground", **facts)

    def _check_plan(self, plan: Plan) -> None:
        if self.sequencer:
            raise Rejected("it is in autonomous mode; switch it to ground mode first")
        plan.check_fits(self._ring.count)

    def _check_start(self, command: Command) -> None:
        if self.sequencer:
            raise Rejected("it is in autonomous mode already")
        if self.propulsion.is_burning:
            raise Rejected("a burn is under way")

    def _begin_test(self, command: Command) -> None:
        self._check_start(command)
        self.go_autonomous(self.link.clock)
        if command.name == "start":
            command.defer()
            self._start = command

    def _switch(self, command: Command) -> None:
        if parse_upload(command.args, _Mode).mode == "ground":
            self._go_to_ground("it was switched to ground mode")
        elif not self.sequencer:
            self._begin_test(command)

    def _go_to_ground(self, failure: str | None = None) -> None:
        if self.sequencer:
            self.propulsion.stop("")
        if self._start and failure:
            self._start.fail(failure)
        elif self._start:
            self._start.complete()
        self.sequencer = self._start = None

    def _abort(self, command: Command) -> None:
        self.propulsion.stop("aborted")
        self._go_to_ground()

    def _check_impulse(self, command: Command) -> Floats:
        dv = np.array(parse_upload(command.args, _Impulse).dv)
        if not self.navigation:
            raise Rejected(NO_THRUSTERS)
        if self.sequencer:
            raise Rejected("it is in autonomous mode; switch it to ground mode first")
        if self._fuel_left <= 0:
            raise Rejected("the tank is empty")
        propulsion.check_size(dv)
        return dv

    def _check_yaw(self, command: Command) -> float:
        if self.sequencer:
            raise Rejected("it is in autonomous mode; switch it to ground mode first")
        return parse_upload(command.args, _Yaw).angle

    def _yaw(self, command: Command) -> None:
        half = self._check_yaw(command) / 2
        self.new_attitude = np.array([math.sin(half), 0.0, 0.0, math.cos(half)])

    def _burn(self, command: Command) -> None:
        self._begin_burn(self._check_impulse(command), command)
        command.defer()

    def _begin_burn(self, dv: Floats, command: Command | None = None) -> None:
        self.propulsion.begin(dv, self._estimate.attitude, command)
        self.link.publish("burn", self._estimate.time, dv=dv, is_autonomous=int(command is None))
