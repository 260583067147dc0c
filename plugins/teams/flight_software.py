"""What runs on one vehicle. It floats only during a test; otherwise its air pads are off."""

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, Uploads, Vehicle

from . import hardware
from .control import IDLE
from .estimator import Estimate, Estimator, Settings
from .experiment import Bulletin, Experiment
from .gain_set import GainSet
from .plan import Plan

_HEALTH_EVERY, _INFO_EVERY, _GAINS_EVERY = 4, 20, 100  # cycles


class FlightSoftware:
    def __init__(self, link: Vehicle, slot: int, plan: Plan, gains: GainSet) -> None:
        self.link, self.actuation = link, IDLE
        self.estimator: Estimator | None = None
        self.experiment: Experiment | None = None
        self.bulletin: Bulletin | None = None  # for the other vehicle
        self.starts_at: float | None = None  # s into the plan, once both vehicles know where they are
        self._slot = slot
        self._start: Command | None = None
        self._uploads = Uploads(link, plan, gains, check_plan=self._check_idle, on_gains=self._retune)
        self._gyros: list[Floats] = []  # of this cycle
        self._ticks = self._tests = 0
        link.on("start", self._begin, check=self._check_idle)
        link.on("abort", lambda command: self._end())

    @property
    def busy(self) -> bool:
        return self.experiment is not None or self.starts_at is not None

    def track(self, now: float, frame: Floats | None, gyro: Floats) -> None:
        """At 60 Hz."""
        seen = {} if frame is None else {"position": frame[:2], "attitude": frame[2:]}
        self.link.publish("tracking", now, tick=self._ticks, gyro=gyro, force=self.actuation.force, **seen)
        if self.estimator:
            self.estimator.step(frame, gyro, self.actuation.force)
        elif frame is not None:
            self.estimator = Estimator(Settings(), frame)
        self._gyros.append(gyro)
        self._ticks += 1

    def cycle(self, now: float, other: Bulletin | None, momentum: Floats, air: tuple[float, float]) -> None:
        """At 20 Hz, after `track`. `air` is what has been used, and what is left."""
        count, gyros, self._gyros = self._ticks // hardware.TICKS_A_CYCLE, self._gyros, []
        self.link.poll(now)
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
            self._fly(now, own if estimator.is_converged else None, other, momentum, air[1])
        self.link.publish("wheels", now, momentum=momentum, torque=self.actuation.wheels)
        self.link.publish(
            "thrusters", now, on_time=hardware.CYCLE * self.actuation.throttles, share=self.actuation.share
        )
        if count % _HEALTH_EVERY == 0:
            test, step = (self.experiment.number, self.experiment.step) if self.experiment else (0, 0)
            self.link.publish("health", now, fuel_used=air[0], fuel_left=air[1], test=test, maneuver=step)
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

    def _fly(
        self, now: float, own: Estimate | None, other: Bulletin | None, momentum: Floats, air: float
    ) -> None:
        if own and other and self.starts_at is not None:
            self._tests, uploads = self._tests + 1, self._uploads
            self.experiment = Experiment(
                self.link, self._slot, self._tests, uploads.plan, uploads.gains, own, other
            )
            self.experiment.skip(self.starts_at)
            self.starts_at = None
        if experiment := self.experiment:
            if not (own and other):
                self._end(f"{'the other vehicle' if own else 'it'} is no longer tracked")
            elif air <= 0:
                self._end("the air has run out")
            elif actuation := experiment.cycle(now, own, other, momentum):
                self.actuation = actuation
            else:
                self._end()
        setpoint = self.experiment.setpoint if self.experiment else None
        linear = np.zeros(2) if setpoint is None or setpoint.motion is None else setpoint.motion[2]
        self.bulletin = own and (own, linear, setpoint.turning.acceleration if setpoint else np.zeros(3))

    def _check_idle(self, _: object) -> None:
        if self.busy:
            raise Rejected("a test is running; abort it first")

    def _begin(self, command: Command) -> None:
        self._check_idle(command)
        command.defer()
        self.starts_at, self._start = 0.0, command

    def _end(self, failure: str | None = None) -> None:
        if self._start:
            self._start.fail(failure) if failure else self._start.complete()
        self.experiment = self.starts_at = self._start = None

    def _retune(self, gains: GainSet) -> None:
        if self.experiment:
            self.experiment.controller.retune(gains)


def spatial(state: Estimate) -> dict[str, Floats]:
    """As `state` and `truth` hold it."""
    return state._asdict() | {
        "position": np.append(state.position, 0),
        "velocity": np.append(state.velocity, 0),
    }
