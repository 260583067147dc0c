"""A console's connection to a station."""

import math
import time
from collections.abc import Sequence
from itertools import count
from typing import Any, Self, TypeVar

import zmq

from groundstation.alarms.actions import OperatorAction
from groundstation.commanding.orders import Order
from groundstation.console.identity import Identity, identify
from groundstation.errors import UserError
from groundstation.flight_dynamics.maneuvers import Maneuver
from groundstation.link import keys
from groundstation.link.sockets import attach, open_socket
from groundstation.order_checks.verdict import Verdict
from groundstation.station import discovery, protocol
from groundstation.telemetry.queries import Query

T = TypeVar("T")
PATIENCE = 3.0  # s
_BUSY_PATIENCE = 15.0  # s; longer than a plugin's check may take
_ORDER_LIFETIME = 2.0  # s; less than PATIENCE, so that nothing goes out after the console has given up
_DRIFT = 0.05  # s by which one answer may set the known lead back


class StationClient:
    """`post` and `collect` never wait, which suits a window. The other methods wait for their answer."""

    def __init__(
        self, endpoint: str, identity: Identity | None = None, patience: float = _BUSY_PATIENCE
    ) -> None:
        """With no key of its own, it uses that of a station on this machine.

        `patience` is for a station that stays connected. An abort skips its queue, and so waits less.
        """
        self.endpoint, self._identity, self._patience = endpoint, identity or identify(), patience
        self._key = self._identity.key or discovery.secret_of(endpoint)
        curve = keys.client_options(self._key, keys.station_key(self._key)) if self._key else {}
        self._socket = open_socket(zmq.DEALER, immediate=1, reconnect_ivl=20, **curve)
        attach(self._socket, endpoint, bind=False)
        self._numbers = count()
        self._lead: float | None = None  # of the station's clock over this machine's steady one

    @property
    def deadline(self) -> float:
        """For an order that leaves now. Until the station's clock is known, it has passed."""
        return 0.0 if self._lead is None else time.monotonic() + self._lead + _ORDER_LIFETIME

    def post(self, request: protocol.Request) -> int | None:
        """The request's number, or None if the station is not connected."""
        number = next(self._numbers)
        try:
            self._socket.send_multipart(
                [b"%d" % number, protocol.encode((self._identity.operator, request))], zmq.NOBLOCK
            )
        except zmq.Again:
            return None
        return number

    def collect(self, wait: float = 0.0) -> tuple[int, protocol.Response] | None:
        if not self._socket.poll(int(1000 * wait)):
            return None
        try:
            number, body = self._socket.recv_multipart()
            reply = int(number), protocol.decode(body, protocol.Response)
        except ValueError as error:
            raise UserError(f"What answers at {self.endpoint} is not a station of this version.") from error
        if isinstance(reply[1], protocol.Answers):  # an answer that was slow to be read shows too little lead
            self._lead = max(reply[1].status.now - time.monotonic(), (self._lead or -math.inf) - _DRIFT)
        return reply

    def ask(self, *queries: Query[Any]) -> tuple[protocol.Status, list[Any]]:
        response = self.call(ask(queries), protocol.Answers)
        return response.status, list(map(protocol.decode_answer, queries, response.answers))

    def arm(self) -> float:
        """For `send`, which the station refuses if this is too long ago, or before an abort."""
        return self.ask()[0].now

    def send(self, order: Order, armed: float | None = None) -> protocol.Sent:
        if order.name != "abort":
            self.ask()
        return self.call(protocol.Send(order, self.deadline, armed), protocol.Sent)

    def judge(self, order: Order) -> Verdict:
        return self.call(protocol.Judge(order), protocol.Judged).verdict

    def place(self, maneuver: Maneuver) -> Order:
        return self.call(protocol.Place(maneuver), protocol.Judged).verdict.order

    def act(self, action: OperatorAction) -> None:
        self.call(protocol.Act(action), protocol.Done)

    def stop(self) -> None:
        self.call(protocol.Stop(), protocol.Done)

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def call(self, request: protocol.Request, kind: type[T]) -> T:
        is_abort = isinstance(request, protocol.Send) and request.order.name == "abort"
        patience = PATIENCE if is_abort else self._patience
        self._socket.poll(int(1000 * PATIENCE), zmq.POLLOUT)
        if (number := self.post(request)) is None:
            hint = "Is the key listed there?" if self._key else "If it uses keys, give yours with --key."
            raise UserError(f"No station answers at {self.endpoint}. {hint}")
        deadline, cause = time.monotonic() + patience, f"It is connected, but was silent for {patience:g} s."
        while (left := deadline - time.monotonic()) > 0:
            reply = self.collect(min(left, PATIENCE))
            if reply is None and not self._socket.poll(0, zmq.POLLOUT):
                cause = "It has stopped, or the connection was lost."
                break
            if reply and reply[0] == number and isinstance(reply[1], protocol.Refused):
                raise UserError(reply[1].reason)
            if reply and reply[0] == number and isinstance(reply[1], kind):
                return reply[1]
        raise UserError(f"No station answers at {self.endpoint}. {cause}")


def ask(queries: Sequence[Any]) -> protocol.Ask:
    return protocol.Ask(list(queries))
