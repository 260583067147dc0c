"""The columns of delimited text, as numbers or as text."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from groundstation.errors import UserError
from groundstation.files.delimited_lines import BLANKS, Sheet, fold, is_number, is_value, plain
from groundstation.files.progress import Progress, silent

_BETWEEN = "\x00"  # cells; text never has it
_CELLS_AT_ONCE = 500_000
_WORDS = dict.fromkeys(BLANKS, np.nan) | {"true": 1.0, "false": 0.0}
_UNITS = frozenset({"m", "dm", "cm", "mm", "km", "s", "ms", "us", "ns", "rad", "deg"})
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850")
_MARK = re.compile(r"^\s*(?:[#%!;*]+|//)\s*(?:(?:columns?|fields?|format)\s*[:=])?\s*", re.IGNORECASE)
_THOUSANDS = r"[-+]?[1-9]\d{0,2}([.,]\d{3})+"
_AMBIGUOUS = "has a mark that could stand for decimals or thousands; save it with no thousands mark"


class Table:
    """Rows of cells under an optional header. `notes` says what was left out."""

    def __init__(
        self,
        sheet: Sheet,
        body: slice | None = None,
        widths: Collection[int] = (),
        headings: Sequence[str] = (),
    ) -> None:
        """A known format gives its `body`'s lines, the `widths` of whole rows, and `headings`."""
        self.path, self.notes = sheet.path, list[str]()
        rows = sheet.filled(body.start, body.stop) if body else sheet.filled()
        first = 0 if body and rows else _first_data_row(sheet, rows)
        if first is None:
            raise UserError(f"{self.path} has no rows of numbers.")
        if first > 1:
            self.notes.append(f"{self.path}: took all before line {rows[first] + 1} as titles and headings")
        self._titles = [sheet.cells(row) for row in rows[:first]]
        above = rows[:first]
        self._is_guessed = sheet.is_guessed
        if sheet.is_guessed and not str(self._titles[-2:]).isascii():
            self.notes.append(
                f"{self.path} is not UTF-8; unless --encoding names another, it is read as Windows-1252"
            )
        rows, lines, separator = rows[first:], sheet.lines, sheet.separator
        self._rows = [
            _BETWEEN.join(sheet.cells(row))
            if separator == " " or '"' in lines[row]
            else lines[row].replace(separator, _BETWEEN)
            for row in rows
        ]
        self._lines = np.array(rows) + 1
        self._numbers: dict[int, NDArray[np.float64] | UserError] = {}
        counts = np.array([row.count(_BETWEEN) + 1 for row in self._rows])
        self.width = max(widths, default=0) or int(np.bincount(counts[:-1] if rows[1:] else counts).argmax())
        self.is_cut_off = False
        self._trim_end(is_ended=rows[-1] < len(lines) - 1, widths=widths)
        self._even_out(counts[: len(self._rows)], widths)
        self._titles = [list(headings)] if headings else [self._headings(sheet, row) for row in above]
        self._headers = [list(map(fold, cells)) for cells in self._titles]
        if above and not any(self._titles):
            self.notes.append(f"{self.path}: no line above the rows has one heading for each column")
        skipped = (row for row in np.setdiff1d(range(rows[0], rows[-1]), rows, True).tolist())
        self.empty_line = None if body else next((row + 1 for row in skipped if lines[row].strip(" ")), None)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def names(self) -> list[int | str]:
        """Each column's heading, or its number where that would not find it."""
        header = max(reversed(self._titles), key=_distinct, default=[])
        named = [" ".join(cell.lstrip("#% ").split()) for cell in header] + [""] * self.width
        folded = list(map(fold, named))
        return [
            name if name and folded.count(fold(name)) == 1 else place + 1
            for place, name in enumerate(named[: self.width])
        ]

    def find(self, column: int | str) -> int | None:
        """The index of a column given by its number from 1, or by its heading."""
        if isinstance(column, int):
            return column - 1 if column <= self.width else None
        for header in reversed(self._headers):
            if header.count(fold(column)) > 1:
                raise UserError(
                    f"{self.path} has several columns headed `{column}`. Give the column's number."
                )
            if fold(column) in header[: self.width]:
                return header.index(fold(column))
        if self._is_guessed and not column.isascii():  # the heading shows which code page the file is in
            spellings = {
                fold(column.encode(page, "replace").decode("cp1252", "replace")) for page in _CODE_PAGES
            }
            for header in reversed(self._headers):
                if len(found := [at for at, one in enumerate(header[: self.width]) if one in spellings]) == 1:
                    return found[0]
        return None

    def place(self, row: int, index: int) -> str:
        return f"{self.path}, line {self._lines[row]}, column {index + 1}"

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

    def clock(self, index: int) -> None:
        """Its time is a column like any other."""

    def unit(self, index: int) -> str:
        cells = (fold(cells[index]).strip("[]() ") for cells in self._titles[1:] if index < len(cells))
        return next((cell for cell in cells if cell in _UNITS), "")

    def cell(self, row: int, index: int) -> str:
        return self._rows[row].split(_BETWEEN, index + 1)[index].strip()

    def texts(self, index: int) -> list[str]:
        return [row.split(_BETWEEN, index + 1)[index].strip() for row in self._rows]

    def numbers(self, index: int) -> NDArray[np.float64]:
        """One column, with NaN for its empty cells."""
        self.fetch([index])
        if isinstance(found := self._numbers[index], UserError):
            raise found
        return found

    def fetch(self, indices: Iterable[int], progress: Progress = silent) -> None:
        """Converts several columns in one pass. One that has more than numbers fails once it is asked for."""
        wanted = {index: np.empty(len(self)) for index in set(indices) - self._numbers.keys()}
        step = max(1, _CELLS_AT_ONCE // self.width)
        for start in range(0, len(self) if wanted else 0, step):
            progress(f"Reading {self.path.name}", start / len(self))
            cells = _BETWEEN.join(self._rows[start : start + step]).split(_BETWEEN)
            for index, values in list(wanted.items()):
                try:
                    values[start : start + step] = self._convert(cells[index :: self.width], start, index)
                except UserError as error:
                    self._numbers[index] = error
                    del wanted[index]
        self._numbers |= wanted

    def _headings(self, sheet: Sheet, row: int) -> list[str]:
        """The line's cells, each over its column; none if they cannot be told to be."""
        cells, line = sheet.cells(row), sheet.lines[row]
        filled = len(self._rows[0].rstrip(_BETWEEN + " ").split(_BETWEEN))
        if sheet.separator != " " and len(cells) > 1:
            has_mark = _MARK.fullmatch(cells[0]) and len(sheet.words(row)) > self.width
            if (count := len(cells)) < filled and row + 2 == self._lines[0]:
                self.notes.append(
                    f"{self.path}: its {count} headings were taken as the first of {filled} columns"
                )
            return cells[1:] if has_mark else cells
        bare = _MARK.sub("", line, count=1).strip()
        for reading in (
            [word.strip('",;') for word in re.findall(r'"[^"]*"|\S+', bare)],
            re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", bare),  # each with its unit
            re.split(r"\s*[,;|\t]\s*|\s{2,}", bare),
            cells,
        ):
            if len(reading) in (self.width, filled):
                return reading
        return []

    def _convert(self, cells: list[str], start: int, index: int) -> NDArray[np.float64]:
        text = "\n".join(cells)
        has_commas, has_points = "," in text, "." in text
        if has_commas or (has_points and self._has_decimal_commas):
            if not self._has_decimal_commas or (has_commas and has_points):
                doubtful = (row for row, cell in enumerate(cells) if "," in cell and is_number(cell))
            else:
                marked = (row for row, cell in enumerate(cells if has_points else ()) if "." in cell)
                doubtful = (row for row in marked if re.fullmatch(_THOUSANDS, cells[row].strip()))
            if (row := next(doubtful, None)) is not None:
                raise self._bad_cell(start + row, index, _AMBIGUOUS)
            cells = text.replace(",", ".").split("\n")
        try:
            if "_" not in text:  # which Python allows between digits
                return np.fromiter(map(float, [cell or "nan" for cell in cells]), float, len(cells))
        except ValueError:
            pass  # the slow way, below, reads words too and names the bad cell
        values = np.empty(len(cells))
        for row, cell in enumerate(map(plain, cells)):
            try:
                word = cell.casefold()
                values[row] = _WORDS[word] if word in _WORDS else float(cell.replace("_", " "))
            except ValueError:
                problem = _AMBIGUOUS if re.fullmatch(r"-?\d+([. ']\d+){2,}", cell) else "is not a number"
                raise self._bad_cell(start + row, index, problem) from None
        return values

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell has a comma that cannot be marking thousands."""
        rows = (row for row in self._rows if "," in row and re.search(r"\d,\d", row))
        cells = (cell.strip() for cell in chain.from_iterable(row.split(_BETWEEN) for row in rows))
        return any("," in cell and is_number(cell) and not re.fullmatch(_THOUSANDS, cell) for cell in cells)

    def _bad_cell(self, row: int, index: int, problem: str) -> UserError:
        return UserError(f"{self.place(row, index)}: `{self.cell(row, index)[:40]}` {problem}.")

    def _trim_end(self, is_ended: bool, widths: Collection[int]) -> None:
        """Leaves out closing words, and a last line that a crash or a copy cut short."""
        while len(self._rows) > 1:
            cells, line = self._rows[-1].split(_BETWEEN), self._lines[len(self._rows) - 1]
            has_values = any(map(is_value, cells[: self.width]))
            is_short = len(cells) < self.width and not (is_ended and len(cells) in widths)
            if has_values and not (is_short or (not is_ended and self._lacks_digits())):
                return
            self._rows.pop()
            self.notes.append(
                f"{self.path}: left out line {line}, which {'is cut off' if has_values else 'has no numbers'}"
            )
            if has_values:
                self.is_cut_off = True
                return
            is_ended = True

    def _lacks_digits(self) -> bool:
        """Whether the last cell stops short of the form that all those above it share."""
        *above, last = (row.rpartition(_BETWEEN)[2].strip() for row in self._rows[-21:])
        *_, last_form = forms = [re.sub(r"\d", "0", cell.lstrip("+-").lstrip("0123456789")) for cell in above]
        own = re.sub(r"\d", "0", last.lstrip("+-").lstrip("0123456789"))
        is_fixed = len(above) > 4 and len({form.replace("+", "-") for form in forms}) == 1
        return (is_fixed and len(own) < len(last_form)) or bool(re.fullmatch(r"[-+]|.*\d[eE][-+]?", last))

    def _even_out(self, counts: NDArray[np.int_], widths: Collection[int]) -> None:
        """Gives every row the table's width, and leaves out comments and repeats of the header."""
        header = _BETWEEN.join(self._titles[-1]) if self._titles else None
        dropped = {place for place, row in enumerate(self._rows) if row == header}
        for place in np.flatnonzero(counts != self.width).tolist():
            cells = self._rows[place].split(_BETWEEN)
            if place in dropped or (cells[0].lstrip()[:1] in ("#", "%") and fold(cells[0]) != "n/a"):
                dropped.add(place)
            elif "".join(cells[self.width :]).strip() or (
                len(cells) < self.width and len(cells) not in widths
            ):
                where = f"{self.path}, line {self._lines[place]}"
                raise UserError(f"{where}: {len(cells)} cells, where other rows have {self.width}.")
            else:
                self._rows[place] = _BETWEEN.join((cells + [""] * self.width)[: self.width])
        if dropped:
            line = self._lines[min(dropped)]
            self.notes.append(f"{self.path}: left out {len(dropped)} headings or comments, from line {line}")
            kept = [place for place in range(len(self._rows)) if place not in dropped]
            self._rows, self._lines = [self._rows[place] for place in kept], self._lines[kept]
        if not self._rows:
            raise UserError(f"{self.path} has no rows of numbers.")


def _distinct(cells: list[str]) -> int:
    return len({fold(cell) for cell in cells} - {""})


def _first_data_row(sheet: Sheet, rows: list[int]) -> int | None:
    """The place of the row after the last heading, judged by the columns in which the data has values."""
    if not rows:
        return None
    typical = max(map(sheet.cells, rows[-5:]), key=lambda cells: sum(map(is_value, cells)))
    numeric = [index for index, cell in enumerate(typical) if is_value(cell)]
    first = 0
    for place, cells in enumerate(map(sheet.cells, rows)):
        held = [cells[index] for index in numeric if index < len(cells)]
        values = sum(map(is_value, held))
        words = sum(cell.strip().casefold() not in BLANKS for cell in held) - values
        if words >= max(1, values) or 2 * len(held) <= len(numeric):
            first = place + 1
        elif 2 * values > len(numeric):
            return first
    return None
