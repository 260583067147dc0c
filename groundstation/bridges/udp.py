"""Datagrams, in and out."""

import errno
import select
import socket
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from groundstation.bridges.link_file import Address, Udp, address_of
from groundstation.bridges.messages import Health, Message, NotSent
from groundstation.bridges.payloads import Payloads

RETRY = 0.5  # s between attempts to open what cannot be
_LARGEST = 65_536  # bytes
_AT_ONCE, _MOST_WAITING = 50, 20_000  # datagrams
_REASONS = {
    errno.EADDRINUSE: "another program has that port",
    errno.EADDRNOTAVAIL: "this computer has no such address",
}
Datagram = tuple[bytes, float]  # with its arrival


class Inlet:
    """Takes datagrams from the system at once, which holds few, and gives them a handful at a time."""

    def __init__(self, addresses: Sequence[tuple[Address, str | None]], health: Health) -> None:
        """Each address comes with its multicast group, if it has one."""
        self._addresses, self._health = addresses, health
        self.sockets: list[socket.socket] = []
        self._waiting: deque[Datagram] = deque()
        self._next_try = 0.0

    def receive(self, timeout: float) -> list[Datagram]:
        if not (self.sockets or self._open()):
            time.sleep(timeout)
            return []
        for one in select.select(self.sockets, [], [], 0 if self._waiting else timeout)[0]:
            with suppress(BlockingIOError, ConnectionError):  # Windows passes on the refusal of what it sent
                for _ in range(_MOST_WAITING // 10):
                    self._waiting.append((one.recv(_LARGEST), time.perf_counter()))
        while len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft()
            self._health.skip("they come faster than they can be read")
        return [self._waiting.popleft() for _ in range(min(_AT_ONCE, len(self._waiting)))]

    def close(self) -> None:
        while self.sockets:
            self.sockets.pop().close()

    def _open(self) -> bool:
        if time.perf_counter() < self._next_try:
            return False
        self._next_try, self._health.failure = time.perf_counter() + RETRY, ""
        for address, group in self._addresses:
            self.sockets.append(one := socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            try:
                _listen(one, address, group)
            except (OSError, UnicodeError) as error:
                self._health.failure = f"cannot listen on {address}: {_reason(error)}"
                self.close()
                break
        return bool(self.sockets)


class UdpSource:
    def __init__(self, link: Udp, payloads: Payloads, health: Health) -> None:
        self._inlet = Inlet([(address_of(link.listen), link.multicast)] if link.listen else [], health)
        self._payloads, self.close = payloads, self._inlet.close

    def receive(self, timeout: float) -> list[Message]:
        return [
            one for datagram in self._inlet.receive(timeout) for one in self._payloads.messages(*datagram)
        ]


class Outlet:
    """Each socket is connected to one address that the link file names, and is never read."""

    def __init__(self) -> None:
        self._sockets: dict[Address, socket.socket] = {}

    def send(self, address: Address, content: bytes) -> None:
        try:
            if address not in self._sockets:
                self._sockets[address] = one = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
                one.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                one.setblocking(False)
                one.connect(address)
            # An error that an earlier datagram met would keep this one from leaving.
            self._sockets[address].getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            self._sockets[address].send(content)
        except (OSError, UnicodeError) as error:
            if failed := self._sockets.pop(address, None):
                failed.close()
            raise NotSent(f"cannot send to {address}: {_reason(error)}") from error

    def close(self) -> None:
        for one in self._sockets.values():
            one.close()


def _listen(one: socket.socket, address: Address, group: str | None) -> None:
    one.setblocking(False)
    with suppress(OSError):
        one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    if not group:
        one.bind(address)
        return
    one.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # other programs may be in the group too
    one.bind((address.host if sys.platform == "win32" else group, address.port))
    membership = socket.inet_aton(group) + socket.inet_aton(socket.gethostbyname(address.host))
    one.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)


def _reason(error: Exception) -> str:
    return _REASONS.get(getattr(error, "errno", 0)) or str(getattr(error, "strerror", None) or error)
