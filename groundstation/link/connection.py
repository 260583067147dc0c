"""Keeps one socket connected to one endpoint, where ZeroMQ would give up or stall."""

import ipaddress
import math
import socket as plain_socket
import threading
import uuid

import zmq
from zmq.utils.monitor import parse_monitor_message

from groundstation.link.sockets import Socket, attach, check_endpoint, waiting

_GIVEN_UP = 0.3  # s after a disconnection, within which ZeroMQ would have begun to reconnect
_LOOK_UP = 1.0  # s between lookups of a host that is not connected
_REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_EVENTS = _REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
_REFUSAL_STANDS = 2.0  # s


class Connection:
    """ZeroMQ never reconnects after a failed handshake or a frame over the limit. It also looks up host
    names on the thread that serves all sockets, so it is given addresses only."""

    def __init__(self, socket: Socket, endpoint: str) -> None:
        check_endpoint(socket, endpoint)
        self.socket, self.endpoint = socket, endpoint
        self._host = _host_name(endpoint)
        self._found = None if self._host else endpoint  # where it should connect
        self._address: str | None = None  # where it has
        self._lookup: threading.Thread | None = None
        self._looked = self._refused_at = -math.inf
        self._cut_at = math.inf
        self._is_up = False
        socket.monitor(name := f"inproc://monitor-{uuid.uuid4()}", _EVENTS)
        self._monitor: Socket = socket.context.socket(zmq.PAIR)
        self._monitor.rcvhwm = self._monitor.linger = 0  # a full monitor would stall ZeroMQ
        self._monitor.connect(name)
        try:
            self._connect()
        except BaseException:
            self._monitor.close()
            raise

    def problem(self, now: float) -> str | None:
        """Why it is not connected, if more is known than that nothing listens."""
        if self._found is None:
            return f"no address has been found for the host {self._host}"
        if not self._is_up and now - self._refused_at < _REFUSAL_STANDS:
            return f"{self.endpoint} answers, but the handshake fails: check that both ends use the same keys"
        return None

    def tend(self, now: float) -> bool:
        """Call it often, when no message is waiting. Returns whether ZeroMQ had given up on the peer."""
        for message in waiting(self._monitor) if self._monitor.poll(0) else ():
            event = parse_monitor_message(message)["event"]
            if event & _REFUSED:
                self._refused_at = now
            elif event == zmq.EVENT_DISCONNECTED:
                self._is_up, self._cut_at = False, now
            else:
                self._is_up, self._cut_at = event == zmq.EVENT_HANDSHAKE_SUCCEEDED, math.inf
        is_looking = self._lookup is not None and self._lookup.is_alive()
        if self._host and not (self._is_up or is_looking) and now - self._looked > _LOOK_UP:
            self._looked, self._lookup = now, threading.Thread(target=self._look_up, daemon=True)
            self._lookup.start()
        has_given_up = now - self._cut_at > _GIVEN_UP
        if has_given_up or (self._found != self._address and not self._is_up):
            self._connect()
        return has_given_up

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
        self._monitor.close()
        self.socket.close()

    def _connect(self) -> None:
        if self._address:
            self.socket.disconnect(self._address)
        self._address, self._cut_at = self._found, math.inf
        if self._address:
            attach(self.socket, self._address, bind=False)

    def _look_up(self) -> None:
        try:
            address = plain_socket.gethostbyname(self._host)
        except (OSError, UnicodeError):
            return
        self._found = f"tcp://{address}:{self.endpoint.rpartition(':')[2]}"


def _host_name(endpoint: str) -> str:
    """Empty if the endpoint needs no name server."""
    host = endpoint.removeprefix("tcp://").rpartition(":")[0]
    if not endpoint.startswith("tcp://") or host == "localhost" or set(host) & set("*;[ /"):
        return ""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host
    return ""
