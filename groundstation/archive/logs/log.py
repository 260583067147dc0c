"""What a column map reads from: delimited text, a MAT file, or a few rows of either."""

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

    def unit(self, index: int) -> str:
        """What a row of units says of the column, if there is one."""

    def cell(self, row: int, index: int) -> str: ...

    def place(self, row: int, index: int) -> str:
        """Where a cell is, for an error."""
