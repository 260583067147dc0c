"""What a column map reads from: delimited text, a MAT file, topics, or a few rows of any of them."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array


class Log(Protocol):
    """Its columns are known by their indices, which `find` gives."""

    path: Path
    notes: list[str]  # on what was left out
    empty_line: int | None  # the first among the rows that has nothing but separators

    def __len__(self) -> int: ...

    @property
    def names(self) -> list[int | str]: ...

    def find(self, column: int | str) -> int | None: ...

    def fetch(self, indices: Iterable[int], progress: Progress) -> None:
        """Prepares the columns that will be asked for."""

    def numbers(self, index: int) -> Array: ...

    def texts(self, index: int) -> list[str]: ...

    def clock(self, index: int) -> Array | None:
        """Its rows' times in s, if the format has them. The columns of one topic share the array."""

    def unit(self, index: int) -> str:
        """What a row of units says of the column, if there is one."""

    def cell(self, row: int, index: int) -> str: ...

    def place(self, row: int, index: int) -> str:
        """Where a cell is, for an error."""


def nearest_name(wanted: str, names: Iterable[object]) -> str | None:
    """What may have been meant by a name that is not there. An array is also offered whole."""
    known = [name for name in names if isinstance(name, str)]
    known += [name.removesuffix("[0]") for name in known if name.endswith("[0]")]
    return next(iter(difflib.get_close_matches(wanted, known, 1, 0.75)), None)
