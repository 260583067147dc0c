"""Telemetry as it came off the wire, and the limits on it."""

from typing import Any, NamedTuple

import msgspec

MAX_PAYLOAD = 1 << 18  # bytes
MAX_FRAME = 1 << 24  # bytes; a larger one is not even received
MAX_NAME = 200  # bytes of a topic, characters of a field's name
MAX_TEXT = 1024  # characters
MAX_LIST = 4096  # numbers
MAX_FIELDS = 512  # in one topic
MAX_TOPICS = 2048
MAX_TIMESTAMP = 1e11  # s; Unix time in milliseconds is above it


class RoundTrip(NamedTuple):
    """A ping and its answer."""

    vehicle: str
    sent: float  # s, on the station's clock, as is `answered`
    answered: float
    reading: float  # of the vehicle's clock, in its own unit
    boot: Any


class Frames(msgspec.Struct, array_like=True, tag="frames"):
    """A batch of messages, not yet interpreted."""

    until: float  # station time at which the batch was closed
    topics: list[bytes]
    payloads: list[bytes]
    received: list[float]
    refused: list[tuple[bytes, str]]  # topic and reason, for messages not worth keeping
    dropped: int = 0  # messages that came too fast to be looked at
    trips: list[RoundTrip] = []

    def __post_init__(self) -> None:
        if not len(self.topics) == len(self.payloads) == len(self.received):
            raise ValueError("its lists differ in length")

    def __len__(self) -> int:
        return len(self.topics) + len(self.refused)

    def take(self, numbers: list[int]) -> "Frames":
        topics, payloads = [self.topics[one] for one in numbers], [self.payloads[one] for one in numbers]
        return Frames(self.until, topics, payloads, [self.received[one] for one in numbers], [])

    def newest(self, count: int) -> "Frames":
        """The rest are counted as dropped."""
        topics, payloads, received = self.topics[-count:], self.payloads[-count:], self.received[-count:]
        dropped = self.dropped + len(self) - len(topics)
        return Frames(self.until, topics, payloads, received, [], dropped, self.trips)

    def extend(self, later: "Frames") -> None:
        self.topics += later.topics
        self.payloads += later.payloads
        self.received += later.received
        self.refused += later.refused
        self.trips += later.trips
        self.until, self.dropped = later.until, self.dropped + later.dropped
