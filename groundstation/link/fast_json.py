"""Reads a run of JSON messages of one form, with the decoder checking their types in place of Python."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from types import GenericAlias
from typing import Any

import msgspec
import numpy as np

from groundstation.link.columns import Irregular, column_of
from groundstation.telemetry.block import Array

_EXACT = 2.0**53  # beyond it, a float may be a whole number that was rounded


class JsonForm:
    def __init__(self, sample: dict[str, Any], columns: dict[str, Array]) -> None:
        """`columns` are those of a run that began with `sample`, by the keys that it sent."""
        if sample.keys() != columns.keys():
            raise Irregular
        self._fields = tuple(
            (key, _kind(sample[key], column), column.shape[1:]) for key, column in columns.items()
        )
        self._decode = _decoder(self._fields).decode

    def read(self, payloads: Sequence[bytes]) -> dict[str, Array]:
        """Raises Irregular, or one of the decoder's errors, unless all have this form."""
        rows, columns = list(map(self._decode, payloads)), {}
        for number, (key, kind, shape) in enumerate(self._fields):
            values: Any = map(attrgetter(f"f{number}"), rows)
            if kind is float:
                column = np.fromiter(chain.from_iterable(values) if shape else values, float)
                if (abs(column) >= _EXACT).any():
                    raise Irregular
                columns[key] = column.reshape(len(rows), *shape)
            elif (other := column_of(list(map(list, values) if shape else values), None)) is not None:
                columns[key] = other
        return columns


def _kind(value: object, column: Array) -> Any:
    if (len(value) if isinstance(value, list) else None) != (column.shape[1] if column.ndim > 1 else None):
        raise Irregular  # it was padded
    if column.dtype.kind == "f":
        return float
    kind = str if column.dtype.kind == "O" else type(value[0] if isinstance(value, list) else value)
    if kind not in (str, int, bool):
        raise Irregular
    return kind


@lru_cache(maxsize=256)
def _decoder(fields: tuple[tuple[str, Any, tuple[int, ...]], ...]) -> msgspec.json.Decoder[Any]:
    names = {f"f{number}": key for number, (key, _, _) in enumerate(fields)}
    types = [GenericAlias(tuple, (kind,) * shape[0]) if shape else kind for _, kind, shape in fields]
    form = msgspec.defstruct(
        "Form", list(zip(names, types, strict=True)), rename=names, forbid_unknown_fields=True, gc=False
    )
    return msgspec.json.Decoder(form)
