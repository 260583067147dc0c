"""Counts lost messages from the holes in `seq`."""

from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.column import as_float

_MOST_AWAITED = 100_000


class Hole(NamedTuple):
    vehicle: str
    after: float  # s, session time of the message before it
    time: float  # of the message that revealed it
    lost: int  # negative for one that turned up late


class LossCounter:
    """For one topic. A message that comes late is no longer lost; a repeat or a restart loses nothing."""

    def __init__(self) -> None:
        self.lost = 0
        self._seq: float | None = None
        self._time = -np.inf
        self._awaited: set[float] = set()

    def add(self, block: Block) -> list[Hole]:
        if "seq" not in block.fields:
            return []
        seq = as_float(block.fields["seq"])
        numbered = ~np.isnan(seq)
        seq, time = seq[numbered], block.session_time[numbered]
        if not len(seq):
            return []
        if self._seq is None:
            self._seq = seq[0] - 1
        if seq[0] == self._seq + 1 and (seq[1:] - seq[:-1] == 1).all():
            self._seq, self._time = float(seq[-1]), float(time[-1])
            return []
        holes = []
        for number, moment in zip(seq.tolist(), time.tolist(), strict=True):
            if number > self._seq:
                missed = max(0, int(number - self._seq) - 1)
                holes += [Hole(block.vehicle, self._time, moment, missed)] if missed else []
                if len(self._awaited) + missed <= _MOST_AWAITED:
                    self._awaited.update(range(int(number) - missed, int(number)))
            elif moment > self._time:  # newer, yet with a lower number: the count began again
                self._awaited.clear()
            else:
                holes += [Hole(block.vehicle, moment, self._time, -1)] if number in self._awaited else []
                self._awaited.discard(number)
                continue
            self._seq, self._time = number, moment
        self.lost += sum(hole.lost for hole in holes)
        return holes
