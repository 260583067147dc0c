"""Autonomous mode: steps through the plan, with a pilot for each step."""

from itertools import accumulate

from .correcting import CorrectingPilot
from .crosslink import Crosslink
from .pilot import Pilot
from .plan import Correct, Plan, Slide, Waypoint, length
from .ring import RingPilot
from .sliding import SlidingPilot


class Sequencer:
    def __init__(self, plan: Plan, began: float, place: int | None, ring: Crosslink) -> None:
        """`place` counts the deputies from 0. The chief has none, and only keeps time."""
        self.plan, self.began = plan, began
        self.number = -1
        self.pilot: Pilot | None = None
        self._place, self._ring = place, ring
        self._starts = list(accumulate(map(length, plan.steps), initial=began))

    def advance(self, now: float) -> bool:
        """Whether the plan goes on."""
        if now >= self._starts[-1]:
            return False
        if now >= self._starts[self.number + 1]:
            self.number = sum(now >= start for start in self._starts) - 1
            self.pilot = None if self._place is None else self._pilot(self._place, now)
        return True

    def _pilot(self, place: int, now: float) -> Pilot:
        step, before = self.plan.steps[self.number], self.plan.steps[self.number - 1]
        if isinstance(step, Slide):
            return SlidingPilot(step)
        if isinstance(step, Correct):
            return CorrectingPilot(step, now)
        earlier = before if self.number and isinstance(before, Waypoint) else None
        return RingPilot(step, earlier, self._starts[self.number], place, self._ring)
