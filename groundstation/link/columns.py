"""One field of many samples as an array."""

from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.packets import Meaning
from groundstation.telemetry.raw_frames import MAX_LIST, MAX_TEXT

NUMBER_TYPES = frozenset({float, int, bool, NoneType})


class Irregular(Exception):
    """The values are not plain, or not all of one kind. A single flattened sample never raises it."""


def column_of(values: list[Any], known: Meaning | None) -> Array | None:
    """None if the field is null or empty in all."""
    types = set(map(type, values))
    if types == {NoneType}:
        return None
    if types <= NUMBER_TYPES:
        shape, column = "number", _numbers(values, types)
    elif types <= {str, NoneType}:
        shape, column = "text", _texts(values)
    elif types <= {list, NoneType}:
        shape, column = "list", _lists(values, known)
    else:
        raise Irregular
    if known is None:
        return column if column.size else None
    if known.shape == "stamp" and bool in types:
        raise Irregular
    if shape != ("number" if known.shape in ("count", "stamp") else known.shape):
        raise Irregular
    if not column.size:
        return None
    return column.astype(float, copy=False) if known.shape in ("number", "list") else column


def _numbers(values: list[Any], types: set[type]) -> Array:
    try:
        if types <= {int, bool}:
            try:
                return np.array(values, np.int64)
            except OverflowError:
                return np.array(values, np.uint64)
        column = np.array(values, float)
    except OverflowError:
        raise Irregular from None
    may_round = int in types and (abs(column) >= 2**53).any()
    if may_round and any(type(one) is int and abs(one) > 2**53 for one in values):
        raise Irregular
    return column


def _texts(values: list[Any]) -> Array:
    for text in set(values) - {None}:
        if len(text) > MAX_TEXT or "\x00" in text or text.encode(errors="replace").decode() != text:
            raise Irregular
    return np.array([text or "" for text in values], object)


def _lists(values: list[Any], known: Meaning | None) -> Array:
    """Short lists are padded."""
    lengths = {len(value) for value in values if value is not None}
    length, padding = max(lengths), None
    if length > MAX_LIST:
        raise Irregular
    if known and known.length:
        if not all(map(known.takes, lengths)):
            raise Irregular
        length, padding = known.length, known.planar_z
    if lengths != {length} or None in values:
        values = [
            [None] * length if value is None else value + [padding] * (length - len(value))
            for value in values
        ]
    flat = list(chain.from_iterable(values))
    types = set(map(type, flat))
    if not types <= NUMBER_TYPES:
        raise Irregular
    return _numbers(flat, types).reshape(len(values), length)
