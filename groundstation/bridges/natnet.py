"""OptiTrack's NatNet: each rigid body is a table of its own, under its name."""

import math
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from natnet import (
    DataDescriptions,
    Device,
    ForcePlate,
    FrameSuffix,
    NatNetError,
    RigidBody,
    ServerInfo,
    Skeleton,
    Version,
)
from natnet.packet_buffer import PacketBuffer

from groundstation.bridges.link_file import Address, NatNet, address_of
from groundstation.bridges.messages import Health, Message
from groundstation.bridges.udp import Inlet

_CONNECT, _SERVER_INFO, _ASK_MODELS, _MODELS, _FRAME, _KEEP_ALIVE = 0, 1, 4, 5, 7, 10
_VERSIONS = (
    (4, 2),
    (4, 1),
    (4, 0),
    (3, 0),
    (2, 11),
    (2, 9),
    (2, 7),
    (2, 6),
    (2, 5),
)  # to try, with no server
_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")
_ASKING = 1.0  # s
_NAMING = 2.5  # s for which a new body waits for its name, and after which it goes by its number
_UNREADABLE = (struct.error, ValueError, NatNetError, MemoryError, OverflowError)


class _Buffer(PacketBuffer):  # type: ignore[misc]
    """The library's own takes the machine's sizes, which on Windows are not the protocol's."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._content = content

    def read(self, data_type: str) -> tuple[Any, ...]:
        layout = _layout(data_type)
        self.pointer: int = (start := self.pointer) + layout.size
        return layout.unpack_from(self._content, start)

    def read_float32_array(self, count: int) -> tuple[Any, ...]:
        return self.read(f"{count}f")


class _Version(Version):  # type: ignore[misc]
    """The library compares versions for every body, and slowly."""

    def __init__(self, major: int, minor: int) -> None:
        super().__init__(major, minor)
        self.key = (major, minor)

    def __ge__(self, other: Any) -> bool:
        return self.key >= (other.major, other.minor)

    def __lt__(self, other: Any) -> bool:
        return self.key < (other.major, other.minor)


@cache
def _layout(codes: str) -> struct.Struct:
    return struct.Struct(f"<{codes.replace('L', 'Q')}")


def _frame(buffer: _Buffer, version: _Version) -> tuple[list[Any], Any]:
    """Its rigid bodies and its suffix. Markers, which would take most of the time, are stepped over."""
    key, bodies = version.key, []
    if key >= (3, 0):
        marker = 26  # bytes
    elif key >= (2, 6):
        marker = 22
    else:
        marker = 20
    parts: list[tuple[tuple[int, int], Any]] = [((0, 0), "marker set"), ((0, 0), 12), ((0, 0), RigidBody)]
    parts += [
        ((2, 1), Skeleton),
        ((4, 1), "asset"),
        ((2, 3), marker),
        ((2, 9), ForcePlate),
        ((2, 11), Device),
    ]
    buffer.read("I")  # its number
    for part in (part for since, part in parts if key >= since):
        count, *size = buffer.read("2I" if key >= (4, 1) else "I")
        if part is RigidBody:
            bodies = [part.read_from_buffer(buffer, version) for _ in range(count)]
        elif size or isinstance(part, int):
            buffer.pointer += size[0] if size else count * part
        elif part == "marker set":
            for _ in range(count):
                buffer.read_string()
                markers = buffer.read_uint32()
                buffer.pointer += 12 * markers
        else:
            for _ in range(count):
                part.read_from_buffer(buffer, version)
    return bodies, FrameSuffix.read_from_buffer(buffer, version)


class NatNetSource:
    def __init__(self, link: NatNet, health: Health) -> None:
        here = address_of(link.listen, 1511)
        self._server = address_of(link.server, 1510) if link.server else None
        # A server that streams by unicast does so to the socket that asked it.
        asking = [(Address(here.host, 0), None)] if link.server else []
        hearing = [(here, link.multicast)] if link.multicast or not link.server else []
        self._inlet, self._health = Inlet([*asking, *hearing], health), health
        self.close = self._inlet.close
        self._vehicles = {str(body).casefold(): name for name, body in link.names.items()}
        self._version: _Version | None = None
        self._bodies: dict[int, str] = {}
        self._unnamed: dict[int, float] = {}  # when each body that the server has not named was first seen
        self._asked = self._heard = -math.inf
        self._lacks_names = True

    def receive(self, timeout: float) -> list[Message]:
        datagrams, messages = self._inlet.receive(timeout), []
        if self._server and self._inlet.sockets and time.perf_counter() - self._asked > _ASKING:
            self._ask(self._server)
        for content, arrival in datagrams:
            kind, size = struct.unpack_from("<2H", content.ljust(4))
            try:
                if size != len(content) - 4:
                    raise ValueError("its length is not the one in its header")
                messages += self._read(kind, content[4:], arrival)
            except _UNREADABLE as error:
                self._health.skip(f"it is no NatNet packet: {error}")
        return messages

    def _ask(self, server: Address) -> None:
        """A server that has restarted has forgotten its clients, and may have other bodies."""
        self._asked = time.perf_counter()
        if is_lost := self._asked - self._heard > 2 * _ASKING:
            self._lacks_names = True
        kinds = [_CONNECT if is_lost else _KEEP_ALIVE, *[_ASK_MODELS] * self._lacks_names]
        for kind in kinds:
            body = b"Ping\0" if kind == _CONNECT else b"\0"
            with suppress(OSError, UnicodeError):  # the silence is reported
                self._inlet.sockets[0].sendto(struct.pack("<2H", kind, len(body)) + body, server)

    def _read(self, kind: int, content: bytes, arrival: float) -> list[Message]:
        if kind == _SERVER_INFO:
            info = ServerInfo.read_from_buffer(_Buffer(content), None)
            version = info.nat_net_protocol_version
            self._version = _Version(version.major, version.minor)
            self._health.note(f"{info.application_name} {info.server_version} speaks NatNet {version}")
        elif kind == _MODELS:
            models = self._decoded(DataDescriptions.read_from_buffer, content, 0)
            self._bodies = {one.id_num: one.name for one in models.rigid_bodies}
            self._lacks_names = False
        elif kind == _FRAME:
            self._heard = arrival
            bodies, suffix = self._decoded(_frame, content, 4)
            return self._poses(bodies, suffix, arrival)
        return []

    def _decoded(self, read: Callable[[_Buffer, _Version], Any], content: bytes, spare: int) -> Any:
        """With no word from the server, the version is the one that reads all but `spare` bytes."""
        if self._version:
            return read(_Buffer(content), self._version)
        for version in (_Version(*one) for one in _VERSIONS):
            with suppress(*_UNREADABLE):
                decoded = read(buffer := _Buffer(content), version)
                optional = 8 if spare > 0 and version >= Version(4, 1) else 0  # bytes
                if len(content) - buffer.pointer - spare in (0, optional):
                    self._version = version if spare else None
                    return decoded
        raise ValueError("no version from 2.5 to 4.2 fits it")

    def _poses(self, bodies: list[Any], suffix: Any, arrival: float) -> list[Message]:
        self._lacks_names |= suffix.tracked_models_changed
        messages = []
        for body in bodies:
            if body.id_num not in self._bodies and self._server:
                self._lacks_names = True
                waited = arrival - self._unnamed.setdefault(body.id_num, arrival)
                if waited < _NAMING and str(body.id_num) not in self._vehicles:
                    continue
            name = self._bodies.get(body.id_num) or f"body {body.id_num}"
            vehicle = self._vehicles.get(name.casefold()) or self._vehicles.get(str(body.id_num))
            if self._vehicles and not vehicle:
                self._health.note(f"left out the rigid body {name}, which `names` does not list")
                continue
            is_lost = body.tracking_valid is False or not any(body.pos)
            pose = [math.nan] * len(_COLUMNS) if is_lost else (*body.pos, *body.rot)
            row = dict(zip(_COLUMNS, pose, strict=True))
            messages.append(Message(vehicle or name, row, arrival, suffix.timestamp))
        return messages
