"""A console's connection to a station."""

import time
from collections.abc import Sequence
from itertools import count
from typing import Any, Self, TypeVar

import zmq

from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.link.sockets import attach, open_socket
from groundstation.station import protocol
from groundstation.telemetry.actions import Action
from groundstation.telemetry.queries import Query

T = TypeVar("T")
PATIENCE = 3.0  # s
_ORDER_LIFETIME = 2.0  # s; less than PATIENCE, so that nothing goes out after the console has given up


class StationClient:
    """`post` and `collect` never wait, which suits a window. The other methods wait for their answer."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self._socket = open_socket(zmq.DEALER, immediate=1, reconnect_ivl=20)
        attach(self._socket, endpoint, bind=False)
        self._numbers = count()

    def post(self, request: protocol.Request) -> int | None:
        """The request's number, or None if the station is not connected."""
        number = next(self._numbers)
        try:
            self._socket.send_multipart([b"%d" % number, protocol.encode(request)], zmq.NOBLOCK)
        except zmq.Again:
            return None
        return number

    def collect(self, wait: float = 0.0) -> tuple[int, protocol.Response] | None:
        if not self._socket.poll(int(1000 * wait)):
            return None
        try:
            number, body = self._socket.recv_multipart()
            return int(number), protocol.decode(body, protocol.Response)
        except ValueError as error:
            raise UserError(f"What answers at {self.endpoint} is not a station of this version.") from error

    def ask(self, *queries: Query[Any]) -> tuple[protocol.Status, list[Any]]:
        response = self._call(ask(queries), protocol.Answers)
        return response.status, list(map(protocol.decode_answer, queries, response.answers))

    def send(self, order: Order) -> protocol.Sent:
        return self._call(send(order), protocol.Sent)

    def act(self, action: Action) -> None:
        self._call(protocol.Act(action), protocol.Done)

    def stop(self) -> None:
        self._call(protocol.Stop(), protocol.Done)

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _call(self, request: protocol.Request, kind: type[T]) -> T:
        self._socket.poll(int(1000 * PATIENCE), zmq.POLLOUT)
        number, deadline = self.post(request), time.monotonic() + PATIENCE
        while number is not None and (reply := self.collect(max(0.0, deadline - time.monotonic()))):
            if reply[0] == number and isinstance(reply[1], protocol.Refused):
                raise UserError(reply[1].reason)
            if reply[0] == number and isinstance(reply[1], kind):
                return reply[1]
        raise UserError(f"No station answers at {self.endpoint}.")


def ask(queries: Sequence[Any]) -> protocol.Ask:
    return protocol.Ask(list(queries))


def send(order: Order) -> protocol.Send:
    return protocol.Send(order, time.time() + _ORDER_LIFETIME)
