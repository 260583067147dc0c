"""Every row of one topic. Its columns are of equal length, and in order of arrival."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import Column, fits_float
from groundstation.telemetry.names import is_derived
from groundstation.telemetry.pyramid import FAN, Pyramid

CLOCKS = ("time", "session_time", "received")
_FLOAT = np.dtype(float)
_FEW = 256  # rows
_LARGEST_RETIMING = 0.5  # s


class Series:
    """Columns of equal length, in order of arrival, searched by session time."""

    def __init__(
        self, topic: str, vehicles: tuple[str, ...], columns: dict[str, Column] | None = None
    ) -> None:
        self.topic = topic
        self.vehicles = vehicles  # whom it is about
        shared = Column(_FLOAT) if is_derived(topic) else None  # derived rows have only a session time
        self.columns = columns or {name: Column(_FLOAT) if shared is None else shared for name in CLOCKS}
        self.row_bytes = 0  # of all its columns
        self.units = dict.fromkeys(CLOCKS, "s")
        self.descriptions: dict[str, str] = {}
        self.revision = 0  # changes with its fields, and with the dictionary
        self.pyramids: dict[str, Pyramid] = {}
        self.stored_levels: Callable[[str], list[Column]] = lambda name: []  # of a column's pyramid
        self.start = math.inf
        self.end = -math.inf
        self._homes: dict[str, list[str]] = {}  # for each field, the columns that hold it
        self._plain_form: object = None  # of a block whose fields are just its columns

    def __len__(self) -> int:
        return len(self.columns["time"])

    @property
    def fields(self) -> list[str]:
        return [name for name in self.columns if name not in CLOCKS]

    def pyramid(self, name: str) -> Pyramid:
        if name not in self.pyramids:
            self.pyramids[name] = Pyramid(self.columns[name], self.stored_levels(name))
        return self.pyramids[name]

    def append(self, block: Block) -> bool:
        """Adds the rows, and says whether a column was added or widened."""
        is_wider = False
        form = [(name, one.dtype, one.shape[1:]) for name, one in block.fields.items()]
        if form == self._plain_form:
            for name, values in block.fields.items():
                self.columns[name].append(values)
        else:
            is_wider = self._append_fields(block)
            own = [(name, self.columns[name].dtype, self.columns[name].shape) for name in self.fields]
            self._plain_form = form if sorted(form, key=str) == sorted(own, key=str) else None
            self.row_bytes = sum(column.row_bytes for _, column in self.distinct_columns())
        self.columns["session_time"].append(block.session_time)
        if self.columns["time"] is not self.columns["session_time"]:
            self.columns["time"].append(block.time)
            self.columns["received"].append(block.received)
        self.start = min(self.start, float(block.session_time.min()))
        self.end = max(self.end, float(block.session_time.max()))
        return is_wider

    def retime(self, since: float, shift: float) -> None:
        """Puts the rows received from `since` on at their reading plus `shift`, if they are near that."""
        count = _FEW
        while (
            count < len(self) and self.read(len(self) - count, len(self) - count + 1, ()).received[0] >= since
        ):
            count *= 2
        start = max(0, len(self) - count)
        rows = self.read(start, len(self), ())
        is_meant = (rows.received >= since) & (abs(rows.time + shift - rows.session_time) < _LARGEST_RETIMING)
        times = np.where(is_meant, rows.time + shift, rows.session_time)
        self.columns["session_time"].rewrite(start, times)
        self.pyramids.pop("session_time", None)
        self.start = float(times.min(initial=self.start if start else math.inf))
        self.end = float(times.max())

    def distinct_columns(self) -> Iterator[tuple[str, Column]]:
        clock = self.columns["session_time"]
        return (
            (name, one) for name, one in self.columns.items() if one is not clock or name == "session_time"
        )

    def read(self, start: int, stop: int, fields: Iterable[str]) -> Block:
        """Rows `start` to `stop` in order of arrival, with those of `fields` that exist."""
        time, session_time, received = (self.columns[name].read(start, stop) for name in CLOCKS)
        values = {name: self.columns[name].read(start, stop) for name in fields if name in self.columns}
        return Block(self.topic, time, session_time, received, np.arange(start, start + len(time)), values)

    def between(self, start: float, end: float, fields: Iterable[str]) -> Block:
        """The rows whose session time is in [start, end], in order of arrival."""
        if start <= self.start and end >= self.end:
            return self.read(0, len(self), fields)
        cover = list(self.pyramid("session_time").cover(start, end, math.inf))
        first = min((int(one.numbers[0]) * FAN**one.level for one in cover), default=0)
        last = max(((int(one.numbers[-1]) + 1) * FAN**one.level for one in cover), default=0)
        block = self.read(first, last, fields)
        return block.take((block.session_time >= start) & (block.session_time <= end))

    def _append_fields(self, block: Block) -> bool:
        before = [column.shape for column in self.columns.values()]
        rows = {self._home(name, values): values for name, values in block.fields.items()}
        for name in self.fields:
            column = self.columns[name]
            if name not in rows and column.dtype.kind in "iu" and column.fits_float:
                column.recast(_FLOAT, column.shape)  # so that NaN can mark the absent values
            column.append(rows[name] if name in rows else column.blanks(len(block)))
        return before != [column.shape for column in self.columns.values()]

    def _home(self, field: str, values: Array) -> str:
        """The column for `values`. A field that changes its type goes on in `field~2`, so nothing is lost."""
        homes = self._homes.setdefault(field, [])
        for name in homes:
            if self._make_room(name, values):
                return name
        names = (field if number == 1 else f"{field}~{number}" for number in count(1))
        name = next(name for name in names if name not in self.columns)
        needs_blanks = len(self) > 0 and values.dtype.kind in "iu" and fits_float(values)
        self.columns[name] = Column(_FLOAT if needs_blanks else values.dtype, values.shape[1:], len(self))
        homes.append(name)
        return name

    def _make_room(self, name: str, values: Array) -> bool:
        """Recasts the column to take `values`, if that can be done exactly."""
        column = self.columns[name]
        dtype, shape = column.dtype, values.shape[1:]
        if dtype == values.dtype and column.shape == shape:
            return True
        if len(shape) != len(column.shape) or (dtype.kind == "O") != (values.dtype.kind == "O"):
            return False
        if dtype.kind == "u" and values.dtype.kind == "i" and shape == column.shape and values.min() >= 0:
            return True
        if not (column.fits_float and (values.dtype.kind == "f" or fits_float(values))):
            return False
        if shape > column.shape:
            self.pyramids.pop(name, None)
        if dtype != _FLOAT or shape > column.shape:
            column.recast(_FLOAT, max(shape, column.shape))
        return True
