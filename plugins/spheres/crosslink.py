"""The radio between the satellites."""

from collections import deque
from typing import Generic, TypeVar

import numpy as np

DELAY = 0.2  # s; assumed
LOSS = 0.02  # assumed

Message = TypeVar("Message")


class Crosslink(Generic[Message]):
    def __init__(self, vehicles: int, loss: float, random: np.random.Generator) -> None:
        self.time = 0.0
        self.cut: set[frozenset[int]] = set()  # pairs of slots that cannot hear each other
        self._loss, self._random = loss, random
        self._queues: list[deque[tuple[float, Message]]] = [
            deque(maxlen=4 * vehicles) for _ in range(vehicles)
        ]

    def send(self, sender: int, message: Message) -> None:
        for slot, queue in enumerate(self._queues):
            if slot != sender and self._random.random() >= self._loss and {sender, slot} not in self.cut:
                queue.append((self.time, message))

    def receive(self, slot: int) -> list[Message]:
        """What has just arrived. What nobody was listening for is gone."""
        queue, arrived = self._queues[slot], []
        while queue and (age := self.time - queue[0][0]) > DELAY - 1e-9:
            message = queue.popleft()[1]
            if age < 2 * DELAY:
                arrived.append(message)
        return arrived
