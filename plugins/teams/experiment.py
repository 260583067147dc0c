"""One run of a plan on one vehicle: its setpoints, its crosslink, and the telemetry of a test."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Vehicle

from . import guidance
from .control import Actuation, Controller
from .estimator import Estimate
from .gain_set import GainSet
from .guidance import Turning
from .hardware import CYCLE
from .plan import Plan
from .procedures import Knowledge, Setpoint, setpoints

_PROGRESS_EVERY = 10  # cycles


class Bulletin(NamedTuple):
    estimate: Estimate
    acceleration: Floats  # that is planned, as is the angular one
    angular: Floats
    runs_dry: bool = False  # it has just ended its test for lack of air


class Experiment:
    def __init__(
        self,
        link: Vehicle,
        slot: int,
        number: int,
        plan: Plan,
        gains: GainSet,
        own: Estimate,
        other: Bulletin,
    ) -> None:
        self.number, self.step = number, 0
        self.controller = Controller(gains, slot)
        self.setpoint: Setpoint | None = None
        self._link, self._plan, self._cycles = link, plan, 0
        self._known = Knowledge(slot, own, _heard(other))
        self._setpoints = self._run()

    def skip(self, seconds: float) -> None:
        for _ in range(round(seconds / CYCLE)):
            self.setpoint, self._cycles = next(self._setpoints, None), self._cycles + 1

    def cycle(self, now: float, own: Estimate, other: Bulletin, momentum: Floats) -> Actuation | None:
        """None once the plan has ended."""
        self._known.own, self._known.other = own, _heard(other)
        if (setpoint := next(self._setpoints, None)) is None:
            return None
        self.setpoint, link = setpoint, self._link
        place = np.array([own.position, own.velocity]) if setpoint.motion is None else setpoint.motion
        wanted = {"position": np.append(place[0], 0), "velocity": np.append(place[1], 0)}
        link.publish(
            "reference", now, **wanted, attitude=setpoint.turning.attitude, scored=int(setpoint.is_scored)
        )
        if setpoint.log:
            sensed = {"rate": own.rate, "momentum": momentum, "attitude": own.attitude}
            link.publish(
                setpoint.log[0],
                now,
                **setpoint.log[1],
                test=self.number,
                step=self.step,
                slot=self._known.slot,
                **sensed,
            )
        if self._cycles % _PROGRESS_EVERY == 0:
            steps = {
                "step": str(self._plan.steps[self.step - 1].__struct_config__.tag),
                "steps": len(self._plan.steps),
            }
            link.publish("progress", now, **steps, elapsed=self._cycles * CYCLE, duration=self._plan.duration)
        self._cycles += 1
        return self.controller.actuate(setpoint, own, momentum)

    def _run(self) -> Iterator[Setpoint]:
        for step, following in zip_longest(self._plan.steps, self._plan.steps[1:]):
            self.step += 1
            yield from setpoints(step, following, self._known)


def _heard(bulletin: Bulletin) -> tuple[Floats, Turning]:
    """It is a cycle old, and is carried forward."""
    estimate, acceleration, angular, _ = bulletin
    attitude = quaternion.turn(estimate.attitude, CYCLE * estimate.rate)
    return guidance.motion_of(estimate, acceleration, CYCLE), Turning(attitude, estimate.rate, angular)
