"""What one window's orbit panels share: the arc that is picked, its fit, and the plan made from it."""

from collections.abc import Callable
from dataclasses import dataclass

from groundstation.commanding.determination import USUAL_ARC, Arc, Determination
from groundstation.gnc.orbit.planning import Sequence


@dataclass
class OrbitWork:
    vehicle: str | None = None
    length: float = USUAL_ARC  # s, of the newest arc
    picked: tuple[float, float] | None = None  # in place of the newest
    sigma: tuple[float | None, float | None] = (None, None)
    found: Determination | None = None
    sequence: Sequence | None = None
    is_sent: bool = False
    escape: Callable[[str], object] = lambda vehicle: None  # has the planner offer one

    def arc(self, chief: str, vehicle: str, now: float) -> Arc:
        arc = (
            Arc(chief, vehicle, *self.picked, now)
            if self.picked
            else Arc.latest(chief, vehicle, now, self.length)
        )
        return arc._replace(sigma=self.sigma)
