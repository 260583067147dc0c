"""Reads a run of MessagePack messages that differ only in their numbers, with no Python object for each.

A vehicle's messages on one topic nearly always have the same bytes in the same places, but for the values.
One message shows where those are, and NumPy lifts them out of all the rest.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from groundstation.telemetry.block import Array

_WIDE = {
    0xCA: ">f4",
    0xCB: ">f8",
    0xCC: ">u1",
    0xCD: ">u2",
    0xCE: ">u4",
    0xD0: ">i1",
    0xD1: ">i2",
    0xD2: ">i4",
}
_SMALL, _FLAG = "small", "flag"  # a count under 128 and a boolean, each all in its first byte
_FALSE = 0xC2
_MAP_HEADS = {0xDE: 3, 0xDF: 5}  # bytes before the content, by the first byte
_LIST_HEADS = dict.fromkeys(range(0x90, 0xA0), 1) | {0xDC: 3}


class Stencil:
    def __init__(self, payload: bytes, columns: dict[str, Array]) -> None:
        """`columns` are the message's own, by the keys that it sent. Anything else in it must not vary."""
        self._sample = np.frombuffer(payload, np.uint8)
        self._mask = np.full(len(payload), 0xFF, np.uint8)  # of the bits that must be the same
        self._fields: dict[str, tuple[slice, np.dtype[np.generic], tuple[int, ...]] | Array] = {}
        places: dict[str, list[tuple[int, int]]] = defaultdict(list)  # by kind: a slot, and its offset
        self._slots = 0
        values = msgspec.msgpack.decode(payload, type=dict[str, msgspec.Raw])
        offset = _MAP_HEADS.get(payload[0], 1)
        for key, raw in values.items():
            entry = msgspec.msgpack.encode(key) + (value := bytes(raw))
            if not payload.startswith(entry, offset):
                raise ValueError("its keys are repeated, or not in their shortest form")
            offset += len(entry)
            if key not in columns:
                continue
            column, found = columns[key], list(_numbers(value, offset - len(value)))
            if len(found) != column.size or column.dtype.kind not in "fi":
                self._fields[key] = column
                continue
            self._fields[key] = (slice(self._slots, self._slots + len(found)), column.dtype, column.shape[1:])
            for kind, place in found:
                places[kind].append((self._slots, place))
                self._slots += 1
        self._kinds = {}
        for kind, own in places.items():
            slots, offsets = np.array(own).T
            size = 1 if kind in (_SMALL, _FLAG) else np.dtype(kind).itemsize
            self._kinds[kind] = (slots, bytes_ := (offsets[:, None] + np.arange(size)).ravel())
            self._mask[bytes_] = {_SMALL: 0x80, _FLAG: 0xFE}.get(kind, 0)

    def read(self, payloads: Sequence[bytes]) -> tuple[int, dict[str, Array]]:
        """How many of the first payloads it fits, and their columns."""
        size, lengths = len(self._sample), list(map(len, payloads))
        count = (
            len(lengths)
            if lengths.count(size) == len(lengths)
            else int(np.argmax(np.not_equal(lengths, size)))
        )
        rows = np.frombuffer(b"".join(payloads[:count]), np.uint8).reshape(count, size)
        if (differing := (rows ^ self._sample) & self._mask).any():
            rows = rows[: int(np.argmax(differing.any(axis=1)))]
        table = np.empty((len(rows), self._slots))  # every whole number of 32 bits is exact in it
        with np.errstate(invalid="ignore"):  # a signalling NaN is just a NaN
            for kind, (slots, places) in self._kinds.items():
                taken = rows.take(places, axis=1)
                if kind == _FLAG:
                    taken = taken - _FALSE
                table[:, slots] = taken.view(kind) if kind in _WIDE.values() else taken
        return len(rows), {
            key: table[:, field[0]].astype(field[1]).reshape(len(rows), *field[2])
            if isinstance(field, tuple)
            else field.repeat(len(rows), axis=0)
            for key, field in self._fields.items()
        }


def _numbers(value: bytes, offset: int) -> Iterator[tuple[str, int]]:
    """The kind and place of each number in a value, up to the first thing that is none of those known."""
    place = _LIST_HEADS.get(value[0], 0)
    while place < len(value):
        code = value[place]
        if code in _WIDE:
            yield _WIDE[code], offset + place + 1
            place += 1 + int(_WIDE[code][2])
        elif code < 0x80 or code & 0xFE == _FALSE:
            yield _SMALL if code < 0x80 else _FLAG, offset + place
            place += 1
        else:
            return
