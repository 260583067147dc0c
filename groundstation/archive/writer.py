"""Moves a History's rows into an HDF5 file, from which the History then reads them back."""

import errno
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from groundstation.archive import schema
from groundstation.archive.hdf5_write_guard import FailsafeFile
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column, blank
from groundstation.telemetry.history import History
from groundstation.telemetry.series import CLOCKS, Series
from groundstation.telemetry.undecoded import Unread

RESERVE = 32 << 20  # bytes left free, for the journal
_SAVE_AT = 1 << 19  # bytes that a topic collects before they are written; until then the journal has them
_CHUNK = 1 << 15  # bytes
_COPY_STEP = 1 << 20  # bytes
_INDEX_FROM = 4096  # rows; a reader indexes fewer faster than it could look an index up
_TEXT = h5py.string_dtype()


@dataclass
class _Stored:
    """A column's dataset. Rows that the disk no longer gives are blank."""

    column: Column
    dataset: h5py.Dataset
    form: tuple[np.dtype[Any], tuple[int, ...]]
    on_loss: Callable[[], None]

    def __getitem__(self, rows: slice) -> Any:
        try:
            return (self.dataset.asstr() if self.form[0].kind == "O" else self.dataset)[rows]
        except (OSError, RuntimeError):
            self.on_loss()
            return np.full((rows.stop - rows.start, *self.form[1]), blank(self.form[0]), self.form[0])

    def write(self, start: int, rows: Array) -> None:
        if rows.dtype.kind == "O":
            self.dataset[start : start + len(rows)] = rows
            return
        space = self.dataset.id.get_space()  # h5py's own slicing takes several times as long
        space.select_hyperslab((start, *[0] * (rows.ndim - 1)), rows.shape)
        self.dataset.id.write(h5py.h5s.create_simple(rows.shape), space, np.ascontiguousarray(rows))


class RecordingWriter:
    def __init__(self, path: Path, history: History) -> None:
        self.has_lost_rows = False  # of the History, which only the journal now has
        self.written = 0  # bytes
        self._path, self._history = path, history
        self._failsafe = FailsafeFile(path)
        # The oldest file format that will do, so that MATLAB's library opens it.
        self._file = h5py.File(self._failsafe, "w", libver=("earliest", "v108"), rdcc_nbytes=0)
        self._file.attrs["format_version"] = schema.FORMAT_VERSION
        self._file.attrs["session"] = str(history.configuration.get("session", ""))
        self._file.create_group("telemetry")
        self._file.flush()
        self._stored: dict[str, _Stored] = {}
        self._saved_at: dict[str, int] = {}  # each topic's rows when it was last saved, or shed

    @property
    def failure(self) -> OSError | None:
        return self._failsafe.failure

    @property
    def unsaved(self) -> int:
        """Bytes."""
        return sum(map(self._unsaved, self._history.series.values()))

    def save(self, most: int | None = None) -> None:
        """Writes up to `most` topics that have collected enough. Raises OSError if the disk is short."""
        due = [one for one in self._history.series.values() if self._unsaved(one) >= _SAVE_AT]
        for series in sorted(due, key=self._unsaved, reverse=True)[:most]:
            self._save(series, last=False)

    def shed(self) -> None:
        """Frees the memory of the rows that cannot be saved. Plots keep their outline."""
        self.has_lost_rows = True
        for series in self._history.series.values():
            for path, column in list(self._columns(series)):
                if not path.startswith("index/") or path.endswith("/1"):
                    column.shed()
            self._saved_at[series.topic] = len(series)

    def finish(self) -> None:
        """Writes all that is left, and closes the file."""
        try:
            for series in self._history.series.values():
                self._save(series, last=True)
            self._describe()
            self._file.close()
            self._failsafe.sync()
        finally:
            self.close()

    def close(self) -> None:
        with suppress(OSError, RuntimeError):  # `finish` has told of any failure
            self._file.close()
        self._failsafe.close()

    def _unsaved(self, series: Series) -> int:
        return (len(series) - self._saved_at.get(series.topic, 0)) * series.row_bytes

    def _save(self, series: Series, last: bool) -> None:
        if self.failure:
            raise self.failure
        if shutil.disk_usage(self._path.parent).free < RESERVE + 2 * self._unsaved(series):
            raise OSError(errno.ENOSPC, "the disk is almost full")
        for path, column in self._columns(series):
            stored, form = self._stored.get(path), (column.dtype, column.shape)
            is_known = stored is not None and stored.column is column and stored.form == form
            start = column.saved if is_known else column.first
            if not last and path.startswith("index/") and (len(column) - start) * column.row_bytes < _CHUNK:
                continue
            if stored and is_known:
                if len(column) > start:
                    stored.dataset.id.set_extent((len(column), *column.shape))
            else:
                if stored:
                    del self._file[path]  # it stays readable, for the copy, while the column holds it
                stored = self._stored[path] = _Stored(
                    column, self._create(path, column, last), form, self._lose
                )
            step = max(1, _COPY_STEP // column.row_bytes)
            for row in range(start, len(column), step):
                stored.write(row, rows := column.read(row, row + step))
                self.written += rows.nbytes
                if self.failure:
                    raise self.failure
            column.mark_saved(stored)
        self._saved_at[series.topic] = len(series)

    def _lose(self) -> None:
        self.has_lost_rows = True

    def _create(self, path: str, column: Column, last: bool) -> h5py.Dataset:
        is_text = column.dtype.kind == "O"
        options: dict[str, Any] = {} if is_text or not column.first else {"fillvalue": blank(column.dtype)}
        if not last:
            chunk = max(1, _CHUNK // column.row_bytes)
            options |= {"chunks": (chunk, *column.shape), "maxshape": (None, *column.shape)}
        shape = (len(column), *column.shape)
        return self._file.create_dataset(path, shape, _TEXT if is_text else column.dtype, **options)

    def _columns(self, series: Series) -> Iterator[tuple[str, Column]]:
        for name, column in series.distinct_columns():
            if column.dtype.kind != "O" and name not in ("time", "received") and len(column) >= _INDEX_FROM:
                pyramid = series.pyramid(name)
                pyramid.update()  # while the rows are still in memory
                for level, summary in enumerate(pyramid.levels, start=1):
                    yield schema.level_path(series.topic, name, level), summary
            yield f"{schema.group_path(series.topic)}/{name}", column

    def _describe(self) -> None:
        for number, series in enumerate(self._history.series.values()):
            group = self._file[schema.group_path(series.topic)]
            group.attrs.update(order=number, start=series.start, end=series.end)
            group.attrs["vehicles"] = json.dumps(series.vehicles, ensure_ascii=False)
            for name in (name for name in CLOCKS if name not in group):
                group[name] = group["session_time"]  # a second name for the same dataset
            for name, units in series.units.items():
                if units:
                    group[name].attrs["units"] = _text(units)
            for name, description in series.descriptions.items():
                if description:
                    group[name].attrs["description"] = _text(description)
        events, table = self._history.events, self._file.create_group("events")
        for name in schema.EVENT_NUMBERS:
            table[name] = np.array([getattr(event, name) for event in events], float)
            table[name].attrs["units"] = "s"
        for name in schema.EVENT_TEXTS:
            table.create_dataset(
                name, data=np.array([_text(getattr(e, name)) for e in events], object), dtype=_TEXT
            )
        if unread := self._history.unread.messages:
            self._keep_bytes(unread)
        self._file["configuration"] = _text(self._history.configuration)
        self._file["dictionary"] = _text(msgspec.to_builtins(self._history.dictionary))

    def _keep_bytes(self, messages: list[Unread]) -> None:
        table = self._file.create_group("unread")
        table["received"] = np.array([one.received for one in messages], float)
        table["size"] = np.array([len(one.payload) for one in messages], np.int64)
        table["bytes"] = np.frombuffer(b"".join(one.payload for one in messages), np.uint8)
        for name in ("topic", "reason"):
            texts = np.array([_text(getattr(one, name)) for one in messages], object)
            table.create_dataset(name, data=texts, dtype=_TEXT)


def _text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text.replace("\x00", "\ufffd").encode(errors="replace").decode()
