"""What flies one step of a plan, on one deputy."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.course import Burn
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.motion import advance

from . import hardware
from .gain_set import GainSet

_PULL_EVERY, _PULL_TIME = 30.0, 300.0  # s


class Estimate(NamedTuple):
    time: float
    chief: Floats
    state: Floats
    attitude: Floats  # from body to Hill axes
    rate: Floats  # against the Hill axes
    is_converged: bool


class Demand(NamedTuple):
    acceleration: Floats | None = None  # in Hill axes
    torque: Floats | None = None


class Pilot:
    """At each tick, every vehicle observes before any steers."""

    is_continuous = True  # it needs a tick every control cycle

    def __init__(self) -> None:
        self.reference = np.zeros(6)
        self.burns: list[Burn] = []  # yet to begin, in order

    def observe(self, estimate: Estimate) -> None:
        raise NotImplementedError

    def steer(self, estimate: Estimate, gains: GainSet) -> Demand:
        return Demand()


class Phantom:
    """A satellite that coasts in the nominal formation, and is eased back as J2 carries it off.

    Worked out afresh from each fix, the reference would jitter by centimetres.
    """

    def __init__(self, elements: Floats) -> None:
        self._elements = elements
        self._last: Estimate | None = None
        self._state, self._pulled = np.zeros(6), -np.inf

    def follow(self, now: Estimate, may_pull: bool = True) -> Floats:
        if last := self._last:
            self._state = advance(last.chief, self._state, now.time - last.time)
        if may_pull and now.time - self._pulled >= _PULL_EVERY:
            linear = orbit_of(now.chief, 0.0).hill(0.0)
            for share in (_PULL_EVERY / _PULL_TIME,) if last else (1.0, 1.0, 1.0):
                self._state = self._state + share * linear @ (
                    self._elements - elements_of(now.chief, self._state)
                )
            self._pulled = now.time
        self._last = now
        return self._state


def natural_acceleration(chief: Floats, state: Floats) -> Floats:
    """The mean over the coming cycle, with no thrust."""
    return (advance(chief, state, hardware.CYCLE) - state)[3:] / hardware.CYCLE
