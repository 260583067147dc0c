"""Opens ZeroMQ sockets, with errors in plain words."""

import errno
import socket as plain_socket
import sys
from collections.abc import Iterator

import zmq

from groundstation.errors import UserError

Socket = zmq.Socket[bytes]
_TCP_MAXRT = 5  # Windows' number for the option


def _can_limit_retries() -> bool:
    """Where the system refuses the option, as wine does, ZeroMQ would drop every connection in silence."""
    if sys.platform == "win32":
        with plain_socket.socket() as probe:
            try:
                probe.setsockopt(plain_socket.IPPROTO_TCP, _TCP_MAXRT, 4)
            except OSError:
                return False
    return True


# TCP waits ever longer between retries, up to as long as a cut has lasted. So a connection is dropped when
# its data has gone unanswered for 4 s, and a new one is tried every second.
_RECOVERY = {
    "tcp_maxrt": 4000 if _can_limit_retries() else 0,
    "connect_timeout": 1000,
    "tcp_keepalive": 1,
    "tcp_keepalive_idle": 2,
    "tcp_keepalive_intvl": 1,
    "tcp_keepalive_cnt": 3,
}
_NO_ENDPOINT = "is not an endpoint. Write it as tcp://127.0.0.1:9872."


def open_socket(kind: int, context: zmq.Context[Socket] | None = None, /, **options: int | bytes) -> Socket:
    """A socket that never holds up its process's exit, and notices a peer whose machine has gone."""
    socket: Socket = (context or zmq.Context.instance()).socket(kind)
    for name, value in {"linger": 0, **_RECOVERY, **options}.items():
        setattr(socket, name, value)
    return socket


def check_endpoint(socket: Socket, endpoint: str) -> None:
    """ZeroMQ would wrap the port 99999 around to another. Failure closes the socket."""
    port = endpoint.rpartition(":")[2]
    if endpoint.startswith("tcp://") and port != "*" and not (port.isdecimal() and int(port) < 65536):
        socket.close()
        raise UserError(f"{endpoint} {_NO_ENDPOINT}")


def attach(socket: Socket, endpoint: str, bind: bool) -> str:
    """Binds or connects, and returns the endpoint with a `*` port filled in. Failure closes the socket."""
    check_endpoint(socket, endpoint)
    try:
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        if error.errno == zmq.EADDRINUSE:
            raise UserError(
                f"{endpoint} is in use by another program. Stop it, or choose another port."
            ) from error
        if error.errno in (errno.EINVAL, zmq.EPROTONOSUPPORT):
            raise UserError(f"{endpoint} {_NO_ENDPOINT}") from error
        raise UserError(
            f"Cannot {'listen on' if bind else 'connect to'} {endpoint}: {error.strerror}."
        ) from error
    return socket.getsockopt_string(zmq.LAST_ENDPOINT) if bind else endpoint


def waiting(socket: Socket, most: int = 100) -> Iterator[list[bytes]]:
    """The messages that have already arrived, up to `most`."""
    for _ in range(most):
        try:
            yield socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return


def free_endpoints(count: int) -> list[str]:
    """Loopback endpoints that nothing listens on now."""
    probes = [plain_socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return [f"tcp://127.0.0.1:{port}" for port in ports]
