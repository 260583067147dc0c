"""An append-only array whose older rows can live in a file."""

import math
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from groundstation.telemetry.block import Array

_BLANKS: dict[str, Any] = {"f": np.nan, "O": "", "i": -(2**63), "u": 2**64 - 1}
_LARGEST_EXACT = 2**53  # in a float64
_KEPT_BYTES = 1 << 15  # of the newest rows, which stay in memory after they are saved
_ONE_READ = 1024  # rows; reading through a hole this wide is cheaper than a second read


class Rows(Protocol):
    def __getitem__(self, rows: slice, /) -> Any: ...


def blank(dtype: np.dtype[Any]) -> Any:
    """What stands for an absent value."""
    return _BLANKS[dtype.kind]


def fits_float(values: Array) -> bool:
    """Whether whole numbers keep their exact value as float64."""
    return values.size == 0 or (values.max() <= _LARGEST_EXACT and values.min() >= -_LARGEST_EXACT)


def as_float(values: Array) -> Array:
    """As float64, with NaN for whatever is absent or infinite. The caller must not change it."""
    if values.dtype == np.float64 and not np.isinf(values).any():
        return values
    usable = np.isfinite(values) if values.dtype.kind == "f" else values != blank(values.dtype)
    return np.where(usable, values, np.nan)


def is_present(values: Array) -> Array:
    """Which rows hold anything."""
    present = ~np.isnan(values) if values.dtype.kind == "f" else values != blank(values.dtype)
    return np.asarray(present.any(axis=1) if present.ndim > 1 else present, bool)


class Column:
    """Rows before `first` are blank and take no room. Rows before `saved` are in the file."""

    def __init__(self, dtype: np.dtype[Any], shape: tuple[int, ...] = (), first: int = 0) -> None:
        self.dtype = dtype
        self.shape = shape
        self.first = first
        self.saved = first
        self.row_bytes = max(1, math.prod(shape) * dtype.itemsize)
        self.fits_float = True
        self._stored: Rows | None = None
        self._start = first  # the row that memory begins with
        self._memory: Array = np.empty((0, *shape), dtype)
        self._size = 0

    @classmethod
    def from_file(cls, stored: Rows, dtype: np.dtype[Any], shape: tuple[int, ...]) -> "Column":
        column = cls(dtype, shape[1:])
        column._stored = stored
        column._start = column.saved = shape[0]
        return column

    def __len__(self) -> int:
        return self._start + self._size

    def append(self, values: Array) -> None:
        if self.dtype.kind in "iu" and self.fits_float and not fits_float(values):
            self.fits_float = False
        end = self._size + len(values)
        if end > len(self._memory):
            grown = np.empty((max(16, end + end // 2), *self.shape), self.dtype)
            grown[: self._size] = self._memory[: self._size]
            self._memory = grown
        self._memory[self._size : end] = values if values.shape[1:] == self.shape else self._conform(values)
        self._size = end

    def rewrite(self, start: int, values: Array) -> None:
        """Replaces all the rows from `start` on. Those that were saved are saved again."""
        self._memory = np.concatenate([self._memory[: max(0, start - self._start)], values])
        self._start = min(start, self._start)
        self._size = len(self._memory)
        self.saved = min(start, self.saved)

    def blanks(self, count: int) -> Array:
        return np.full((count, *self.shape), blank(self.dtype), self.dtype)

    def recast(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
        """Widens the rows or turns whole numbers into floats. Saved rows are converted as they are read."""
        self.dtype, self.shape, self.row_bytes = dtype, shape, max(1, math.prod(shape) * dtype.itemsize)
        self._memory = self._conform(self._memory[: self._size])

    def read(self, start: int, stop: int) -> Array:
        """Rows `start` to `stop`, which the caller must not change."""
        stop = min(stop, len(self))
        recent = self._memory[max(0, start - self._start) : max(0, stop - self._start)]
        if start >= min(self._start, stop):
            return recent
        split = min(stop, self._start)
        held = max(start, min(split, self.saved)) if self._stored is not None else start
        parts = [self._conform(self._stored[start:held])] if self._stored is not None and held > start else []
        if split > held:
            parts.append(self.blanks(split - held))
        if len(recent):
            parts.append(recent)
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def take(self, rows: Array) -> Array:
        """The given rows, which are in rising order. The caller must not change them."""
        if not len(rows):
            return self.blanks(0)
        first, last = int(rows[0]), int(rows[-1])
        if last - first + 1 == len(rows):
            return self.read(first, last + 1)
        if first >= self._start:
            return self._memory.take(rows - self._start, axis=0)
        cuts = [0, *((rows[1:] - rows[:-1] > _ONE_READ).nonzero()[0] + 1).tolist(), len(rows)]
        runs = (rows[start:stop] for start, stop in pairwise(cuts))
        return np.concatenate([self.read(run[0], run[-1] + 1).take(run - run[0], axis=0) for run in runs])

    def mark_saved(self, stored: Rows) -> None:
        """Notes that `stored` holds every row, and frees the memory of all but the newest."""
        self._stored, self.saved = stored, len(self)
        self.shed()

    def shed(self) -> None:
        """Frees the memory of all but the newest rows. Those that were not saved are blank from now on."""
        freed = max(0, self._size - _KEPT_BYTES // self.row_bytes)
        self._memory = self._memory[freed : self._size].copy()
        self._start += freed
        self._size -= freed

    def _conform(self, values: Array) -> Array:
        if values.shape[1:] == self.shape:
            return values.astype(self.dtype, copy=False)
        padded = self.blanks(len(values))
        padded[..., : values.shape[-1]] = values
        return padded


def real(value: object) -> float | None:
    """The value if it is a finite number. A lab may send anything in a field that we also use."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
