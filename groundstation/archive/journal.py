"""The append-only file that everything reaches before anything interprets it.

After the signature come records: a 32-bit length, a CRC-32 of the body, and the body in MessagePack.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from groundstation.alarms.actions import Action
from groundstation.errors import UserError
from groundstation.telemetry.events import Event
from groundstation.telemetry.raw_frames import Frames

SIGNATURE = b"groundstation journal 1\n"
_HEADER = struct.Struct("<II")
_ENCODER = msgspec.msgpack.Encoder()
_LARGEST = 1 << 26  # bytes of a record, so that a damaged length is not believed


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


def encode_record(record: Record) -> bytearray:
    """In one buffer that is large enough from the start, since a batch can be megabytes."""
    room = sum(map(len, record.payloads)) + 48 * len(record) if isinstance(record, Frames) else 0
    _ENCODER.encode_into(record, content := bytearray(_HEADER.size + room), _HEADER.size)
    with memoryview(content)[_HEADER.size :] as body:
        _HEADER.pack_into(content, 0, len(body), zlib.crc32(body))
    return content


class JournalReader:
    """Yields the records up to the first damage. Afterwards `unread` counts the bytes from there on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.unread = path.stat().st_size

    def __iter__(self) -> Iterator[Record]:
        decoder: msgspec.msgpack.Decoder[Record] = msgspec.msgpack.Decoder(Record)
        with self._path.open("rb") as file:
            start = file.read(len(SIGNATURE))
            if start != SIGNATURE:
                if re.fullmatch(rb"groundstation journal ([2-9]\n|[1-9]\d)", start):
                    raise UserError(f"{self._path} needs a newer groundstation.")
                if SIGNATURE.startswith(start):  # it was cut off as it began, so nothing is lost
                    self.unread = 0
                return
            self.unread -= len(SIGNATURE)
            while len(header := file.read(_HEADER.size)) == _HEADER.size:
                length, checksum = _HEADER.unpack(header)
                if not 0 < length <= min(_LARGEST, self.unread - _HEADER.size):
                    return
                body = file.read(length)
                try:
                    record = decoder.decode(body) if zlib.crc32(body) == checksum else None
                except (msgspec.DecodeError, ValueError, RecursionError):
                    return
                if record is None:
                    return
                self.unread -= _HEADER.size + length
                yield record
