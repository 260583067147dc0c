"""Answers ZeroMQ's question whether a CURVE key may connect (ZAP, RFC 27).

pyzmq's own authenticator needs a selector event loop, which Windows does not have by default.
"""

import logging
import threading
from collections.abc import Container

import zmq
from zmq.utils import z85

from groundstation.link.sockets import Socket

_ENDPOINT = "inproc://zeromq.zap.01"
_log = logging.getLogger(__name__)


class Authenticator:
    """Only `admitted` public keys can connect to the CURVE servers of its `context`."""

    def __init__(self, admitted: Container[bytes]) -> None:
        self.context: zmq.Context[Socket] = zmq.Context()  # its own, since a context has only one gate
        self._admitted = admitted
        socket = self.context.socket(zmq.REP)
        socket.linger = 0
        socket.bind(_ENDPOINT)  # before any server can exist, for with nobody to ask ZeroMQ lets all in
        self._thread = threading.Thread(target=self._serve, args=(socket,), name="gate", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Waits until the context's other sockets are closed."""
        self.context.term()
        self._thread.join()

    def _serve(self, socket: Socket) -> None:
        try:
            while True:
                version, request, _domain, _address, _identity, mechanism, *keys = socket.recv_multipart()
                key = z85.encode(keys[0]) if mechanism == b"CURVE" else b""
                if self._admits(key):
                    socket.send_multipart([version, request, b"200", b"OK", key, b""])
                else:
                    socket.send_multipart([version, request, b"400", b"Unknown key", b"", b""])
        except zmq.ContextTerminated:
            pass
        finally:
            socket.close()

    def _admits(self, key: bytes) -> bool:
        try:
            return key in self._admitted
        except Exception:  # the list may be read from disk, and the next caller must still be answered
            _log.exception("a key could not be looked up")
            return False
