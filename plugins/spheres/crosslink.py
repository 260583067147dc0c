"""The radio between the satellites."""

from collections import deque
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

DELAY = 0.2  # s; assumed
LOSS = 0.02  # assumed


class Bulletin(NamedTuple):
    """A vehicle's error from its reference: a row of position over a row of velocity."""

    sender: str
    error: Floats


class Crosslink:
    def __init__(self, names: list[str], random: np.random.Generator) -> None:
        self.time = 0.0
        self._random = random
        self._queues: dict[str, deque[tuple[float, Bulletin]]] = {name: deque(maxlen=50) for name in names}

    def send(self, bulletin: Bulletin) -> None:
        for name, queue in self._queues.items():
            if name != bulletin.sender and self._random.random() >= LOSS:
                queue.append((self.time, bulletin))

    def receive(self, name: str) -> list[tuple[float, Bulletin]]:
        """What has arrived for `name`, each with its age (s)."""
        queue, arrived = self._queues[name], []
        while queue and self.time - queue[0][0] > DELAY - 1e-9:
            sent, bulletin = queue.popleft()
            arrived.append((self.time - sent, bulletin))
        return arrived
