"""The bytes of messages that could not be read in full."""

from typing import NamedTuple

MOST_MESSAGES = 10_000
MOST_BYTES = 1 << 24  # of all together


class Unread(NamedTuple):
    topic: str
    received: float  # s, on the station's clock
    reason: str
    payload: bytes
    is_skipped: bool = True  # False if the rest of its fields were read


class UnreadMessages:
    """The first of them, up to both bounds."""

    def __init__(self) -> None:
        self.messages: list[Unread] = []
        self._size = 0

    def add(self, message: Unread) -> None:
        if len(self.messages) < MOST_MESSAGES and self._size + len(message.payload) <= MOST_BYTES:
            self.messages.append(message)
            self._size += len(message.payload)
