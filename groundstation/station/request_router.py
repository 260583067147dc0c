"""The thread that hears consoles and vehicles. It sends an abort itself, and passes all else to the loop."""

import socket
import threading
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import zmq

from groundstation.commanding.aborts import Aborts
from groundstation.commanding.authority import Operator
from groundstation.errors import UserError
from groundstation.link.uplink import Uplink
from groundstation.station import protocol
from groundstation.station.console_port import Call, Consoles

_MOST_WAITING = 1000  # requests
_TICK = 20  # ms
_BUSY = protocol.encode(protocol.Refused("Nothing was done: too many requests wait for the station."))
_OVERTAKEN = protocol.encode(protocol.Refused("Nothing was sent: an abort overtook it."))


class RequestRouter:
    def __init__(
        self,
        consoles: Consoles,
        uplink: Uplink,
        aborts: Aborts,
        now: Callable[[], float],
    ) -> None:
        self.news = threading.Event()  # set when there is something for the loop
        self._consoles, self._uplink, self._aborts = consoles, uplink, aborts
        self._now = now
        self._calls: deque[Call] = deque()  # guarded by the aborts' lock
        self._answers: deque[tuple[Call, bytes]] = deque()
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, name="request router", daemon=True)
        self._thread.start()

    @property
    def is_asked(self) -> bool:
        return bool(self._calls)

    def serve(self, respond: Callable[[protocol.Request, Operator], protocol.Response]) -> None:
        """Answers the requests that are waiting. The station's loop calls it."""
        for _ in range(len(self._calls)):
            with self._aborts.lock:
                if not self._calls or self._aborts.fresh:  # the loop must learn of that first
                    self.news.set()
                    return
                call = self._calls.popleft()
            self._answers.append((call, protocol.encode(respond(call.request, call.operator))))
            self._ring()

    def close(self) -> None:
        if self._is_closing:
            return
        self._is_closing = True
        self._ring()
        self._thread.join()
        self._bell.close()
        self._ear.close()

    def _ring(self) -> None:
        with suppress(BlockingIOError):  # it has rung already
            self._bell.send(b"!")

    def _run(self) -> None:
        poller, problem = zmq.Poller(), ""
        for source in (self._consoles.port.socket, self._ear.fileno(), *self._uplink.descriptors):
            poller.register(source, zmq.POLLIN)
        while not self._is_closing:
            try:
                if self._ear.fileno() in dict(poller.poll(_TICK)):
                    self._ear.recv(4096)
                self._turn()
            except Exception as error:  # the next abort must still find this thread
                if problem != (problem := repr(error)):
                    traceback.print_exc()
        self._pass_answers()

    def _turn(self) -> None:
        for call in self._consoles.waiting():
            if isinstance(call.request, protocol.Send) and _is_abort(call.request, call.operator):
                self._abort(call, call.request)
            elif len(self._calls) < _MOST_WAITING:
                self._calls.append(call)
            else:
                self._answers.append((call, _BUSY))
            self.news.set()
        self._uplink.listen()
        if self._uplink.has_replies:
            self.news.set()
        self._aborts.resend(self._now())
        self._pass_answers()

    def _pass_answers(self) -> None:
        while self._answers:
            call, body = self._answers.popleft()
            self._consoles.answer(call.address, body)

    def _abort(self, call: Call, request: protocol.Send) -> None:
        """It voids the orders that it overtakes."""
        with self._aborts.lock:
            try:
                abort = self._aborts.send(request.order.vehicles, call.operator.name, self._now())
            except UserError:
                self._calls.appendleft(call)  # the loop refuses it, and records that
            else:
                sent = protocol.Sent([one.id for one in abort.batch.commands], abort.remarks)
                self._answers.appendleft((call, protocol.encode(sent)))
            for other in [one for one in self._calls if _is_order(one.request)]:
                self._calls.remove(other)
                self._answers.append((other, _OVERTAKEN))


def _is_abort(request: protocol.Send, operator: Operator) -> bool:
    return request.order.name == "abort" and not operator.is_observer


def _is_order(request: protocol.Request) -> bool:
    is_send = isinstance(request, protocol.Send) and request.order.name != "abort"
    return is_send or isinstance(request, protocol.Approve)
