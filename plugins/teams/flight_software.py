"""What runs on one vehicle. It floats only in a test, or to brake; otherwise its air pads are off."""

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, Uploads, Vehicle

from . import hardware
from .air_supply import AirSupply
from .braking import Braking
from .control import IDLE
from .estimator import Estimate, Estimator, Settings
from .experiment import Bulletin, Experiment
from .gain_set import GainSet
from .plan import Plan

_HEALTH_EVERY, _INFO_EVERY, _GAINS_EVERY = 4, 20, 100  # cycles


class FlightSoftware:
    def __init__(self, link: Vehicle, slot: int, plan: Plan, gains: GainSet) -> None:
        self.link, self.actuation = link, IDLE
        self.air = AirSupply()
        self.estimator: Estimator | None = None
        self.experiment: Experiment | None = None
        self.bulletin: Bulletin | None = None  # for the other vehicle
        self.starts_at: float | None = None  # s into the plan, once both vehicles know where they are
        self._slot = slot
        self._braking: Braking | None = None
        self._running: Command | None = None  # the start or the hold
        self._uploads = Uploads(link, plan, gains, check_plan=self._check_no_test, on_gains=self._retune)
        self._gyros: list[Floats] = []  # of this cycle
        self._ticks = self._tests = 0
        link.on("start", self._begin, check=self._check_idle)
        link.on("abort", lambda command: self._end())
        link.on("hold", self._hold)

    @property
    def is_floating(self) -> bool:
        return self.experiment is not None or self._braking is not None

    @property
    def busy(self) -> bool:
        return self.is_floating or self.starts_at is not None

    def track(self, now: float, frame: Floats | None, gyro: Floats) -> None:
        """At 60 Hz."""
        seen = (
            {} if frame is None else {"position": frame[:2], "attitude": frame[2:], "age": hardware.LATENCY}
        )
        self.link.publish("tracking", now, tick=self._ticks, gyro=gyro, force=self.actuation.force, **seen)
        if self.estimator:
            self.estimator.step(frame, gyro, self.actuation.force, hardware.LATENCY)
        elif frame is not None:
            self.estimator = Estimator(Settings(), frame)
        self._gyros.append(gyro)
        self._ticks += 1

    def cycle(self, now: float, other: Bulletin | None, momentum: Floats) -> None:
        """At 20 Hz, after `track`."""
        count, gyros, self._gyros = self._ticks // hardware.TICKS_A_CYCLE, self._gyros, []
        self.link.poll(now)
        self.air.count(self.actuation)
        self.actuation = IDLE
        if estimator := self.estimator:
            own = Estimate(
                estimator.position,
                estimator.velocity,
                estimator.attitude,
                np.add.reduce(gyros) / len(gyros) - estimator.bias,
            )
            if count % _HEALTH_EVERY == 0:
                self.link.publish("filter", now, checkpoint=estimator.checkpoint())
            self.link.publish("state", now, **spatial(own), converged=int(estimator.is_converged))
            self.air.watch(own.velocity if self.is_floating and estimator.is_converged else None, momentum)
            self._fly(now, own if estimator.is_converged else None, other, momentum)
        self.link.publish("wheels", now, momentum=momentum, torque=self.actuation.wheels)
        self.link.publish(
            "thrusters", now, on_time=hardware.CYCLE * self.actuation.throttles, share=self.actuation.share
        )
        if count % _HEALTH_EVERY == 0:
            test, step = (self.experiment.number, self.experiment.step) if self.experiment else (0, 0)
            doing = {"test": test, "maneuver": step, "holding": int(self._braking is not None)}
            air = {
                "fuel_used": self.air.used,
                "fuel_left": self.air.left,
                "no_thrust": int(self.air.gives_no_thrust),
            }
            self.link.publish("health", now, **air, **doing)
        if count % _INFO_EVERY == 0:
            facts = {
                "volume": hardware.TABLE,
                "radius": hardware.RADIUS,
                "mass": hardware.MASS,
                "tank": hardware.TANK,
                "thrust": hardware.THRUST,
            }
            self.link.publish("info", now, testbed="teams", **facts, **self._uploads.info)
        if count % _GAINS_EVERY == 0:
            self._uploads.report_gains(now)

    def _fly(self, now: float, own: Estimate | None, other: Bulletin | None, momentum: Floats) -> None:
        if own and other and self.starts_at is not None:
            self._tests, uploads = self._tests + 1, self._uploads
            self.experiment = Experiment(
                self.link, self._slot, self._tests, uploads.plan, uploads.gains, own, other
            )
            self.experiment.skip(self.starts_at)
            self.starts_at = None
        runs_dry = self.experiment is not None and self.air.has_run_out
        if experiment := self.experiment:
            if not (own and other):
                self._end(f"{'the other vehicle' if own else 'it'} is no longer tracked")
            elif runs_dry:
                self._end("the air has run out")
            elif other.runs_dry:  # it now stands on this one's path
                self._end("the other vehicle's air has run out")
            elif actuation := experiment.cycle(now, own, other, momentum):
                self.actuation = actuation
            else:
                self._end()
        elif self._braking:
            if own and not self.air.has_run_out and (actuation := self._braking.cycle(own, momentum)):
                self.actuation = actuation
            else:  # standing on the table, it keeps its place with no air, and unseen
                self._end()
        setpoint = self.experiment.setpoint if self.experiment else None
        linear = np.zeros(2) if setpoint is None or setpoint.motion is None else setpoint.motion[2]
        angular = setpoint.turning.acceleration if setpoint else np.zeros(3)
        self.bulletin = own and Bulletin(own, linear, angular, runs_dry)

    def _check_no_test(self, _: object) -> None:
        if self.experiment or self.starts_at is not None:
            raise Rejected("a test is running; abort it first")

    def _check_idle(self, command: Command) -> None:
        self._check_no_test(command)
        if self._braking:
            raise Rejected("it is still braking; wait until it stands")

    def _begin(self, command: Command) -> None:
        self._check_idle(command)
        command.defer()
        self.starts_at, self._running = 0.0, command
        self.air.gives_no_thrust = False  # the tank may have been filled

    def _hold(self, command: Command) -> None:
        """A vehicle that stands is holding already."""
        braking = Braking(self.experiment.controller) if self.experiment else self._braking
        self._end("a hold ended it")
        if braking:
            self._braking, self._running = braking, command
            command.defer()

    def _end(self, failure: str | None = None) -> None:
        if self._running and failure:
            self._running.fail(failure)
        elif self._running:
            self._running.complete()
        self.experiment = self.starts_at = self._braking = self._running = None

    def _retune(self, gains: GainSet) -> None:
        if self.experiment:
            self.experiment.controller.retune(gains)


def spatial(state: Estimate) -> dict[str, Floats]:
    """As `state` and `truth` hold it."""
    return state._asdict() | {
        "position": np.append(state.position, 0),
        "velocity": np.append(state.velocity, 0),
    }
