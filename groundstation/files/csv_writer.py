"""Writes CSV in which a spreadsheet takes text for text, and never for a formula."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from groundstation.files.atomic_write import replacing

Write = Callable[[Sequence[Sequence[object]]], None]
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])")


@contextmanager
def writing_csv(path: Path, headings: Sequence[str], is_ascii: bool = False) -> Iterator[Write]:
    """Gives a function that takes more rows, as columns. None is an empty cell.

    Unless all `is_ascii`, the file starts with the mark by which Excel knows UTF-8.
    """
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, headings))

        def write(columns: Sequence[Sequence[object]]) -> None:
            safe = (list(map(inert, one)) if str in set(map(type, one)) else one for one in columns)
            writer.writerows(zip(*safe, strict=True))

        yield write


def inert(cell: object) -> object:
    """Where commas are not the separator, a spreadsheet starts a cell after each semicolon or tab too."""
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell
