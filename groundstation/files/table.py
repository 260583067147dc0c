"""Reads delimited text as loggers and spreadsheets write it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from groundstation.errors import UserError
from groundstation.files.text import read_text

_BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_SAMPLE = 200  # lines from which the separator is told


class Table:
    """Rows of cells under an optional header. `notes` says what was left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        text = read_text(path).content
        lines = text.split("\n")
        self._separator = _separator(lines)
        try:
            rows = [(number, cells) for number, cells in self._split(lines) if "".join(cells).strip()]
        except csv.Error as error:
            raise UserError(f"{path} is not delimited text: {error}.") from error
        first = _first_data_row([cells for _, cells in rows])
        if first is None:
            raise UserError(f"{path} has no rows of numbers.")
        self._headers = [[_fold(cell) for cell in cells] for _, cells in rows[:first]]
        if first > 1:
            self.notes.append(f"{path}: took all before line {rows[first][0]} as titles and headings")
        rows = rows[first:]
        self.is_cut_off = len(rows) > 1 and len(rows[-1][1]) < len(rows[-2][1])
        if self.is_cut_off:
            self.notes.append(f"{path}: left out line {rows.pop()[0]}, which is cut off")
        elif len(rows) > 1 and not any(_is_number(cell) for cell in rows[-1][1]):
            self.notes.append(f"{path}: left out line {rows.pop()[0]}, which has no numbers")
        self.width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        self._rows = [row for row in rows if not self._repeats_header(row[1])] if first else rows
        for number, cells in self._rows:
            if len(cells) < self.width or "".join(cells[self.width :]).strip():
                raise UserError(
                    f"{path}, line {number}: {len(cells)} cells, where other rows have {self.width}."
                )

    def find(self, column: int | str) -> int | None:
        """The index of a column given by its number from 1, or by its heading."""
        if isinstance(column, int):
            return column - 1 if column <= self.width else None
        for header in reversed(self._headers):
            if header.count(_fold(column)) > 1:
                raise UserError(
                    f"{self.path} has several columns headed `{column}`. Give the column's number."
                )
            if _fold(column) in header[: self.width]:
                return header.index(_fold(column))
        return None

    def select(self, columns: Mapping[str, str]) -> list[list[float]]:
        """Rows of the `columns`, each given with its units: by heading, or in that order if there is none."""
        if not self._headers and self.width != len(columns):
            raise UserError(
                f"{self.path} must have the columns {', '.join(columns)}; it has {self.width}, unnamed."
            )
        places = []
        for place, (name, units) in enumerate(columns.items()):
            spellings = (
                f"{word}{form}"
                for word in (name, name[0])
                for form in ("", f" ({units})", f" [{units}]", f"_{units}")
            )
            found = (index for spelling in spellings if (index := self.find(spelling)) is not None)
            if (index := next(found, None) if self._headers else place) is None:
                raise UserError(f"{self.path} has no column headed `{name}` or `{name} ({units})`.")
            places.append(index)
        table = np.column_stack([self.numbers(index) for index in places])
        for row, column in np.argwhere(~np.isfinite(table))[:1].tolist():
            raise self._bad_cell(row, places[column], "is not a finite number")
        if self.is_cut_off:
            raise UserError(f"{self.notes[-1].replace('left out', 'cannot use')}.")
        return [list(row) for row in table.tolist()]

    def numbers(self, index: int) -> NDArray[np.float64]:
        """One column, with NaN for its empty cells."""
        cells = [cells[index] for _, cells in self._rows]
        try:
            return np.array(cells, float)
        except ValueError:
            pass
        comma = next((row for row, cell in enumerate(cells) if "," in cell), None)
        if comma is not None and (any("." in cell for cell in cells) or not self._has_decimal_commas()):
            problem = "has a comma that could mark decimals or thousands; save it with no thousands mark"
            raise self._bad_cell(comma, index, problem)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            plain = _plain(cell).replace(",", ".")
            try:
                values[row] = np.nan if plain.casefold() in _BLANKS else float(plain)
            except ValueError:
                raise self._bad_cell(row, index, "is not a number") from None
        return values

    def _has_decimal_commas(self) -> bool:
        """Whether some cell has a comma that cannot be marking thousands."""
        cells = (cell.strip() for _, cells in self._rows for cell in cells if "," in cell)
        return any(_is_number(cell) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in cells)

    def _bad_cell(self, row: int, index: int, problem: str) -> UserError:
        number, cells = self._rows[row]
        return UserError(f"{self.path}, line {number}, column {index + 1}: `{cells[index][:40]}` {problem}.")

    def _repeats_header(self, cells: list[str]) -> bool:
        return (
            _fold(cells[0]) == self._headers[-1][0] and [_fold(cell) for cell in cells] == self._headers[-1]
        )

    def _split(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(lines, start=1):
            yield number, _cells(line, self._separator)


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _separator(lines: list[str]) -> str:
    """The one that splits the last lines into numbers. A comma may be a decimal mark, so it comes late."""
    sample = [line for line in lines[-_SAMPLE:] if line.strip(" \t,;|")]
    for separator in ("\t", ";", "|", ",", " "):
        try:
            fitting = sum(sum(map(_is_number, _cells(line, separator))) > 1 for line in sample)
        except csv.Error:
            continue
        if fitting and 2 * fitting >= sum(bool(re.match(r'\s*"?[-+.\d]', line)) for line in sample):
            return separator
    return ","


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The row after the last heading, judged by the columns in which the data has numbers."""
    if not rows:
        return None
    typical = max(rows[-5:], key=lambda cells: sum(map(_is_number, cells)))
    numeric = [index for index, cell in enumerate(typical) if _is_number(cell)]
    first = 0
    for place, cells in enumerate(rows):
        held = [cells[index] for index in numeric if index < len(cells)]
        numbers = sum(map(_is_number, held))
        words = sum(cell.strip().casefold() not in _BLANKS for cell in held) - numbers
        if words >= max(1, numbers) or 2 * len(held) <= len(numeric):
            first = place + 1
        elif 2 * numbers > len(numeric):
            return first
    return None


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def _plain(cell: str) -> str:
    """With full-width digits and a typeset minus as ASCII."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")).strip()


def _fold(heading: str) -> str:
    return " ".join(heading.lstrip("#%").casefold().split())
