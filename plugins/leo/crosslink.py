"""The radio between the deputies. Each message is late, and each listener may miss it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware


class Report(NamedTuple):
    time: float  # s, at which it was sent
    errors: Floats  # of position and attitude, above their rates


class Crosslink:
    def __init__(
        self,
        count: int,
        random: np.random.Generator,
        delay: float = hardware.CROSSLINK_DELAY,
        loss: float = hardware.CROSSLINK_LOSS,
    ) -> None:
        self.count = count  # of the deputies
        self.loss = loss  # the share of messages that each listener misses
        self._random, self._delay = random, delay
        self._on_the_way: deque[tuple[int, int, Report]] = deque()  # listener and sender, oldest first
        self._heard: dict[tuple[int, int], Report] = {}

    def send(self, sender: int, report: Report) -> None:
        for listener in range(self.count):
            if listener != sender and self._random.random() >= self.loss:
                self._on_the_way.append((listener, sender, report))

    def last_heard(self, listener: int, sender: int, now: float) -> Report | None:
        while self._on_the_way and self._on_the_way[0][2].time + self._delay <= now + 1e-9:
            hearer, speaker, report = self._on_the_way.popleft()
            self._heard[hearer, speaker] = report
        return self._heard.get((listener, sender))
