"""Reads many messages at once, where all have their fields in the same places.

Most topics are so: their texts and the lengths of their lists never change. It is several times as fast as
decoding each message, which is left for the others.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from groundstation.telemetry.block import Array

LONGEST_LIST = 256  # numbers
MOST_NESTED = 32  # messages, or texts, in a list
PLACEHOLDER = "structure_needs_at_least_one_member"  # the one field of an empty type
_NUMBERS = {"bool": "u1", "float32": "<f4", "float64": "<f8"} | {
    f"{sign}int{8 * size}": f"<{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
_CDR = b"\0\1"  # begins a little-endian message


class _Irregular(Exception):
    pass


def uniform_columns(
    payloads: Sequence[bytes], kind: str, is_cdr: bool, fields_of: Callable[[str], list[Any]]
) -> dict[str, Array] | None:
    """None unless they are uniform. The first must be known to decode."""
    if len(set(map(len, payloads))) > 1 or (is_cdr and not payloads[0].startswith(_CDR)):
        return None
    walk = _Walk(np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1), is_cdr, fields_of)
    try:
        walk.message(kind, "")
    except _Irregular:
        return None
    return walk.columns


class _Walk:
    def __init__(self, rows: Array, is_cdr: bool, fields_of: Callable[[str], list[Any]]) -> None:
        self.columns: dict[str, Array] = {}
        self._rows, self._is_cdr, self._fields_of, self._place = rows, is_cdr, fields_of, 0

    def message(self, kind: str, prefix: str) -> None:
        if self._is_cdr and not prefix:
            self._shared(4)
        for name, (node, detail) in self._fields_of(kind):
            if name == PLACEHOLDER:
                raise _Irregular
            if node in (Nodetype.BASE, Nodetype.NAME):
                self._single(node, detail, prefix + name)
            else:
                self._list(detail[0], detail[1] if node == Nodetype.ARRAY else self._count(), prefix + name)

    def _single(self, node: Nodetype, detail: Any, path: str) -> None:
        if node == Nodetype.NAME:
            self.message(detail, f"{path}.")
        elif detail[0] == "string":
            content = self._shared(self._count())
            self.columns[path] = np.full(
                len(self._rows), content[: -1 if self._is_cdr else None].decode(), object
            )
        else:
            values = self._numbers(detail[0], 1)[:, 0]
            self.columns[path] = values if detail[0] in ("int64", "uint64") else _floats(values)

    def _list(self, item: Any, count: int, path: str) -> None:
        is_numeric = item[0] == Nodetype.BASE and item[1][0] != "string"
        if count > (LONGEST_LIST if is_numeric else MOST_NESTED):
            raise _Irregular
        if is_numeric and count:
            self.columns[path] = _floats(self._numbers(item[1][0], count))
        for place in range(0 if is_numeric else count):
            self._single(item[0], item[1], f"{path}[{place}]")

    def _numbers(self, name: str, count: int) -> Array:
        if name not in _NUMBERS:
            raise _Irregular
        dtype = np.dtype(_NUMBERS[name])
        self._align(dtype.itemsize)
        return np.ascontiguousarray(self._take(count * dtype.itemsize)).view(dtype)

    def _count(self) -> int:
        self._align(4)
        return int(struct.unpack("<I", self._shared(4))[0])

    def _shared(self, size: int) -> bytes:
        if ((part := self._take(size)) != part[0]).any():
            raise _Irregular
        return bytes(part[0])

    def _align(self, size: int) -> None:
        if self._is_cdr:
            self._place += (4 - self._place) % size

    def _take(self, size: int) -> Array:
        self._place += size
        return self._rows[:, self._place - size : self._place]


def _floats(values: Array) -> Array:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return values.astype(float)
