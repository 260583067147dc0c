"""What one window's orbit panels share: the arc that is picked, its fit, and the plan made from it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from groundstation.flight_dynamics.orbit_determination import USUAL_ARC, Arc, Determination
from groundstation.gnc.orbit.planning import Sequence


@dataclass
class OrbitWork:
    vehicle: str | None = None
    length: float = USUAL_ARC  # s, of the newest arc
    picked: tuple[float, float] | None = None  # in place of the newest
    sigma: tuple[float | None, float | None] = (None, None)
    bias: tuple[float | None, float | None] = (None, None)
    found: Determination | None = None
    sequence: Sequence | None = None
    is_sent: bool = False
    escape: Callable[[str], object] = lambda vehicle: None  # has the planner offer one
    replan: Callable[[str], object] = lambda vehicle: None  # has it plan the last maneuver again

    def arc(self, topics: Collection[str], now: float) -> Arc:
        """Raises UserError if there is nothing to fit."""
        arc = Arc.latest(topics, self.vehicle, now, self.length)._replace(sigma=self.sigma, bias=self.bias)
        return arc.between(*self.picked) if self.picked else arc
