"""A few rows of a log, for the map editor to show and to try a map on."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec
import numpy as np

from groundstation.archive.logs.column_map import ColumnMap
from groundstation.archive.logs.detection import fitting_map, logs_in, open_log
from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.files.sheet import BLANKS, fold, is_number, plain
from groundstation.telemetry.block import Array

_FIRST, _SPREAD = 6, 18  # rows
_MOST_COLUMNS = 2000


class Description(msgspec.Struct, frozen=True):
    file: str
    rows: int
    columns: list[int | str]  # as a map names them
    units: list[str]
    numbers: list[int]  # of the rows below, from 1: the first few, then some from all through the log
    cells: list[list[str]]
    map: ColumnMap | None  # the one that an import would use


def describe(paths: Sequence[Path], encoding: str | None = None) -> Description:
    """The widest of the logs."""
    opened = [open_log(path, [], encoding) for path in logs_in(paths)]
    if not (logs := [one for one in opened if isinstance(one, tuple)]):
        raise UserError(f"{paths[0]} is an OEM, which has no columns to map.")
    log, own = max(logs, key=lambda one: len(one[0].names))
    spread = np.linspace(0, len(log) - 1, _SPREAD).astype(int)
    rows = np.unique([*range(min(_FIRST, len(log))), *spread]).tolist()
    names = log.names[:_MOST_COLUMNS]
    cells = [[log.cell(row, index)[:200] for index in range(len(names))] for row in rows]
    try:
        own = own or fitting_map([log])
    except UserError:  # several fit, and the user is about to choose
        own = None
    return Description(
        str(log.path),
        len(log),
        names,
        list(map(log.unit, range(len(names)))),
        [row + 1 for row in rows],
        cells,
        own,
    )


class Excerpt:
    """A description, as a Log."""

    empty_line: int | None = None

    def __init__(self, description: Description) -> None:
        self.path, self.notes = Path(Path(description.file).name), list[str]()
        self.names, self._description = description.columns, description
        firsts = {str(name).partition(".")[0] + "." for name in self.names}
        self.prefix = firsts.pop() if len(firsts) == 1 else ""  # the struct that holds all of a MAT file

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

    def unit(self, index: int) -> str:
        return self._description.units[index]

    def cell(self, row: int, index: int) -> str:
        return self._description.cells[row][index]

    def place(self, row: int, index: int) -> str:
        return f"Row {self._description.numbers[row]}, column {index + 1}"
