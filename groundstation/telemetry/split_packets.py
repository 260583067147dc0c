"""Puts together a packet whose fields come in separate messages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float, is_present
from groundstation.telemetry.packets import HEADER

_REACH = 0.1  # s between the parts of one packet


def is_other_part(block: Block, field: str) -> Array:
    """The rows that lack a field because they are another part of its packet, with what its rows lack."""
    has_field, found = is_present(block.fields[field]), np.zeros(len(block), bool)
    if has_field.any() and not has_field.all():
        for is_there in map(is_present, block.fields.values()):
            if not (is_there & has_field).any():
                found |= is_there
    return found


class SplitPackets:
    """For one topic. It keeps the rows that are about `key`, and gives each the `extras` sent beside it."""

    def __init__(self, key: str, extras: Sequence[str]) -> None:
        self._key, self._extras = key, extras
        self._carried: dict[str, tuple[Array, Array]] = {}  # the last time and value of each extra

    def join(self, block: Block) -> Block | None:
        """A row with no value at all stays, since it says that the value is not known."""
        values = block.fields.get(self._key)
        has_key = np.zeros(len(block), bool) if values is None else is_present(values)
        if has_key.all() and not self._carried:
            return block
        is_other = np.zeros(len(block), bool)
        for name, column in block.fields.items():
            if name not in HEADER:
                is_other |= is_present(column)
        is_other &= ~has_key
        joined = block.take(~is_other)
        filled = {name: self._extra(name, block.take(is_other), joined) for name in self._extras}
        if values is None or not len(joined):
            return None
        fields = joined.fields | {name: column for name, column in filled.items() if column is not None}
        return replace(joined, fields=fields)

    def _extra(self, name: str, parts: Block, joined: Block) -> Array | None:
        sources = [self._carried[name]] if name in self._carried else []
        if (column := parts.fields.get(name)) is not None and column.dtype.kind != "O":
            rows = is_present(column)
            sources = [one for one in sources if one[1].shape[1:] == column.shape[1:]]
            sources.append((parts.session_time[rows], as_float(column[rows])))
        if not sum(len(time) for time, _ in sources):
            return None
        time, values = (np.concatenate(side) for side in zip(*sources, strict=True))
        order = np.argsort(time, kind="stable")
        time, values = time[order], values[order]
        self._carried[name] = (time[-1:], values[-1:])
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, joined.session_time)
        found = values[nearest]
        found[abs(time[nearest] - joined.session_time) > _REACH] = np.nan
        own = joined.fields.get(name)
        if own is not None and own.dtype.kind != "O" and own.shape == found.shape:
            found[is_present(own)] = own[is_present(own)]
        return found
