"""A socket that takes requests: on loopback from anyone, and beyond it from listed keys."""

import ipaddress
from collections.abc import Container, Iterator
from contextlib import ExitStack, closing
from typing import NamedTuple

import zmq

from groundstation.errors import UserError
from groundstation.link.authenticator import Authenticator
from groundstation.link.keys import Pair
from groundstation.link.sockets import attach, open_socket
from groundstation.telemetry.raw_frames import MAX_FRAME


class Lock(NamedTuple):
    own: Pair
    admitted: Container[bytes]  # public keys


def is_local(endpoint: str) -> bool:
    transport, _, address = endpoint.partition("://")
    host = address.rpartition(":")[0].strip("[]")
    if transport in ("ipc", "inproc") or host in ("localhost", "lo") or not host:
        return True
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Port:
    def __init__(self, endpoint: str, lock: Lock | None, if_exposed: str | None, **options: int) -> None:
        """`if_exposed` is the advice with which to refuse an open port beyond loopback. None allows one."""
        if not lock and if_exposed and not is_local(endpoint):
            raise UserError(f"Anyone who can reach {endpoint} could send commands. {if_exposed}")
        self._lock = lock
        with ExitStack() as stack:
            context = stack.enter_context(closing(Authenticator(lock.admitted))).context if lock else None
            self.socket = open_socket(zmq.ROUTER, context, maxmsgsize=MAX_FRAME, **options)
            stack.callback(self.socket.close)
            if lock:
                self.socket.curve_publickey, self.socket.curve_secretkey = lock.own
                self.socket.curve_server = True
            self.endpoint = attach(self.socket, endpoint, bind=True)
            self.close = stack.pop_all().close

    def waiting(self, most: int = 100) -> Iterator[tuple[list[bytes], bytes | None]]:
        """The messages that have arrived, each with its sender's public key."""
        for _ in range(most):
            try:
                frames = self.socket.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                return
            if self._lock is None:
                yield [frame.bytes for frame in frames], None
            elif (key := _sender(frames[-1])) in self._lock.admitted:
                yield [frame.bytes for frame in frames], key


def _sender(frame: zmq.Frame) -> bytes:
    """With no gate ZeroMQ lets any key in, but then it names no sender."""
    try:
        return str(frame["User-Id"]).encode()
    except zmq.ZMQError:
        return b""
