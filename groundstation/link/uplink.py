"""The station's command sockets, and which vehicle answers on which."""

import math
import os
import platform
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import msgspec
import zmq
from msgspec.structs import replace

from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.connection import Connection
from groundstation.link.sockets import Socket, open_socket, waiting
from groundstation.link.wire import NEVER, STATIONS_HEARD_FOR, CommandMessage, Reply
from groundstation.telemetry.raw_frames import RoundTrip

_SILENCE = 3.0  # s with no answer after which a link counts as down
_PING = "ping-"
_HANDFUL = 200  # replies
_MOST_PINGS = 4096  # that are awaited
_MOST_REPLIES = 100_000  # that wait for the station's loop


class CommandLink(Protocol):
    """What commands go through. Uplink describes each method."""

    on_reply: Callable[[Reply], None]

    def ping(self, vehicle: str, expires: float) -> None: ...

    def obstacle(self, vehicle: str, anywhere: bool = False) -> str | None: ...

    def is_answering(self, vehicle: str, now: float) -> bool: ...

    def has_answered(self, vehicle: str) -> bool: ...

    def send(self, message: CommandMessage) -> int: ...

    def replies(self) -> list[Reply | str]: ...


class Uplink:
    """Its callers give and get times in seconds. On the wire they are in the unit of each vehicle's clock.

    Any thread may send. One thread calls `listen`.
    """

    def __init__(
        self,
        endpoints: Sequence[str],
        key_folder: Path | None = None,
        now: Callable[[], float] = time.time,
        bridges: Sequence[str] = (),
    ) -> None:
        """With a vehicle key in the folder it speaks CURVE, except to `bridges`. `now` is its clock."""
        server = keys.vehicle_key(key_folder) if key_folder else None
        curve = keys.client_options(keys.station_secret(key_folder), server) if key_folder and server else {}
        self._lock = threading.Lock()  # of the sockets
        self._connections: dict[str, Connection] = {}
        for endpoint in dict.fromkeys([*endpoints, *bridges]):
            # Nothing is ever queued for an absent vehicle.
            socket = open_socket(
                zmq.DEALER, immediate=1, sndhwm=1000, **({} if endpoint in bridges else curve)
            )
            try:
                self._connections[endpoint] = Connection(socket, endpoint)
            except UserError:
                self.close()
                raise
        self.sockets = {endpoint: one.socket for endpoint, one in self._connections.items()}
        # One of them becomes readable when there may be something to `listen` to.
        self.descriptors = [int(socket.getsockopt(zmq.FD)) for socket in self.sockets.values()]
        self.station = f"{platform.node()}:{os.getpid()}"
        self.unit_of: Callable[[str], float] = lambda vehicle: 1.0  # s
        self.on_reply: Callable[[Reply], None] = lambda reply: None  # called by the thread that listens
        self._now = now
        self._routes: dict[str, str] = {}  # vehicle to endpoint
        self._answered: dict[str, float] = {}
        self._pings: dict[str, float] = {}  # by id, when each left
        self._trips: deque[RoundTrip] = deque()
        self._last_trips: dict[str, tuple[RoundTrip, ...]] = {}  # by vehicle
        self._replies: deque[Reply | str] = deque(maxlen=_MOST_REPLIES)
        self._others: dict[str, float] = {}  # stations, and when a vehicle last named each
        self._began = now()

    def ping(self, vehicle: str, expires: float) -> None:
        """Looks for the vehicle on every endpoint until it answers, then checks on that one."""
        with self._lock:
            if len(self._pings) >= _MOST_PINGS:
                del self._pings[next(iter(self._pings))]
            self._pings[key := f"{_PING}{uuid.uuid4()}"] = self._now()
        self.send(CommandMessage(key, vehicle, "ping", {}, expires))

    def round_trips(self) -> list[RoundTrip]:
        """Of the pings that have been answered since the last call."""
        return [self._trips.popleft() for _ in range(len(self._trips))]

    def proven_pace(self, vehicle: str) -> float | None:
        """The least that its clock has run in a second, by round trips. A backlog cannot raise it."""
        if len(trips := self._last_trips.get(vehicle, ())) < 2:
            return None
        first, last = trips[0], trips[-1]
        return (last.reading - first.reading) * self.unit_of(vehicle) / max(1e-3, last.answered - first.sent)

    def obstacle(self, vehicle: str, anywhere: bool = False) -> str | None:
        """Why a command cannot be sent now. With `anywhere`, it need not be known where the vehicle is."""
        with self._lock:
            endpoints = self._candidates(vehicle)
            is_down = not any(_is_ready(self.sockets[endpoint], zmq.POLLOUT) for endpoint in endpoints)
        problems = [why for one in endpoints if (why := self._connections[one].problem(self._now()))]
        if not endpoints:
            return "no link has commands"
        if is_down:
            if len(problems) < len(endpoints):
                problems.append(f"nothing is listening for commands on {', '.join(endpoints)}")
            return ", and ".join(problems)
        if len(endpoints) > 1 and not anywhere:
            return ", and ".join([f"{vehicle} has not answered on any command endpoint", *problems])
        return None

    def is_answering(self, vehicle: str, now: float) -> bool:
        return now - self._answered.get(vehicle, -math.inf) < _SILENCE

    def has_answered(self, vehicle: str) -> bool:
        return vehicle in self._answered

    def other_stations(self, now: float) -> list[str]:
        return sorted(name for name, then in dict(self._others).items() if now - then < _SILENCE)

    def send(self, message: CommandMessage) -> int:
        """To the vehicle's endpoint, or to all if that is not known. Returns how many copies left."""
        if message.expires != NEVER:
            message = _scaled(message, 1 / self.unit_of(message.vehicle))
        frame = msgspec.msgpack.encode(replace(message, station=self.station))
        with self._lock:
            return sum(self._send(endpoint, frame) for endpoint in self._candidates(message.vehicle))

    def listen(self) -> None:
        """Reads the sockets, and keeps them connected."""
        for endpoint, connection in self._connections.items():
            with self._lock:
                if not (arrived := list(waiting(connection.socket, _HANDFUL))):
                    connection.tend(self._now())
            for frames in arrived:
                self._read(endpoint, frames[-1])

    @property
    def has_replies(self) -> bool:
        return bool(self._replies)

    def replies(self) -> list[Reply | str]:
        """Those heard, without pings that tell nothing. For an unreadable one, what is wrong with it."""
        taken = [self._replies.popleft() for _ in range(len(self._replies))]
        return [one if isinstance(one, str) else _in_seconds(one, self.unit_of(one.vehicle)) for one in taken]

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()

    def _read(self, endpoint: str, frame: bytes) -> None:
        try:
            reply = msgspec.msgpack.decode(frame, type=Reply)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            self._replies.append(f"Skipped an unreadable reply from {endpoint}: {error}")
            return
        now = self._now()
        if reply.stage != "rejected":
            self._routes[reply.vehicle], self._answered[reply.vehicle] = endpoint, now
            self._time_trip(reply, now)
            if now - self._began > STATIONS_HEARD_FOR + 1:  # until then, it may be the one before this
                self._others |= {name: now for name in reply.stations[:10] if name != self.station}
        elif len(self.sockets) > 1 and self._routes.get(reply.vehicle) != endpoint:
            return  # another vehicle's endpoint only says that it is not there
        elif reply.id.startswith(_PING):
            self._routes.pop(reply.vehicle, None)
        if reply.waiting or not reply.id.startswith(_PING):
            self.on_reply(reply)
            self._replies.append(reply)

    def _time_trip(self, reply: Reply, now: float) -> None:
        with self._lock:
            sent = self._pings.pop(reply.id, None)
        if sent is not None and reply.time is not None and math.isfinite(reply.time):
            boot = reply.boot if isinstance(reply.boot, int | float | str) else None
            self._trips.append(trip := RoundTrip(reply.vehicle, sent, now, reply.time, boot))
            earlier = [one for one in self._last_trips.get(reply.vehicle, ()) if one.boot == boot]
            self._last_trips[reply.vehicle] = (*earlier[-2:], trip)

    def _candidates(self, vehicle: str) -> list[str]:
        route = self._routes.get(vehicle)
        return [route] if route and _is_ready(self.sockets[route], zmq.POLLOUT) else list(self.sockets)

    def _send(self, endpoint: str, frame: bytes) -> bool:
        try:
            self.sockets[endpoint].send(frame, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True


def _scaled(message: CommandMessage, factor: float) -> CommandMessage:
    if factor == 1:
        return message
    return replace(message, expires=message.expires * factor, at=message.at and message.at * factor)


def _in_seconds(reply: Reply, unit: float) -> Reply:
    if unit == 1:
        return reply
    waiting = [_scaled(message, unit) for message in reply.waiting]
    return replace(
        reply,
        time=reply.time and reply.time * unit,
        began=reply.began and reply.began * unit,
        waiting=waiting,
    )


def _is_ready(socket: Socket, event: int) -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & int(event))
