"""Frames of bytes: a sync word, the payload, a checksum and a terminator."""

import binascii
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import accumulate
from typing import Literal

from groundstation.bridges.link_file import Bytes, Step, hex_bytes
from groundstation.column_mapping.row_reader import Garbled

PACKET_HEADER = 6  # bytes of a CCSDS space packet
Order = Literal["little", "big"]


def _modbus(content: bytes) -> int:
    value = 0xFFFF
    for byte in content:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CHECKSUMS: dict[str, Callable[[bytes, Order], bytes]] = {
    "none": lambda content, order: b"",
    "sum8": lambda content, order: bytes([sum(content) % 256]),
    "xor8": lambda content, order: bytes([reduce(operator.xor, content, 0)]),
    "fletcher16": lambda content, order: bytes([sum(content) % 256, sum(accumulate(content)) % 256]),
    "crc16-ccitt": lambda content, order: binascii.crc_hqx(content, 0xFFFF).to_bytes(2, order),
    "crc16-xmodem": lambda content, order: binascii.crc_hqx(content, 0).to_bytes(2, order),
    "crc16-modbus": lambda content, order: _modbus(content).to_bytes(2, "little"),
    "crc32": lambda content, order: binascii.crc32(content).to_bytes(4, order),
}


def packet_length(header: bytes) -> int:
    return PACKET_HEADER + int.from_bytes(header[4:PACKET_HEADER]) + 1


class Framing:
    def __init__(self, link: object, step: Step | None = None) -> None:
        """Of what a link receives, or of a `step` that it sends."""

        def setting(key: str) -> str | None:
            own: str | None = getattr(step, key, None)
            return getattr(link, key, None) if own is None else own

        self.sync, self.terminator = hex_bytes(setting("sync")), hex_bytes(setting("terminator"))
        self._checksum = _CHECKSUMS[setting("checksum") or "none"]
        self._order: Order = "big" if (setting("layout") or ">")[0] in ">!" else "little"
        self._covered = self.sync if isinstance(link, Bytes) and link.checksum_covers_sync else b""
        self.trailer = len(self.wrap(b"")) - len(self.sync)  # bytes

    def wrap(self, payload: bytes) -> bytes:
        return self.sync + payload + self._checksum(self._covered + payload, self._order) + self.terminator

    def unwrap(self, frame: bytes) -> bytes:
        if not (self.sync or self.trailer):
            return frame
        if not frame.startswith(self.sync):
            raise Garbled("it does not begin with the sync word")
        if self.wrap(payload := frame[len(self.sync) : len(frame) - self.trailer]) != frame:
            raise Garbled(f"its {'checksum' if frame.endswith(self.terminator) else 'terminator'} is wrong")
        return payload


class FrameFinder:
    """Finds the frames in a stream, and finds them again after damage."""

    def __init__(self, framing: Framing, size: int | None, skip: Callable[[str], None]) -> None:
        """`size` is the payload's; with none it is a space packet."""
        self._framing, self._size, self._skip = framing, size, skip
        self._buffer = b""
        self._is_in_step = False  # the buffer begins where a good frame ended
        self._dropped = 0  # bytes, since a frame was found or a skip was counted

    def frames(self, arrived: bytes) -> Iterator[bytes]:
        """With nothing `arrived`, the stream has paused."""
        framing, sync = self._framing, self._framing.sync
        self._buffer += arrived
        while len(self._buffer) > len(sync):
            if start := self._buffer.find(sync):
                self._drop(
                    start if start > 0 else len(self._buffer) - len(sync) + 1, "the sync word is missing"
                )
                continue
            size = self._size or packet_length(self._buffer[len(sync) :])
            frame = self._buffer[: (end := len(sync) + size + framing.trailer)]
            if len(frame) < end and not self._is_overtaken():
                return
            # With nothing to check it by, a frame is whole only if the next begins after it, or nothing does.
            after = sync if framing.trailer else self._buffer[end : end + len(sync)]
            if len(frame) == end and len(after) < len(sync) and sync.startswith(after) and (arrived or after):
                return
            try:
                if len(frame) < end or (after and after != sync):
                    raise Garbled("a frame is cut short, or too long")
                framing.unwrap(frame)
            except Garbled as reason:
                self._drop(1, str(reason))
                continue
            self._buffer, self._is_in_step, self._dropped = self._buffer[end:], True, 0
            yield frame

    def _is_overtaken(self) -> bool:
        """A damaged length must not hold up the packets behind it."""
        sync = self._framing.sync
        return self._size is None and len(sync) > 2 and self._buffer.count(sync) > 2

    def _drop(self, count: int, reason: str) -> None:
        """A stream that is joined within a frame has lost nothing."""
        self._buffer, self._dropped = self._buffer[count:], self._dropped + count
        if self._is_in_step or self._dropped > 3 * ((self._size or 1000) + 8):
            self._skip(reason)
            self._is_in_step, self._dropped = False, 0
