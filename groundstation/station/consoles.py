"""The station's end of its consoles' connections: who is asking, and for what."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from groundstation.commanding.authority import Operator
from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.port import Lock, Port
from groundstation.station import protocol
from groundstation.station.settings import Settings

_ADVICE = "Add --keys, with a folder from `groundstation keys`, or opt out with --insecure."
_REREAD = 2.0  # s
_AT_ONCE, _MOST_WAITING = 64, 1000  # requests
Respond = Callable[[protocol.Request, Operator], protocol.Response]


class _Listed:
    """The folder's keys, read again and again, so that adding or deleting a file counts at once."""

    def __init__(self, folder: Path, own: bytes) -> None:
        self._folder, self._own, self._read_at = folder, own, -_REREAD
        self._operators = self._read()

    def __contains__(self, key: object) -> bool:
        return key == self._own or key in self.operators

    @property
    def operators(self) -> dict[bytes, Operator]:
        if time.monotonic() - self._read_at > _REREAD:
            self._read_at = time.monotonic()
            with suppress(UserError):  # a file that is half copied; those who are in stay in
                self._operators = self._read()
        return self._operators

    def _read(self) -> dict[bytes, Operator]:
        return {key: Operator(name) for key, name in keys.listed(self._folder, "operator").items()} | {
            key: Operator(name, True) for key, name in keys.listed(self._folder, "observer").items()
        }


class Consoles:
    def __init__(self, settings: Settings) -> None:
        lock = self._listed = None
        if settings.keys:
            own = keys.own_pair(keys.station_secret(settings.keys))
            self._listed = _Listed(settings.keys, own.public)
            lock = Lock(own, self._listed)
        endpoint, advice = settings.console or "tcp://127.0.0.1:*", None if settings.insecure else _ADVICE
        self.port = Port(endpoint, lock, advice, linger=200, sndhwm=64)
        self._backlog: deque[tuple[list[bytes], protocol.Request, Operator]] = deque()

    def serve(self, respond: Respond) -> None:
        self.hurry(respond)
        for _ in range(len(self._backlog)):  # answering may hurry again, and so take more in
            if self._backlog:
                address, request, operator = self._backlog.popleft()
                self._answer(address, respond(request, operator))

    def hurry(self, respond: Respond) -> None:
        """An abort goes ahead of all that waits, and voids the orders that it overtakes."""
        for address, request, operator in self._waiting():
            if _order(request) != "abort":
                self._backlog += [(address, request, operator)] * (len(self._backlog) < _MOST_WAITING)
                continue
            self._answer(address, respond(request, operator))
            for one in [] if operator.is_observer else list(self._backlog):
                if isinstance(one[1], protocol.Send | protocol.Approve):
                    self._backlog.remove(one)
                    self._answer(one[0], protocol.Refused("Nothing was sent: an abort overtook it."))

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def close(self) -> None:
        self.port.close()

    def _waiting(self) -> Iterator[tuple[list[bytes], protocol.Request, Operator]]:
        for frames, key in self.port.waiting(_AT_ONCE):
            if len(frames) == 3:
                try:
                    operator, request = protocol.decode(frames[2], tuple[Operator, protocol.Request])
                except (msgspec.DecodeError, ValueError, RecursionError) as error:
                    reason = f"The station did not understand; is it of another version? ({error})"
                    self._answer(frames[:2], protocol.Refused(reason))
                    continue
                # A listed key settles the name. With no keys, or the station's own, a console names itself.
                if key and self._listed and (known := self._listed.operators.get(key)):
                    operator = Operator(known.name, known.is_observer or operator.is_observer)
                yield frames[:2], request, operator

    def _answer(self, address: list[bytes], response: protocol.Response) -> None:
        self.port.socket.send_multipart([*address, protocol.encode(response)])


def _order(request: protocol.Request) -> str | None:
    return request.order.name if isinstance(request, protocol.Send) else None
