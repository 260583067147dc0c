"""Commanded changes of velocity, flown open loop over as many cycles as they need."""

import math

import msgspec
import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected, parse_upload

from . import hardware, mixer
from .dynamics import State
from .mixer import Firing
from .sites import Site

_LARGEST = 2 * hardware.TOP_SPEED  # from the speed limit one way to the limit the other way


class _Arguments(msgspec.Struct):
    dv: tuple[float, float, float]


def _smallest(site: Site) -> float:
    return 2 * hardware.THRUST * hardware.SHORTEST_PULSE / site.mass


def check_size(site: Site, dv: Floats) -> None:
    size = math.hypot(*dv.tolist())
    if not _smallest(site) <= size <= _LARGEST:
        limits = f"{1000 * _smallest(site):.2f} to {1000 * _LARGEST:.0f} mm/s"
        raise Rejected(f"{1000 * size:.4g} mm/s is outside what one impulse may give, {limits}")
    if site.is_flat and dv[2]:
        raise Rejected("on the table, z must be 0")


class Impulses:
    def __init__(self, site: Site) -> None:
        self.pending: list[tuple[Command, Floats]] = []  # each with the Δv that it still owes
        self._site = site

    def check(self, command: Command) -> Floats:
        check_size(self._site, dv := np.array(parse_upload(command.args, _Arguments).dv))
        return dv

    def begin(self, command: Command) -> None:
        self.pending.append((command, self.check(command)))
        command.defer()

    def fail(self, reason: str) -> None:
        while self.pending:
            self.pending.pop()[0].fail(reason)

    def fire(self, state: State, damping: float) -> list[Firing] | None:
        """This cycle's pulses, if any impulse is still owed. `damping` (N m s/rad) keeps it from spinning."""
        site, to_global = self._site, quaternion.matrix(state.attitude)
        while self.pending and abs(self.pending[0][1] @ to_global).max() < _smallest(site) / 2:
            self.pending.pop(0)[0].complete()
        if not self.pending:
            return None
        command, owed = self.pending[0]
        force = site.mass * owed @ to_global / hardware.CYCLE
        on_time = mixer.mix(force * site.free_axes, -damping * state.rate * site.free_turns)
        is_done = on_time.max() < hardware.FIRING_WINDOW  # what is left is rounding, which no pulse can mend
        self.pending[0] = (command, np.zeros(3) if is_done else owed - to_global @ (on_time @ site.push))
        return mixer.by_tick(on_time)
