"""Logs whose columns come in topics, each with its own rows: bags, flight logs and packets."""

import re
import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array
from groundstation.telemetry.raw_frames import MAX_TEXT

_IN_MEMORY = 1 << 25  # bytes


class _Piece(NamedTuple):
    """Consecutive rows of one field."""

    first: int
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    offset: int  # in the spool


class Spool:
    """Holds a log's values in a temporary file, so that a log may be larger than memory."""

    def __init__(self) -> None:
        folders.cache_folder().mkdir(parents=True, exist_ok=True)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(folders.cache_folder()))  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._codes: dict[str, int] = {"": 0}
        self._texts = np.empty(0, object)

    def put(self, first: int, values: Array) -> _Piece:
        dtype, offset = values.dtype, self._file.seek(0, 2)
        if dtype.kind == "O":
            kept = {one: one[:MAX_TEXT].replace("\0", "") for one in set(values)}  # HDF5 cannot hold a NUL
            codes = {one: self._codes.setdefault(text, len(self._codes)) for one, text in kept.items()}
            values = np.fromiter(map(codes.__getitem__, values), np.int64, len(values))
        try:
            self._file.write(values.tobytes())
        except OSError as error:
            raise UserError(f"Cannot hold the log in {folders.cache_folder()}: {error.strerror}.") from error
        return _Piece(first, values.shape, dtype, offset)

    def get(self, piece: _Piece, start: int, stop: int) -> Array:
        """The rows count from the piece's first."""
        dtype = np.dtype(np.int64) if piece.dtype.kind == "O" else piece.dtype
        size = dtype.itemsize * int(np.prod(piece.shape[1:]))
        self._file.seek(piece.offset + start * size)
        values = np.frombuffer(self._file.read((stop - start) * size), dtype)
        if piece.dtype.kind != "O":
            return values.reshape(stop - start, *piece.shape[1:])
        if len(self._texts) < len(self._codes):
            self._texts = np.array(list(self._codes), object)
        return np.asarray(self._texts[values])


class Topic:
    """A field is numbers, lists of numbers or text. Rows that lack it read as NaN or as empty."""

    def __init__(self, spool: Spool, kind: str = "") -> None:
        self.kind = kind  # the type of its messages
        self.time: Array = np.empty(0)  # s; its reader sets it, once all rows are in
        self.units: dict[str, str] = {}
        self.rows = 0
        self.widths: dict[str, int | None] = {}  # of each field that is a list
        self._spool = spool
        self._pieces: dict[str, list[_Piece]] = {}
        self._dtypes: dict[str, np.dtype[np.generic]] = {}

    def append(self, count: int, fields: Mapping[str, Array]) -> None:
        for name, values in fields.items():
            self._pieces.setdefault(name, []).append(self._spool.put(self.rows, values))
            self.widths[name] = max(self.widths.get(name) or 0, values.shape[1]) if values.ndim > 1 else None
        self.rows += count
        self._dtypes.clear()

    def read(self, field: str, start: int = 0, stop: int | None = None, element: int | None = None) -> Array:
        stop = self.rows if stop is None else stop
        dtype, width = self._dtype(field), self.widths[field] if element is None else None
        absent = {"O": "", "f": np.nan}.get(dtype.kind, 0)
        values = np.full((stop - start, width) if width else stop - start, absent, dtype)
        pieces = self._pieces[field]
        for piece in pieces[max(0, bisect_right(pieces, start, key=lambda one: one.first) - 1) :]:
            low, high = max(start, piece.first), min(stop, piece.first + piece.shape[0])
            if piece.first >= stop:
                break
            if low < high and (element is None or element < piece.shape[1]):
                part, rows = (
                    self._spool.get(piece, low - piece.first, high - piece.first),
                    values[low - start :],
                )
                if width:
                    rows[: high - low, : part.shape[1]] = part
                else:
                    rows[: high - low] = part if element is None else part[:, element]
        return values

    def _dtype(self, field: str) -> np.dtype[np.generic]:
        """Whole numbers of 64 bits stay exact, if every row has one."""
        if field not in self._dtypes:
            first, *_ = pieces = self._pieces[field]
            is_whole = first.dtype in (np.int64, np.uint64) and len(first.shape) == 1
            is_full = sum(one.shape[0] for one in pieces if one.dtype == first.dtype) == self.rows
            is_kept = first.dtype.kind == "O" or (is_whole and is_full)
            self._dtypes[field] = first.dtype if is_kept else np.dtype(float)
        return self._dtypes[field]


class TopicLog:
    """A column is `topic:field`, as `/a/pose:pose.position.x` or `vehicle_attitude:q[0]`."""

    empty_line: int | None = None

    def __init__(self, path: Path, topics: Mapping[str, Topic], notes: Sequence[str]) -> None:
        self.path, self.notes = path, list(notes)
        self.topics = {name: topic for name, topic in topics.items() if topic.rows and topic.widths}
        if not self.topics:
            raise UserError(
                " ".join([f"{path} holds nothing that can be read.", *(f"{one}." for one in notes)])
            )
        self._columns = [
            (name, field, element)
            for name, topic in self.topics.items()
            for field, width in topic.widths.items()
            for element in (range(width) if width else [None])
        ]
        self.names: list[int | str] = [
            f"{name}:{field}" + ("" if element is None else f"[{element}]")
            for name, field, element in self._columns
        ]
        self._places = {name: place for place, name in enumerate(self.names)}

    def __len__(self) -> int:
        return max(topic.rows for topic in self.topics.values())

    def find(self, column: int | str) -> int | None:
        """Slashes, points and colons stand for one another, and leading parts may be left out."""
        if isinstance(column, int):
            return column - 1 if column <= len(self.names) else None
        if column in self._places:
            return self._places[column]
        found = [place for place, name in enumerate(self.names) if _steps(str(name)).endswith(_steps(column))]
        if len(found) > 1:
            first, second = (self.names[place] for place in found[:2])
            raise UserError(f"{self.path} has both {first} and {second}. Give all of the name.")
        return found[0] if found else None

    def fetch(self, indices: Iterable[int], progress: Progress) -> None:
        """Each is read when it is asked for."""

    def numbers(self, index: int) -> Array:
        if (values := self._read(index)).dtype.kind == "O":
            raise UserError(f"{self.path}: {self.names[index]} is text, and no number.")
        return values.astype(float, copy=False)

    def texts(self, index: int) -> list[str]:
        return list(map(str, self._read(index).tolist()))

    def clock(self, index: int) -> Array:
        return self.topics[self._columns[index][0]].time

    def unit(self, index: int) -> str:
        name, field, _ = self._columns[index]
        return self.topics[name].units.get(field, "")

    def cell(self, row: int, index: int) -> str:
        return str(self._read(index, row, row + 1).item()) if row < len(self.clock(index)) else ""

    def place(self, row: int, index: int) -> str:
        return f"{self.path}, message {row + 1} of {self.names[index]}"

    def _read(self, index: int, start: int = 0, stop: int | None = None) -> Array:
        name, field, element = self._columns[index]
        return self.topics[name].read(field, start, stop, element)


def _steps(name: str) -> str:
    return re.sub(r"[/.:]+", "/", f"/{name.casefold()}")
