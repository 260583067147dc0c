"""The corners that a satellite steers for, once a control cycle."""

from typing import NamedTuple

from groundstation.gnc import guidance
from groundstation.gnc.arrays import Floats
from groundstation.gnc.paths import STILL, Motion

from . import hardware
from .plan import Plan
from .steps import AnyStep, StopAndStare, is_step_input


class Aim(NamedTuple):
    """Pulses fly a curve as a polygon. This is one of its corners."""

    position: Floats  # m
    velocity: Floats  # m/s, along the side that arrives there
    turn: Floats  # m/s to add for the side that leaves


class Guidance(guidance.Guidance[AnyStep]):
    def __init__(self, plan: Plan, slot: int, motion: Motion) -> None:
        self._aimed: tuple[float, Aim] | None = None  # each is asked for in several ticks
        super().__init__(plan.steps, slot, plan.vehicles, motion)
        self.plan = plan

    def anchor(self, first: int, motion: Motion) -> None:
        """Every change of the path comes through here."""
        self._aimed = None
        super().anchor(first, motion)

    def aim(self, time: float) -> Aim:
        if self._aimed is None or self._aimed[0] != time:
            self._aimed = (time, self._aim(time))
        return self._aimed[1]

    def _aim(self, time: float) -> Aim:
        position = self.at(time)[0]
        step = self.locate(time)[1]
        if isinstance(step, StopAndStare) or is_step_input(step):
            return Aim(position, STILL, STILL)
        arriving = (position - self.at(time - hardware.CYCLE)[0]) / hardware.CYCLE
        if not step.feedforward:
            return Aim(position, arriving, STILL)
        leaving = (self.at(time + hardware.CYCLE)[0] - position) / hardware.CYCLE
        return Aim(position, arriving, leaving - arriving)
