"""The append-only file that everything reaches before anything interprets it.

After the signature come records: a 32-bit length, a CRC-32 of the body, and the body in MessagePack.
"""

import os
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from groundstation.errors import UserError
from groundstation.telemetry.actions import Action
from groundstation.telemetry.events import Event
from groundstation.telemetry.frames import Frames

_SIGNATURE = b"groundstation journal 1\n"
_HEADER = struct.Struct("<II")
_SYNC_INTERVAL = 0.5  # s


class Opening(msgspec.Struct, array_like=True, tag="opening"):
    configuration: dict[str, Any]


class Logged(msgspec.Struct, array_like=True, tag="event"):
    event: Event


class Acted(msgspec.Struct, array_like=True, tag="action"):
    action: Action
    time: float  # on the station's clock


Record = Opening | Frames | Logged | Acted


def journal_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".journal")


class JournalWriter:
    """Each record goes to the operating system at once, so a killed process loses none."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._write(_SIGNATURE)
        self._encoder = msgspec.msgpack.Encoder()
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._sync, daemon=True)  # a slow disk must not stall ingest
        self._syncer.start()

    def append(self, record: Record) -> None:
        if self._failure:
            raise self._failure
        body = self._encoder.encode(record)
        self._write(_HEADER.pack(len(body), zlib.crc32(body)) + body)

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._file.close()

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _sync(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_SYNC_INTERVAL)
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._failure = error


class JournalReader:
    """Yields the records up to the first damage. Afterwards `unread` counts the bytes from there on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.unread = path.stat().st_size

    def __iter__(self) -> Iterator[Record]:
        decoder: msgspec.msgpack.Decoder[Record] = msgspec.msgpack.Decoder(Record)
        with self._path.open("rb") as file:
            if not _SIGNATURE.startswith(file.read(len(_SIGNATURE))):
                raise UserError(f"{self._path} is not a journal that this groundstation can read.")
            self.unread = max(0, self.unread - len(_SIGNATURE))
            while len(header := file.read(_HEADER.size)) == _HEADER.size:
                length, checksum = _HEADER.unpack(header)
                if not 0 < length <= self.unread - _HEADER.size:
                    return
                body = file.read(length)
                if zlib.crc32(body) != checksum:
                    return
                self.unread -= _HEADER.size + length
                yield decoder.decode(body)
