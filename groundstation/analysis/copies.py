"""A field's whole history in memory and in time order, fetched in pages and then kept up to date."""

from collections.abc import Callable, Sequence

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column, as_float, is_present
from groundstation.telemetry.queries import Page, Slice

Ask = Callable[[Sequence[Slice]], list[Page]]
_PAGE_VALUES = 1 << 17  # in one answer, so that neither a station nor a file's other readers wait long
_FIRST_PAGE = 256  # rows
_FEW = 5  # samples


class Log:
    """Rows in time order: floats, or text."""

    def __init__(self) -> None:
        self.edition = object()  # another, whenever rows that were there have changed
        self._columns: tuple[Column, Column] | None = None

    def __len__(self) -> int:
        return len(self._columns[0]) if self._columns else 0

    def read(self, start: int = 0) -> tuple[Array, Array]:
        """The caller must not change them."""
        if self._columns is None:
            return np.empty(0), np.empty(0)
        time, values = (one.read(start, len(one)) for one in self._columns)
        return time, values

    def clear(self) -> None:
        self.edition, self._columns = object(), None

    def append(self, time: Array, values: Array) -> None:
        if (np.diff(time, prepend=self.read(len(self) - 1)[0] if len(self) else time[:1]) < 0).any():
            if len(self):
                time, values = map(np.concatenate, zip(self.read(), (time, values), strict=True))
            order = np.argsort(time, kind="stable")
            time, values = time[order], values[order]
            self.clear()
        self._columns = self._columns or (Column(time.dtype), Column(values.dtype, values.shape[1:]))
        for column, rows in zip(self._columns, (time, values), strict=True):
            column.append(rows)


class Copy(Log):
    def __init__(self, topic: str, field: str) -> None:
        super().__init__()
        self._names = topic, field
        self._fetched = 0  # rows
        self._last: object = None  # the time and the form of the last of them
        self._is_part = False  # the field is in only some of its topic's messages

    def update(self, ask: Ask) -> None:
        topic, field = self._names
        size = _FIRST_PAGE
        if self._fetched < _FIRST_PAGE:  # its first rows may yet be retimed, and show what kind it is
            self._forget()
        while True:
            start = max(0, self._fetched - 1)
            pages = ask([Slice(topic, name, start, start + size) for name in ("session_time", field)])
            time, values = (page.values for page in pages)
            form = (values.dtype.kind == "O", values.shape[1:])
            if self._fetched and (not len(values) or (time[0], form) != self._last):
                self._forget()
                size = _FIRST_PAGE
                continue
            if len(values) > (known := self._fetched - start):
                self._add(time[known:], values[known:])
                self._fetched, self._last = start + len(values), (time[-1], form)
            if len(values) < size:
                return
            size = min(1 << 16, max(2, _PAGE_VALUES // values[:1].size))

    def _forget(self) -> None:
        self._fetched = 0
        self.clear()

    def _add(self, time: Array, values: Array) -> None:
        if not self._fetched:
            known = is_present(values)
            self._is_part = known.sum() >= _FEW and (known[1:] & known[:-1]).sum() <= known.sum() / 2
        if self._is_part:
            known = is_present(values)
            time, values = time[known], values[known]
        self.append(time, values if values.dtype.kind == "O" else as_float(values))
