"""The station's end of its consoles' connections: who is asking, and for what."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from groundstation.commanding.authority import Operator
from groundstation.errors import UserError
from groundstation.link import keys
from groundstation.link.request_port import Lock, Port
from groundstation.station import protocol
from groundstation.station.settings import Settings

_ADVICE = "Add --keys, with a folder from `groundstation keys`, or opt out with --insecure."
_REREAD = 2.0  # s
_AT_ONCE = 64  # requests


class Call(NamedTuple):
    address: list[bytes]
    request: protocol.Request
    operator: Operator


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

    def close(self) -> None:
        self.port.close()

    def waiting(self) -> Iterator[Call]:
        for frames, key in self.port.waiting(_AT_ONCE):
            if len(frames) == 3:
                try:
                    operator, request = protocol.decode(frames[2], tuple[Operator, protocol.Request])
                except (msgspec.DecodeError, ValueError, RecursionError) as error:
                    reason = f"The station did not understand; is it of another version? ({error})"
                    self.answer(frames[:2], protocol.encode(protocol.Refused(reason)))
                    continue
                # A listed key settles the name. With no keys, or the station's own, a console names itself.
                if key and self._listed and (known := self._listed.operators.get(key)):
                    operator = Operator(known.name, known.is_observer or operator.is_observer)
                yield Call(frames[:2], request, operator)

    def answer(self, address: list[bytes], body: bytes) -> None:
        self.port.socket.send_multipart([*address, body])
