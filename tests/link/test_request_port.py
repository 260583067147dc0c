"""A port that is locked with keys."""

import asyncio
import threading

import pytest
import zmq

from groundstation.errors import UserError
from groundstation.link.keys import Pair
from groundstation.link.request_port import Lock, Port
from groundstation.link.sockets import open_socket

OWN, ADA, STRANGER = (Pair(*zmq.curve_keypair()) for _ in range(3))


def delivered(port, pair):
    """What the port gets of a message from the holder of `pair`."""
    curve = {"curve_publickey": pair.public, "curve_secretkey": pair.secret, "curve_serverkey": OWN.public}
    with open_socket(zmq.DEALER, **curve) as socket:
        socket.connect(port.endpoint)
        socket.send(b"hello")
        if not port.socket.poll(5000 if pair is ADA else 300):
            return None
        return [(frames[-1], key) for frames, key in port.waiting()]


def test_keys_work_with_no_event_loop_as_on_windows(monkeypatch):
    monkeypatch.delattr(asyncio, "new_event_loop")
    threads = set(threading.enumerate())
    port = Port("tcp://127.0.0.1:*", Lock(OWN, {ADA.public}), None)
    try:
        assert delivered(port, STRANGER) is None
        assert delivered(port, ADA) == [(b"hello", ADA.public)]
        with pytest.raises(UserError, match="in use"):
            Port(port.endpoint, Lock(OWN, set()), None)
    finally:
        port.close()
    assert set(threading.enumerate()) <= threads


def test_a_list_that_cannot_be_read_shuts_out_only_that_caller():
    class Unreadable:
        def __contains__(self, key):
            if key != ADA.public:
                raise OSError("the disk is gone")
            return True

    port = Port("tcp://127.0.0.1:*", Lock(OWN, Unreadable()), None)
    try:
        assert delivered(port, STRANGER) is None
        assert delivered(port, ADA) == [(b"hello", ADA.public)]
    finally:
        port.close()
