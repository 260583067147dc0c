"""Formation keeping by a terminal sliding mode, engaged at a threshold.

After Hu, Zeng and Yao. As printed, their law is singular at zero error, and chatters when it is sampled. So
the error's power has a floor, and the switching term never asks for more than reaches the surface in a cycle.
"""

import math

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .gain_set import GainSet, Sliding
from .pilot import Demand, Estimate, Phantom, Pilot, natural_acceleration
from .plan import Slide

_FLOOR = 1e-3  # m
_ARRIVED = 0.1  # m
_SETTLING = 200.0  # s for which it then goes on, until the filter knows the velocity again


def law(error: Floats, rate: Floats, gains: Sliding) -> Floats:
    """The acceleration of the error, axis by axis."""
    surface = rate + gains.alpha * error + gains.beta * np.sign(error) * abs(error) ** gains.gamma
    slope = gains.alpha + gains.beta * gains.gamma * np.maximum(abs(error), _FLOOR) ** (gains.gamma - 1)
    beyond = np.maximum(abs(surface) - gains.dead_band, 0)
    switching = np.minimum(
        gains.k * np.minimum(1, (beyond / gains.layer) ** gains.tau), beyond / hardware.CYCLE
    )
    return np.asarray(-slope * rate - np.sign(surface) * switching)


class SlidingPilot(Pilot):
    def __init__(self, step: Slide) -> None:
        super().__init__()
        self._threshold, self._phantom = step.threshold, Phantom(step.formation.elements)
        self._engaged_until = -math.inf

    def observe(self, estimate: Estimate) -> None:
        is_engaged = estimate.time < self._engaged_until
        self.reference = self._phantom.follow(estimate, may_pull=not is_engaged)
        distance = np.linalg.norm((estimate.state - self.reference)[:3])
        if estimate.is_converged and distance >= (_ARRIVED if is_engaged else self._threshold):
            self._engaged_until = estimate.time + _SETTLING

    def steer(self, estimate: Estimate, gains: GainSet) -> Demand:
        if not (estimate.is_converged and estimate.time < self._engaged_until):
            return Demand()
        error = estimate.state - self.reference
        wanted, own = (natural_acceleration(estimate.chief, one) for one in (self.reference, estimate.state))
        return Demand(wanted - own + law(error[:3], error[3:], gains.sliding))
