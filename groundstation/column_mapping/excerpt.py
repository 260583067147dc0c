"""A few rows of a log or of a live link, for the map editor to show and to try a map on."""

from collections.abc import Iterable
from pathlib import Path

import msgspec
import numpy as np

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.errors import UserError
from groundstation.files.delimited_lines import BLANKS, fold, is_number, plain
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array


class Description(msgspec.Struct, frozen=True):
    file: str
    rows: int
    columns: list[int | str]  # as a map names them
    units: list[str]
    numbers: list[int]  # of the rows below, from 1: the first few, then some from all through the log
    cells: list[list[str]]
    map: ColumnMap | None  # the one that an import would use
    times: list[float] = []  # of the rows, if the log is in topics; each cell is then its topic's nearest
    question: str = ""  # that an import would ask


class Excerpt:
    """A description, as a Log."""

    empty_line: int | None = None

    def __init__(self, description: Description) -> None:
        self.path, self.notes = Path(Path(description.file).name), list[str]()
        self.names, self._description = description.columns, description
        self._times = np.array(description.times) if description.times else None
        firsts = {str(name).partition(".")[0] + "." for name in self.names}
        self.prefix = (
            firsts.pop() if len(firsts) == 1 and self._times is None else ""
        )  # the struct that holds all of a MAT file

    def __len__(self) -> int:
        return len(self._description.cells)

    def find(self, column: int | str) -> int | None:
        if isinstance(column, int):
            return column - 1 if column <= len(self.names) else None
        names = [fold(name) if isinstance(name, str) else "" for name in self.names]
        endings = (index for index, name in enumerate(names) if name.endswith(f".{fold(column)}"))
        return names.index(fold(column)) if fold(column) in names else next(endings, None)

    def fetch(self, indices: Iterable[int], progress: Progress) -> None:
        """All are in memory."""

    def numbers(self, index: int) -> Array:
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.texts(index)):
            if is_number(cell):
                values[row] = float(plain(cell).replace(",", "."))
            elif cell.casefold() not in BLANKS:
                raise UserError(f"{self.place(row, index)}: `{cell[:40]}` is not a number.")
        return values

    def texts(self, index: int) -> list[str]:
        return [cells[index] for cells in self._description.cells]

    def clock(self, index: int) -> Array | None:
        return self._times

    def unit(self, index: int) -> str:
        return self._description.units[index]

    def cell(self, row: int, index: int) -> str:
        return self._description.cells[row][index]

    def place(self, row: int, index: int) -> str:
        return f"Row {self._description.numbers[row]}, column {index + 1}"
