"""What every kind of link gives, and what it says of its health.

A bridge's one clock is time.perf_counter, since on Windows time.monotonic steps by 16 ms before Python 3.13.
"""

import time
from collections import deque
from typing import NamedTuple, Protocol

import msgspec

from groundstation.bridges.link_file import LinkFile
from groundstation.column_mapping.excerpt import Description
from groundstation.column_mapping.row_reader import Row

_RECENT = 5.0  # s for which a skipped message is a problem
_FEW = 0.02  # of the messages; fewer skips than that are only counted
_MOST_NOTES = 200


class Message(NamedTuple):
    source: str  # a topic, or the vehicle whose table it is a row of; empty for the link's one table
    fields: Row
    arrival: float  # s, by time.perf_counter
    stamp: float | None = None  # s, if the format has its own time
    kind: str = ""  # a topic's type


class Source(Protocol):
    def receive(self, timeout: float) -> list[Message]:
        """It opens what it reads from, and opens it again if it goes."""

    def close(self) -> None: ...


class NotSent(Exception):
    """Nothing of a command has left. The text says why."""


class Job(msgspec.Struct, frozen=True):
    """What the station tells a bridge that it starts."""

    file: LinkFile
    telemetry: str
    commands: str
    ledger: str
    origin: float  # Unix time less time.perf_counter, the same for all of a station's bridges
    is_alone: bool
    outranked: list[str] = []  # the vehicles whose `state` another link gives
    commanded: list[str] = []  # by the bridge that this one replaces
    other_links: list[str] = []  # where the station's other bridges publish


class Report(msgspec.Struct, frozen=True):
    """A bridge gives one twice a second."""

    rate: float = 0.0  # messages a second
    skipped: int = 0  # since it started
    failure: str = ""  # for which nothing can be heard
    problems: list[str] = []
    notes: list[str] = []  # since the last report
    posed: list[str] = []  # the vehicles whose `state` it maps
    commanded: list[str] = []
    held: str = ""  # why it has ended a test, while that lasts


class Glimpse(msgspec.Struct, frozen=True):
    """What `listen` has seen."""

    rate: float  # messages a second
    skipped: int
    failure: str
    problems: list[str]
    notes: list[str]
    vehicles: dict[str, list[float] | None]  # the position of each, unless it is lost
    sources: list[str]  # topics, rigid bodies or senders
    description: Description | None  # of the columns
    layouts: list[str]  # that would fit the last datagram that could not be read


class Health:
    def __init__(self) -> None:
        self.failure = ""
        self.problems: dict[str, str] = {}  # by what each is about
        self.received = self.skipped = 0
        self._counts: deque[tuple[float, int, int]] = deque([(time.perf_counter(), 0, 0)], round(2 * _RECENT))
        self._reason = ""
        self._notes: list[str] = []
        self._noted: set[str] = set()

    def note(self, text: str) -> None:
        """Each is said once."""
        if text not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(text)
            self._notes.append(text)

    def skip(self, reason: str) -> None:
        self.skipped += 1
        self._reason = reason
        if self.skipped <= 3:
            self.note(f"skipped a message, since {reason}")

    def report(self, now: float) -> Report:
        (_, received, skipped), (then, before, _) = self._counts[0], self._counts[-min(4, len(self._counts))]
        self._counts.append((now, self.received, self.skipped))
        problems, lately = list(self.problems.values()), self.skipped - skipped
        if lately > _FEW * (self.received - received):
            problems.append(f"messages are being skipped, the last since {self._reason}")
        notes, self._notes = self._notes, []
        return Report(
            (self.received - before) / max(now - then, 0.1), self.skipped, self.failure, problems, notes
        )
