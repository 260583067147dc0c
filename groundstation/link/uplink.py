"""The station's command sockets, and which vehicle answers on which."""

import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import msgspec
import zmq

from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.sockets import Socket, attach, open_socket, waiting
from groundstation.link.wire import CommandMessage, Reply

_SILENCE = 3.0  # s with no answer after which a link counts as down
_PING = "ping-"
_HANDFUL = 40  # replies


class CommandLink(Protocol):
    """What commands go through. Uplink describes each method."""

    def ping(self, vehicle: str, expires: float) -> None: ...

    def obstacle(self, vehicle: str, anywhere: bool = False) -> str | None: ...

    def is_answering(self, vehicle: str, now: float) -> bool: ...

    def has_answered(self, vehicle: str) -> bool: ...

    def send(self, message: CommandMessage) -> int: ...

    def replies(self, now: float) -> list[Reply | str]: ...


class Uplink:
    def __init__(self, endpoints: Sequence[str], key_folder: Path | None = None) -> None:
        """It speaks CURVE if the folder lists a vehicle key."""
        server = keys.vehicle_key(key_folder) if key_folder else None
        curve = keys.client_options(keys.station_secret(key_folder), server) if key_folder and server else {}
        self.sockets: dict[str, Socket] = {}
        for endpoint in dict.fromkeys(endpoints):
            # Nothing is ever queued for an absent vehicle.
            socket = open_socket(zmq.DEALER, immediate=1, sndhwm=1000, **curve)
            try:
                self.sockets[attach(socket, endpoint, bind=False)] = socket
            except UserError:
                self.close()
                raise
        self._routes: dict[str, str] = {}  # vehicle to endpoint
        self._answered: dict[str, float] = {}

    def ping(self, vehicle: str, expires: float) -> None:
        """Looks for the vehicle on every endpoint until it answers, then checks on that one."""
        self.send(CommandMessage(f"{_PING}{uuid.uuid4()}", vehicle, "ping", {}, expires))

    def obstacle(self, vehicle: str, anywhere: bool = False) -> str | None:
        """Why a command cannot be sent now. With `anywhere`, it need not be known where the vehicle is."""
        endpoints = self._candidates(vehicle)
        if not any(_is_ready(self.sockets[endpoint], zmq.POLLOUT) for endpoint in endpoints):
            return f"nothing is listening for commands on {', '.join(endpoints) or 'any endpoint'}"
        if len(endpoints) > 1 and not anywhere:
            return f"{vehicle} has not answered on any command endpoint"
        return None

    def is_answering(self, vehicle: str, now: float) -> bool:
        return now - self._answered.get(vehicle, -math.inf) < _SILENCE

    def has_answered(self, vehicle: str) -> bool:
        return vehicle in self._answered

    def send(self, message: CommandMessage) -> int:
        """To the vehicle's endpoint, or to all if that is not known. Returns how many copies left."""
        return sum(self._send(endpoint, message) for endpoint in self._candidates(message.vehicle))

    @property
    def has_replies(self) -> bool:
        return any(_is_ready(socket, zmq.POLLIN) for socket in self.sockets.values())

    def replies(self, now: float) -> list[Reply | str]:
        """A handful, without pings that tell nothing. For an unreadable one, what is wrong with it."""
        replies: list[Reply | str] = []
        for endpoint, socket in self.sockets.items():
            for frames in waiting(socket, _HANDFUL):
                try:
                    reply = msgspec.msgpack.decode(frames[-1], type=Reply)
                except (msgspec.DecodeError, ValueError, RecursionError) as error:
                    replies.append(f"Skipped an unreadable reply from {endpoint}: {error}")
                    continue
                if reply.stage != "rejected":
                    self._routes[reply.vehicle], self._answered[reply.vehicle] = endpoint, now
                elif len(self.sockets) > 1 and self._routes.get(reply.vehicle) != endpoint:
                    continue  # another vehicle's endpoint only says that it is not there
                elif reply.id.startswith(_PING):
                    self._routes.pop(reply.vehicle, None)
                if reply.waiting or not reply.id.startswith(_PING):
                    replies.append(reply)
        return replies

    def close(self) -> None:
        for socket in self.sockets.values():
            socket.close()

    def _candidates(self, vehicle: str) -> list[str]:
        route = self._routes.get(vehicle)
        return [route] if route and _is_ready(self.sockets[route], zmq.POLLOUT) else list(self.sockets)

    def _send(self, endpoint: str, message: CommandMessage) -> bool:
        try:
            self.sockets[endpoint].send(msgspec.msgpack.encode(message), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True


def _is_ready(socket: Socket, event: int) -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & int(event))
