"""Opens a recording as a History, which reads rows from the file only as they are asked for."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, Self

import h5py
import msgspec
import numpy as np

from groundstation.archive import notes, schema
from groundstation.archive.event_validation import checked
from groundstation.archive.hdf5_limits import check_dataset, refuse_links
from groundstation.errors import UserError
from groundstation.telemetry import packets
from groundstation.telemetry.column import Column, as_float
from groundstation.telemetry.dictionary import Dictionary
from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History
from groundstation.telemetry.names import DERIVED, derived_topic, natural_order
from groundstation.telemetry.pyramid import FAN
from groundstation.telemetry.raw_frames import MAX_FIELDS, MAX_LIST, MAX_TOPICS
from groundstation.telemetry.series import Series

_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, IndexError, AttributeError)
_MOST_GROUPS, _MOST_COLUMNS = 16 * MAX_TOPICS, 8 * MAX_FIELDS  # with derived topics, and changes of type
_STEP = 1 << 20  # rows
_HELD = 1 << 19  # bytes; a level this small is kept in memory, once it is used


class Recording:
    """An open recording. Close it, or use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.history = History()
        if not path.is_file():
            raise UserError(
                f"{path} is a folder, not a recording." if path.is_dir() else f"{path} does not exist."
            )
        try:
            if not h5py.is_hdf5(path):
                raise UserError(
                    f"{path} is not a recording: it is not an HDF5 file. A log needs `import` first."
                )
            self._file = h5py.File(path, "r", rdcc_nbytes=0)
        except OSError as error:
            raise UserError(
                f"Cannot open the recording {path}: it is damaged or unreadable ({error})."
            ) from error
        try:
            self._load()
        except BaseException as error:
            self.close()
            if isinstance(error, _DAMAGE):
                raise UserError(f"The recording {path} is damaged: {error}") from error
            raise
        self._session = str(self.history.configuration.get("session", ""))
        try:
            for note in notes.read_notes(path, self._session):
                events = self.history.events
                events.insert(
                    next((n for n, one in enumerate(events) if one.time > note.time), len(events)), note
                )
        except UserError as error:  # it must not keep the recording shut
            self.history.events.append(
                Event(math.nan, math.nan, "station", "", f"Later notes are not shown. {error}")
            )

    def close(self) -> None:
        self._file.close()

    def add_note(self, text: str, time: float, author: str) -> Path:
        """Returns the file that holds it."""
        self.history.events.append(notes.add_note(self.path, self._session, text, time, author))
        return notes.notes_path(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _load(self) -> None:
        version = self._file.attrs.get("format_version")
        if version is None:
            raise UserError(f"{self.path} is not a recording: it is an HDF5 file with no format_version.")
        if int(version) > schema.FORMAT_VERSION:
            raise UserError(f"{self.path} has format_version {version}; it needs a newer groundstation.")
        refuse_links(self._file)
        groups = dict(islice(self._topic_groups(), _MOST_GROUPS + 1))
        if len(groups) > _MOST_GROUPS:
            raise ValueError(f"it has more than {_MOST_GROUPS} topics")
        for topic in sorted(
            groups, key=lambda topic: (groups[topic].attrs.get("order", 0), natural_order(topic))
        ):
            self.history.add(self._series(topic, groups[topic]))
        if "events" in self._file:
            table = self._file["events"]
            numbers = [check_dataset(table[name])[:].tolist() for name in schema.EVENT_NUMBERS]
            texts = [check_dataset(table[name]).asstr()[:].tolist() for name in schema.EVENT_TEXTS]
            for time, received, kind, vehicle, message, detail in zip(*numbers, *texts, strict=True):
                self.history.events.append(
                    checked(Event(time, received, kind, vehicle, message, json.loads(detail)))
                )
        if "configuration" in self._file:
            self.history.configuration = dict(json.loads(check_dataset(self._file["configuration"])[()]))
        if "dictionary" in self._file:
            self.history.dictionary = msgspec.json.decode(
                check_dataset(self._file["dictionary"])[()], type=Dictionary
            )

    def _topic_groups(self) -> Iterator[tuple[str, h5py.Group]]:
        for root in ("telemetry", DERIVED):
            for subject, parent in _groups(self._file.get(root)):
                for name, group in _groups(parent):
                    yield derived_topic(subject, name) if root == DERIVED else f"{subject}/{name}", group

    def _series(self, topic: str, group: h5py.Group) -> Series:
        if len(group) > _MOST_COLUMNS:
            raise ValueError(f"{group.name} has more than {_MOST_COLUMNS} fields")
        datasets = {
            name: check_dataset(item, name != "time")
            for name, item in group.items()
            if isinstance(item, h5py.Dataset)
        }
        time = datasets["time"]
        if time.ndim != 1:
            raise ValueError(f"{time.name} has the impossible shape {time.shape}")
        datasets = {
            "session_time": time,
            "received": time,
        } | datasets  # a file from another writer may lack them
        for name, dataset in datasets.items():
            known = packets.meaning(topic.partition("/")[2], name)
            wrong = known is not None and known.length is not None and dataset.shape[1:] != (known.length,)
            if (
                wrong
                or dataset.shape[:1] != time.shape
                or dataset.ndim > 2
                or np.prod(dataset.shape[1:]) > MAX_LIST
            ):
                raise ValueError(f"{dataset.name} has the shape {dataset.shape}, beside {len(time)} times")
        vehicles = (
            json.loads(group.attrs["vehicles"]) if "vehicles" in group.attrs else topic.split("/")[-2:-1]
        )
        series = Series(topic, tuple(vehicles), {name: _column(item) for name, item in datasets.items()})
        for name, dataset in datasets.items():
            series.units[name] = str(dataset.attrs.get("units", ""))
            series.descriptions[name] = str(dataset.attrs.get("description", ""))
        series.stored_levels = partial(self._levels, series)
        if "start" in group.attrs:
            series.start, series.end = float(group.attrs["start"]), float(group.attrs["end"])
        else:
            for row in range(0, len(time), _STEP):
                times = as_float(series.columns["session_time"].read(row, row + _STEP))
                series.start = float(np.fmin.reduce(times, initial=series.start))
                series.end = float(np.fmax.reduce(times, initial=series.end))
        return series

    def _levels(self, series: Series, name: str) -> list[Column]:
        """The stored pyramid, as far as it fits the column. The rest is rebuilt when it is needed."""
        levels, column = [], series.columns[name]
        with suppress(UserError, *_DAMAGE):
            for level in count(1):
                dataset = self._file.get(schema.level_path(series.topic, name, level))
                if getattr(dataset, "shape", None) != (len(column) // FAN**level, 2, *column.shape):
                    break
                stored = _Stored(check_dataset(dataset, may_be_sparse=True))
                rows = stored[:] if dataset.nbytes < _HELD else stored
                levels.append(Column.from_file(rows, np.dtype(float), dataset.shape))
        return levels


def session_of(path: Path) -> str | None:
    """The identity of the session in a file, if the file can be read at all."""
    try:
        with h5py.File(path, "r") as file:
            return str(file.attrs.get("session", ""))
    except (OSError, KeyError, RuntimeError):
        return None


def _groups(parent: object) -> list[tuple[str, h5py.Group]]:
    items = parent.items() if isinstance(parent, h5py.Group) else []
    return [(name, item) for name, item in items if isinstance(item, h5py.Group)]


class _Stored:
    """Damage may show only when the rows are read."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self.is_text = dataset, bool(h5py.check_string_dtype(dataset.dtype))
        self._rows = dataset.asstr(errors="replace") if self.is_text else dataset

    def __getitem__(self, rows: slice) -> Any:
        try:
            return self._rows[rows]
        except OSError as error:
            name = self._dataset.file.filename
            raise UserError(f"The recording {name} is damaged at {self._dataset.name}: {error}") from error


def _column(dataset: h5py.Dataset) -> Column:
    stored, kinds = _Stored(dataset), {"f": np.float64, "i": np.int64, "b": np.int64, "u": np.uint64}
    if not (stored.is_text or dataset.dtype.kind in kinds):
        raise ValueError(f"{dataset.name} holds neither numbers nor text")
    return Column.from_file(
        stored, np.dtype(object if stored.is_text else kinds[dataset.dtype.kind]), dataset.shape
    )
