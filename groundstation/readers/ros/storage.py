"""The raw messages of a bag file, front to back.

The readers of `rosbags` start from the index at the end of a file, which a crash leaves unwritten, and hold
it in memory. These need no index, so they give all that comes before any damage, and then raise Damage.
"""

import bz2
import io
import re
import shutil
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP, ROS1, SQLITE, ZSTD = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
_LARGEST_RECORD = 1 << 30  # bytes
_EXPANDERS = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_MCAP_RECORD, _MCAP_MESSAGE, _MCAP_CHUNK = map(struct.Struct, ("<BQ", "<H4xQ", "<16xQI"))
_ERRORS = (struct.error, KeyError, ValueError, OSError, EOFError, RuntimeError, zstd.ZstdError, sqlite3.Error)


class Damage(Exception):
    pass


class Channel(NamedTuple):
    topic: str
    kind: str  # as pkg/msg/Type
    encoding: str  # `cdr`, `ros1`, or one that cannot be read
    definition: str  # empty if the bag has none
    is_idl: bool = False


Message = tuple[Channel, int, bytes]  # with the ns at which the bag received it
Report = Callable[[float], None]  # takes the share that has been read


def messages(path: Path, report: Report) -> Iterator[Message]:
    try:
        with path.open("rb") as file:
            head, size = file.read(16), path.stat().st_size
            if head == SQLITE:
                yield from _sqlite(path, report)
            else:
                file.seek(len(MCAP if head.startswith(MCAP) else ROS1))
                walker = _Mcap() if head.startswith(MCAP) else _Ros1()
                yield from walker.walk(file, lambda: report(file.tell() / size))
                if not walker.is_closed:
                    raise Damage("it was never closed, or is cut off")
    except _ERRORS as error:
        raise Damage(f"it is damaged or cut off ({error})") from error


def unpacked(payload: bytes) -> bytes:
    """A ROS 2 bag may compress each message."""
    try:
        return zstd.decompress(payload)
    except zstd.ZstdError:
        return payload  # which then fails to decode, and is counted


def unpack_file(path: Path, target: IO[bytes]) -> None:
    """Or it may compress each file. One that is cut off leaves the target cut off."""
    with suppress(EOFError, zstd.ZstdError), zstd.open(path) as source:
        shutil.copyfileobj(source, target)
    target.flush()


def _sqlite(path: Path, report: Report) -> Iterator[Message]:
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    address = re.sub("^file://(?!/)", "file:////", path.absolute().as_uri())  # SQLite takes no share's host
    with closing(sqlite3.connect(f"{address}?{mode}", uri=True)) as base:
        base.execute("PRAGMA writable_schema = ON")  # or a file that is shorter than it says will not open
        defined: dict[str, tuple[str, bool]] = {}
        if base.execute("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
            query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            defined = {kind: (text, form == "ros2idl") for kind, form, text in base.execute(query)}
        channels = {
            key: Channel(topic, kind, encoding, *defined.get(kind, ("", False)))
            for key, topic, kind, encoding in base.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        size, done = path.stat().st_size, 0
        for number, key, time, payload in base.execute("SELECT id, topic_id, timestamp, data FROM messages"):
            if not isinstance(payload, bytes) or not isinstance(time, int):
                raise ValueError("a row is no message")
            done += len(payload) + 40
            if not number % 256:
                report(min(1.0, done / size))
            yield channels[key], time, payload


def _read(file: IO[bytes], size: int) -> bytes:
    if size > _LARGEST_RECORD:
        raise ValueError(f"a record claims {size} bytes")
    return file.read(size)


def _whole(file: IO[bytes], size: int) -> bytes:
    if len(content := _read(file, size)) < size:
        raise EOFError("it ends within a record")
    return content


def _sized(file: IO[bytes]) -> bytes:
    return _whole(file, int.from_bytes(_whole(file, 4), "little"))


def _expanded(content: bytes, compression: str) -> bytes:
    """As much of a chunk as is there."""
    if compression in ("", "none"):
        return content
    return bytes(_EXPANDERS[compression]().decompress(content, _LARGEST_RECORD))


class _Mcap:
    def __init__(self) -> None:
        self.is_closed = False
        self._schemas = {0: ("", "", "")}
        self._channels: dict[int, Channel] = {}

    def walk(self, file: IO[bytes], tick: Callable[[], None] | None) -> Iterator[Message]:
        """`tick` is None within a chunk."""
        while not self.is_closed and (head := file.read(_MCAP_RECORD.size)):
            code, size = _MCAP_RECORD.unpack(head)
            if code == 5:
                body = _whole(file, size)
                key, time = _MCAP_MESSAGE.unpack_from(body)
                yield self._channels[key], time, body[22:]
            elif code == 6 and tick:
                yield from self.walk(io.BytesIO(self._chunk(_read(file, size), size)), None)
            elif code in (3, 4):
                self._define(code, io.BytesIO(_whole(file, size)))
            elif 0 < code < 16 or code > 127:
                self.is_closed = code in (2, 15)  # the footer, or the end of the data
                file.seek(size, io.SEEK_CUR)
            else:
                raise ValueError("a record is of no known kind")
            if tick:
                tick()

    @staticmethod
    def _chunk(body: bytes, size: int) -> bytes:
        stream = io.BytesIO(body)
        _, checksum = _MCAP_CHUNK.unpack(stream.read(_MCAP_CHUNK.size))
        compression = _sized(stream).decode()
        content = _expanded(body[stream.tell() + 8 :], compression)
        if checksum and len(body) == size and zlib.crc32(content) != checksum:
            raise ValueError("a chunk fails its checksum")
        return content

    def _define(self, code: int, body: IO[bytes]) -> None:
        key = int.from_bytes(body.read(2), "little")
        if code == 3:
            name, form, text = (_sized(body).decode(errors="replace") for _ in range(3))
            self._schemas[key] = (name, form, text)
        else:
            kind, form, text = self._schemas[int.from_bytes(body.read(2), "little")]
            topic, encoding = _sized(body).decode(), _sized(body).decode()
            self._channels[key] = Channel(topic, _in_full(kind), encoding, text, form == "ros2idl")


class _Ros1:
    def __init__(self) -> None:
        self.is_closed = False
        self._channels: dict[bytes, Channel] = {}

    def walk(self, file: IO[bytes], tick: Callable[[], None] | None) -> Iterator[Message]:
        """`tick` is None within a chunk."""
        while not self.is_closed and (head := file.read(4)):
            header = _fields(_whole(file, int.from_bytes(head, "little")))
            code, size = header[b"op"], int.from_bytes(_whole(file, 4), "little")
            if code == b"\2":
                seconds, rest = struct.unpack("<II", header[b"time"])
                yield self._channels[header[b"conn"]], seconds * 10**9 + rest, _whole(file, size)
            elif code == b"\5" and tick and size:  # an unfinished one has no size, and its records follow
                content = _expanded(_read(file, size), header[b"compression"].decode())
                yield from self.walk(io.BytesIO(content), None)
            elif code == b"\7":
                about = _fields(_whole(file, size))
                kind, text = (
                    _in_full(about[b"type"].decode()),
                    about[b"message_definition"].decode(errors="replace"),
                )
                self._channels[header[b"conn"]] = Channel(header[b"topic"].decode(), kind, "ros1", text)
            elif header.get(b"encryptor"):
                raise Damage("it is encrypted")
            else:
                self.is_closed = code == b"\6"  # the index
                file.seek(size, io.SEEK_CUR)
            if tick:
                tick()


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, place = {}, 0
    while place < len(header):
        end = place + 4 + int.from_bytes(header[place : place + 4], "little")
        name, _, value = header[place + 4 : end].partition(b"=")
        fields[name], place = value, end
    return fields


def _in_full(kind: str) -> str:
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind
