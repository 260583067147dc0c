"""Moves a History's rows into an HDF5 file, from which the History then reads them back."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import h5py
import msgspec
import numpy as np

from groundstation.archive import schema
from groundstation.telemetry.column import Column, blank
from groundstation.telemetry.history import History
from groundstation.telemetry.series import Series

_SAVE_AT = 1 << 19  # bytes that a topic collects before they are written; until then the journal has them
_CHUNK = 1 << 15  # bytes
_COPY_STEP = 1 << 22  # bytes
_RESERVE = 32 << 20  # bytes left free: HDF5 can crash, and ruin the file, on a full disk
_INDEX_FROM = 4096  # rows; a reader indexes fewer faster than it could look an index up
_TEXT = h5py.string_dtype()


class RecordingWriter:
    def __init__(self, path: Path, history: History) -> None:
        self._path = path
        self._history = history
        # The oldest file format that will do, so that MATLAB's library opens it.
        self._file = h5py.File(path, "w-", libver=("earliest", "v108"), rdcc_nbytes=0)
        self._file.attrs["format_version"] = schema.FORMAT_VERSION
        self._file.attrs["session"] = str(history.configuration.get("session", ""))
        self._file.create_group("telemetry")
        self._file.flush()
        self._datasets: dict[str, tuple[Column, h5py.Dataset]] = {}

    def save(self, most: int | None = None) -> None:
        """Writes up to `most` topics that have collected enough. Raises OSError if the disk is short."""
        due = sorted(self._history.series.values(), key=_unsaved, reverse=True)[:most]
        due = [series for series in due if _unsaved(series) >= _SAVE_AT]
        for series in due:
            self._save(series, last=False)
        if due:
            self._file.flush()

    def finish(self) -> None:
        """Writes all that is left, and closes the file."""
        try:
            for series in self._history.series.values():
                self._save(series, last=True)
            self._describe()
        finally:
            self.close()
        with self._path.open("rb+") as file:
            os.fsync(file.fileno())

    def close(self) -> None:
        self._file.close()

    def _save(self, series: Series, last: bool) -> None:
        if shutil.disk_usage(self._path.parent).free < _RESERVE + 2 * _unsaved(series):
            raise OSError(errno.ENOSPC, "the disk is almost full")
        for path, column in _columns(series):
            known, dataset = self._datasets.get(path, (None, None))
            start = column.saved
            if dataset is None or known is not column or not _matches(dataset, column):
                if dataset is not None:
                    del self._file[path]  # it stays readable, for the copy, while the column holds it
                dataset, start = self._create(path, column, last), column.first
                self._datasets[path] = (column, dataset)
            elif len(column) > len(dataset):
                dataset.resize(len(column), axis=0)
            step = max(1, _COPY_STEP // column.row_bytes)
            for row in range(start, len(column), step):
                rows = column.read(row, row + step)
                dataset[row : row + len(rows)] = rows
            column.mark_saved(dataset.asstr() if column.dtype.kind == "O" else dataset)

    def _create(self, path: str, column: Column, last: bool) -> h5py.Dataset:
        is_text = column.dtype.kind == "O"
        options = {} if is_text else {"fillvalue": blank(column.dtype)}
        if not last:
            chunk = max(1, _CHUNK // column.row_bytes)
            options |= {"chunks": (chunk, *column.shape), "maxshape": (None, *column.shape)}
        shape = (len(column), *column.shape)
        return self._file.create_dataset(path, shape, _TEXT if is_text else column.dtype, **options)

    def _describe(self) -> None:
        for number, series in enumerate(self._history.series.values()):
            group = self._file[schema.group_path(series.topic)]
            group.attrs.update(order=number, start=series.start, end=series.end)
            group.attrs["vehicles"] = json.dumps(series.vehicles, ensure_ascii=False)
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
        self._file["configuration"] = _text(self._history.configuration)
        self._file["dictionary"] = _text(msgspec.to_builtins(self._history.dictionary))


def _text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text.replace("\x00", "\ufffd").encode(errors="replace").decode()


def _unsaved(series: Series) -> int:
    return sum((len(column) - column.saved) * column.row_bytes for column in series.columns.values())


def _matches(dataset: h5py.Dataset, column: Column) -> bool:
    return bool(dataset.dtype == column.dtype and dataset.shape[1:] == column.shape)


def _columns(series: Series) -> Iterator[tuple[str, Column]]:
    for name, column in series.columns.items():
        if column.dtype.kind != "O" and name not in ("time", "received") and len(column) >= _INDEX_FROM:
            pyramid = series.pyramid(name)
            pyramid.update()  # while the rows are still in memory
            for level, summary in enumerate(pyramid.levels, start=1):
                yield schema.level_path(series.topic, name, level), summary
        yield f"{schema.group_path(series.topic)}/{name}", column
