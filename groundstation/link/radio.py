"""The sockets at the vehicles' end."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, Self

import msgspec
import zmq

from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.request_port import Lock, Port, is_local
from groundstation.link.sockets import attach, open_socket
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT, CommandMessage, Reply

Respond = Callable[[Reply], None]
Inbox = deque[tuple[CommandMessage, Respond]]
# Beyond loopback little may wait for the link, since all that waits makes fresh telemetry late.
_SHORT_QUEUE = {"sndhwm": 50, "sndbuf": 1 << 14, "xpub_nodrop": 1, "sndtimeo": 10}
_DROPPING = 1.0  # s for which a link that was found full is not waited for


class Transport(Protocol):
    """What a Vehicle talks through."""

    def publish(self, topic: bytes, payload: bytes) -> None: ...

    def inbox(self, vehicle: str) -> Inbox:
        """The commands that have arrived for `vehicle`, each with the way to answer it."""


class Radio:
    """A telemetry publisher and a command socket, which the vehicles of one program can share.

    A port of `*` picks a free one; `telemetry` and `commands` then hold the real endpoints.
    Use it from one thread only.

    To take commands beyond loopback it needs `key`, the vehicles' secret key, or else `insecure`.
    """

    def __init__(
        self,
        telemetry: str = TELEMETRY_ENDPOINT,
        commands: str = COMMAND_ENDPOINT,
        *,
        key: str | Path | None = None,
        insecure: bool = False,
    ) -> None:
        lock = Lock(keys.own_pair(Path(key)), {keys.station_key(Path(key))}) if key else None
        advice = "Give the vehicles' key, from `groundstation keys --vehicle`, or opt out with insecure."
        queue = {"sndhwm": 100_000} if is_local(telemetry) else _SHORT_QUEUE
        self._publisher = open_socket(zmq.XPUB, None, linger=1000, **queue)
        self.telemetry = attach(self._publisher, telemetry, bind=True)
        try:
            self._port = Port(commands, lock, None if insecure else advice, linger=200)
        except UserError:
            self._publisher.close()
            raise
        self.commands = self._port.endpoint
        self._inboxes: dict[str, Inbox] = {}
        self._subscribed = False
        self._dropping_until: float | None = None

    def wait_for_station(self, timeout: float) -> bool:
        """Waits up to `timeout` seconds for a first subscriber, who would miss anything sent before."""
        self._subscribed = self._subscribed or bool(self._publisher.poll(int(timeout * 1000)))
        return self._subscribed

    def publish(self, topic: bytes, payload: bytes) -> None:
        """A burst waits up to 10 ms for room. A link that is too slow loses what does not fit."""
        if self._dropping_until is not None and time.monotonic() > self._dropping_until:
            self._dropping_until, self._publisher.xpub_nodrop = None, 1
        try:
            self._publisher.send(topic, zmq.SNDMORE)
        except zmq.Again:
            self._dropping_until, self._publisher.xpub_nodrop = time.monotonic() + _DROPPING, 0
            self._publisher.send(topic, zmq.SNDMORE)
        self._publisher.send(payload)

    def inbox(self, vehicle: str) -> Inbox:
        own = self._inboxes.setdefault(vehicle, deque())
        for frames, _ in self._port.waiting():
            self._deliver(frames[0], frames[-1])
        return own

    def close(self) -> None:
        self._publisher.close()
        self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _deliver(self, peer: bytes, frame: bytes) -> None:
        def respond(reply: Reply) -> None:
            self._port.socket.send_multipart([peer, msgspec.msgpack.encode(reply)])

        try:
            content = msgspec.msgpack.decode(frame)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return  # it has no id to answer to
        try:
            message = msgspec.convert(content, CommandMessage)
        except msgspec.ValidationError as error:
            if isinstance(content, dict) and isinstance(content.get("id"), str):
                respond(Reply(content["id"], str(content.get("vehicle")), "rejected", f"malformed: {error}"))
            return
        if message.vehicle in self._inboxes:
            self._inboxes[message.vehicle].append((message, respond))
        else:
            respond(
                Reply(message.id, message.vehicle, "rejected", f"{message.vehicle} is not at this endpoint")
            )
