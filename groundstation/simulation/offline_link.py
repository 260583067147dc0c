"""Talks to simulated vehicles with no sockets between."""

import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from groundstation.formation.situation import Scheduled
from groundstation.link.radio import Inbox, Respond, Transport
from groundstation.link.wire import CommandMessage, Reply
from groundstation.telemetry.raw_frames import Frames


class Collector:
    """A transport that keeps what is published. The simulation's clock stands in for the station's."""

    def __init__(self) -> None:
        self.frames = Frames(0.0, [], [], [], [])
        self._inboxes: defaultdict[str, Inbox] = defaultdict(deque)

    def publish(self, topic: bytes, payload: bytes) -> None:
        self.frames.topics.append(topic)
        self.frames.payloads.append(payload)
        self.frames.received.append(self.frames.until)

    def inbox(self, vehicle: str) -> Inbox:
        return self._inboxes[vehicle]


class OfflineUplink:
    """A command link that is always up."""

    def __init__(self, link: Collector) -> None:
        self._link = link
        self._replies: list[Reply | str] = []
        self.on_reply: Callable[[Reply], None] = lambda reply: None

    def ping(self, vehicle: str, expires: float) -> None:
        """There is nothing to find out."""

    def obstacle(self, vehicle: str, anywhere: bool = False) -> str | None:
        return None

    def is_answering(self, vehicle: str, now: float) -> bool:
        return True

    def has_answered(self, vehicle: str) -> bool:
        return True

    def send(self, message: CommandMessage) -> int:
        self._link.inbox(message.vehicle).append((message, self._hear))
        return 1

    def replies(self) -> list[Reply | str]:
        taken, self._replies[:] = list(self._replies), []
        return taken

    def _hear(self, reply: Reply) -> None:
        self.on_reply(reply)
        self._replies.append(reply)


def schedule(link: Transport, commands: Iterable[Scheduled], respond: Respond = lambda reply: None) -> None:
    """Puts commands on board before the flight's first step."""
    for one in commands:
        at = max(0.0, round(one.delay, 6))
        message = CommandMessage(str(uuid.uuid4()), one.vehicle, one.name, one.args, at, at)
        link.inbox(one.vehicle).append((message, respond))
