"""The lines of delimited text, and the separator that loggers or spreadsheets gave them."""

import csv
import re
import unicodedata
from pathlib import Path

from groundstation.errors import UserError
from groundstation.files.dates import is_worded_date
from groundstation.files.text import read_text

BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,3}[-/.T]\d[^;,|\t]*|\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?", re.I)
_SAMPLE = 200  # lines from which the separator is told
_LONGEST_CELL = 20  # lines


class Sheet:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        content, self.is_guessed = read_text(path, encoding)
        self.lines = content.split("\n")
        self.separator = _separator(self.lines)
        if '"' in content:
            self._join_quoted()

    def cells(self, index: int) -> list[str]:
        """Of the line at `index`, which counts from 0."""
        try:
            return _cells(self.lines[index], self.separator)
        except csv.Error as error:
            raise UserError(f"{self.path}, line {index + 1}, is not delimited text: {error}.") from error

    def words(self, index: int) -> list[str]:
        """The cells without their padding, and without empty ones at the end."""
        cells = [cell.strip() for cell in self.cells(index)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def filled(self, start: int = 0, stop: int | None = None) -> list[int]:
        """The indices of the lines that hold anything."""
        lines = enumerate(self.lines[start:stop], start)
        return [index for index, line in lines if line.strip(' \t,;|"\xa0')]

    def _join_quoted(self) -> None:
        """A quoted cell may hold line ends. The lines that it takes up are left empty."""
        lines, opens = self.lines, re.compile(f'(^|{re.escape(self.separator)}) *"[^"]*(""[^"]*)*$')
        for index in [index for index, line in enumerate(lines) if line.count('"') % 2]:
            following = range(index + 1, min(index + _LONGEST_CELL, len(lines)))
            last = next((one for one in following if lines[one].count('"') % 2), None)
            if last and lines[index].count('"') % 2 and opens.search(lines[index]):
                lines[index : last + 1] = [" ".join(lines[index : last + 1]), *[""] * (last - index)]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def is_value(cell: str) -> bool:
    """A number, a date or a time of day."""
    return is_number(cell) or _MOMENT.fullmatch(cell.strip()) is not None or is_worded_date(cell.strip())


def plain(cell: str) -> str:
    """With full-width digits and a typeset minus as ASCII."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")).strip()


def fold(heading: str) -> str:
    """Headings that differ only in case and spacing are the same."""
    return " ".join(unicodedata.normalize("NFC", heading).strip().lstrip("#%").casefold().split())


def cells_of(line: str) -> list[str]:
    """Of a line that comes alone, as on a live link. Raises csv.Error."""
    separator = next((one for one in "\t;|," if one in line), " ")
    return [cell.strip() for cell in _cells(line, separator)]


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _separator(lines: list[str]) -> str:
    """The one that splits the last lines into values. A comma may be a decimal mark, so it comes late."""
    sample = [line for line in lines[-5 * _SAMPLE :] if line.strip(" \t,;|")][-_SAMPLE:]
    for separator in ("\t", ";", "|", ",", " "):
        try:
            fitting = sum(sum(map(is_value, _cells(line, separator)[:40])) > 1 for line in sample)
        except csv.Error:
            continue  # it cannot split these lines, so it is not their separator
        if fitting and 2 * fitting >= sum(bool(re.match(r'\s*"?[-+.\d]', line)) for line in sample):
            return separator
    return ","
