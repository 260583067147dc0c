"""Turns burns and accelerations into the times for which the thrusters open."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.plugin import Command, Rejected

from . import hardware

_SMALLEST = hardware.ACCELERATION * hardware.SHORTEST_PULSE
_LARGEST = hardware.ACCELERATION * hardware.LONGEST_BURN


def check_size(dv: Floats) -> None:
    if not (size := float(abs(dv).max())) <= _LARGEST:
        raise Rejected(
            f"{size:.4g} m/s along one axis is more than the {_LARGEST:.3g} m/s of the longest burn"
        )


class Propulsion:
    def __init__(self) -> None:
        self.dv_used = 0.0
        self._owed: list[tuple[Command | None, Floats]] = []  # each burn, with its seconds left by body axis

    @property
    def is_burning(self) -> bool:
        return bool(self._owed)

    def begin(self, dv: Floats, attitude: Floats, command: Command | None = None) -> None:
        """What is under the shortest pulse is not fired."""
        dv = dv @ quaternion.matrix(attitude)
        self._owed.append((command, np.where(abs(dv) < _SMALLEST, 0, dv) / hardware.ACCELERATION))

    def stop(self, reason: str) -> None:
        while self._owed:
            if command := self._owed.pop()[0]:
                command.fail(reason)

    def finish(self) -> None:
        for command, seconds in self._owed:
            if command and not seconds.any():
                command.complete()
        self._owed = [one for one in self._owed if one[1].any()]

    def fire(self, span: float, attitude: Floats, acceleration: Floats | None) -> Floats:
        """The six on-times for this tick. Burns take each axis in turn; a demand keeps its direction."""
        signed = np.zeros(3)
        for _, seconds in self._owed:
            now = np.where(signed == 0, seconds.clip(-span, span), 0)
            signed, seconds[:] = signed + now, seconds - now
        if acceleration is not None and not self._owed:
            signed = acceleration @ quaternion.matrix(attitude) / hardware.ACCELERATION
            signed *= span / max(1.0, abs(signed).max())
            signed[abs(signed) < hardware.SHORTEST_PULSE] = 0
        self.dv_used += hardware.ACCELERATION * float(abs(signed).sum())
        return np.maximum(hardware.DIRECTIONS @ signed, 0)


def push(on_time: Floats, span: float, attitude: Floats, mean_motion: float) -> Floats:
    """What these pulses add to the Hill state by the tick's end, to first order in the frame's turn."""
    dv = hardware.ACCELERATION * on_time[:, None] * hardware.DIRECTIONS @ quaternion.matrix(attitude).T
    left = span - on_time[:, None] / 2
    coriolis = mean_motion * left * np.column_stack([dv[:, 1], -dv[:, 0], 0 * on_time])
    return np.concatenate([(left * (dv + coriolis)).sum(axis=0), (dv + 2 * coriolis).sum(axis=0)])


def mean_motion(chief: Floats) -> float:
    return math.hypot(*chief[3:].tolist()) / math.hypot(*chief[:3].tolist())
