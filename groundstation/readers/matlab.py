"""The numeric vectors of a MAT file, as columns with the names that MATLAB would use for them."""

import io
import re
import struct
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from groundstation.archive.hdf5_limits import check_dataset, refuse_links
from groundstation.column_mapping.column_map import ColumnMap, StateColumns, VehicleColumns
from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array

_DEEPEST = 12
_MOST_COLUMNS = 20_000
_NUMERIC = re.compile(rb"double|single|logical|u?int\d+")
_SIGNAL = re.compile(r"((.*)\.signals(?:\(\d+\))?)\.values(.*)")
_Found = Iterator[tuple[str, Array]]


def is_mat(head: bytes) -> bool:
    return (head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")) or _v4_header(head) is not None


class MatLog:
    """A matrix gives columns such as `X(:,2)` or `X(2,:)`. Leading parts of a name may be left out."""

    empty_line: int | None = None

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self._columns: list[tuple[str, Array]] = []
        self._matrices: dict[str, Array] = {}
        labels: dict[str, str] = {}
        try:
            with warnings.catch_warnings(action="ignore"):
                for name, array in _newer(path, labels) if h5py.is_hdf5(path) else _older(path, labels):
                    self._add(name, array)
        except UserError:
            raise
        except Exception as error:  # SciPy raises all kinds on a damaged file
            if not self._columns:
                raise UserError(f"{path} is a damaged MAT file: {error or type(error).__name__}.") from error
            self.notes.append(f"{path}: it is damaged or cut off; kept what comes before that")
        if not self._columns:
            advice = "Tables and other objects cannot be read; save them with table2struct."
            raise UserError(f"{path} holds no vector of numbers. {advice}")
        self.names: list[int | str] = [*_labelled([name for name, _ in self._columns], labels)]

    def __len__(self) -> int:
        return max(len(values) for _, values in self._columns)

    def find(self, column: int | str) -> int | None:
        if isinstance(column, int):
            return column - 1 if column <= len(self.names) else None
        wanted = column.replace(" ", "")
        for listed in (
            [name for name, _ in self._columns],
            [str(name).replace(" ", "") for name in self.names],
        ):
            if (index := self._match(wanted, listed)) is not None:
                return index
        # A matrix with fewer samples than values lies the other way round from how it is listed.
        part, names = re.fullmatch(r"(.*)\((?:(\d+),:|:,(\d+))\)", wanted), list(self._matrices)
        if part and (found := self._match(part[1], names)) is not None:
            lines = self._matrices[names[found]] if part[2] else self._matrices[names[found]].T
            if 0 < (number := int(part[2] or part[3])) <= len(lines):
                self._columns.append((wanted, lines[number - 1]))
                return len(self._columns) - 1
        return None

    def fetch(self, indices: Iterable[int], progress: Progress) -> None:
        """All are in memory."""

    def numbers(self, index: int) -> Array:
        return self._columns[index][1].astype(float)

    def texts(self, index: int) -> list[str]:
        return list(map(repr, self.numbers(index).tolist()))

    def clock(self, index: int) -> None:
        """Its time is a column like any other."""

    def unit(self, index: int) -> str:
        return ""

    def cell(self, row: int, index: int) -> str:
        values = self._columns[index][1]
        return repr(float(values[row])) if row < len(values) else ""

    def place(self, row: int, index: int) -> str:
        return f"{self.path}, element {row + 1} of {self._columns[index][0]}"

    def _match(self, wanted: str, names: list[str]) -> int | None:
        if wanted in names:
            return names.index(wanted)
        ending = f".{wanted.casefold()}"
        found = [index for index, name in enumerate(names) if f".{name.casefold()}".endswith(ending)]
        if len(found) > 1:
            raise UserError(
                f"{self.path} has both {names[found[0]]} and {names[found[1]]}. Give all of the name."
            )
        return found[0] if found else None

    def _add(self, name: str, array: Array) -> None:
        if array.ndim == 3 and 1 in array.shape[:2] and name.endswith(".values"):  # Simulink puts time last
            array = array.reshape(-1, array.shape[2]).T
        if array.ndim > 2 or array.size < 2:
            return
        rows, columns = array.shape
        if min(rows, columns) == 1:
            self._columns.append((name, array.ravel()))
        elif len(self._columns) + min(rows, columns) > _MOST_COLUMNS:
            raise UserError(f"{self.path} has more than {_MOST_COLUMNS} columns.")
        elif rows >= columns:
            self._columns += [(f"{name}(:,{place + 1})", one) for place, one in enumerate(array.T)]
        else:
            self._columns += [(f"{name}({place + 1},:)", one) for place, one in enumerate(array)]
        self._matrices[name] = array


def spheres_map(log: MatLog) -> ColumnMap | None:
    """For the layout of the SPHERES ground software: a cell for each satellite."""
    vehicles = {}
    for name in log.names:
        if found := re.fullmatch(r"(.*?(?:[{(](\d+)[)}])?\.BackTel)\.StdTime", str(name), re.IGNORECASE):
            rows: list[int | str] = [f"{found[1]}.StdState({row},:)" for row in range(1, 14)]
            state = StateColumns(rows[:3], rows[3:6], rows[6:10], rate=rows[10:])
            vehicles[f"sat{found[2] or 1}"] = VehicleColumns(state, time=name)
    return ColumnMap(name="SPHERES ground data", time_unit="ms", vehicles=vehicles) if vehicles else None


def _labelled(names: list[str], labels: dict[str, str]) -> Iterator[str]:
    """A Simulink signal goes by its label, or by its block where that is empty or not its own."""
    signals = {found[1]: found[2] for name in names if (found := _SIGNAL.fullmatch(name))}
    tags = {one: labels.get(f"{one}.label", "").strip("<> ") for one in signals}
    blocks = {one: " ".join(labels.get(f"{one}.blockName", "").rpartition("/")[2].split()) for one in signals}
    counts = Counter((signals[one], tag) for one, tag in tags.items())
    chosen = {
        one: tag if tag and counts[signals[one], tag] == 1 else blocks[one] for one, tag in tags.items()
    }
    counts = Counter((signals[one], tag) for one, tag in chosen.items())
    for name in names:
        if (found := _SIGNAL.fullmatch(name)) and (tag := chosen[found[1]]) and counts[found[2], tag] == 1:
            yield f"{found[2]}.{tag}{found[3]}"
        else:
            yield name


def _v4_header(content: bytes) -> tuple[str, int, int, int] | None:
    """The type, rows and columns of a variable of version 4, and where its values begin."""
    for order, machine in (("<", 0), (">", 1)) if len(content) > 21 else ():
        code, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", content)
        is_named = 1 < length < 256 and re.fullmatch(rb"[A-Za-z]\w*\0", content[20 : 20 + length])
        if is_named and code // 100 == 10 * machine and code % 100 < 53 and is_complex < 2:
            return order + "dfihHB"[code // 10 % 10], rows, columns * (1 + is_complex), 20 + length
    return None


def _v4_variables(content: bytes) -> Iterator[tuple[str, Any]]:
    """Simulink's To File block adds a column for each step, so those before a cut are whole."""
    while content:
        if not (header := _v4_header(content)):
            raise ValueError("a variable has no header")
        code, rows, columns, start = header
        size = np.dtype(code).itemsize * rows
        whole = min(columns, (len(content) - start) // max(size, 1))
        is_plain = struct.unpack_from(f"{code[0]}I", content)[0] % 10 == 0 and not any(content[12:16])
        if is_plain and (whole == columns or rows < whole):  # not text, sparse or complex
            values = np.frombuffer(content, code, rows * whole, start).reshape(whole, rows).T
            yield content[20 : start - 1].decode(), values
        if whole < columns and rows:
            raise EOFError("it is cut off")
        content = content[start + size * columns :]


def _v5_variables(content: bytes) -> Iterator[tuple[str, Any]]:
    """One at a time, so that those before any damage are kept."""
    from scipy.io import loadmat  # slow to import

    start = 128
    while start < len(content):
        (size,) = struct.unpack_from("<I" if content[126:128] == b"IM" else ">I", content, start + 4)
        alone: Any = io.BytesIO(content[:128] + content[start : start + 8 + size])
        variables = loadmat(alone)
        yield from (
            (name, one) for name, one in variables.items() if not name.startswith("__")
        )  # SciPy's own
        start += 8 + size


def _older(path: Path, labels: dict[str, str]) -> _Found:
    """It adds the texts that it finds to `labels`."""

    def walk(name: str, value: Any, depth: int) -> _Found:
        if type(value) is not np.ndarray or depth > _DEEPEST:
            return
        if value.dtype.kind in "fiub":
            yield name, value
        elif value.dtype.kind == "U":
            labels[name] = "".join(value.ravel())
        for place, item in enumerate(value.ravel("F") if value.dtype.kind in "OV" else (), 1):
            if value.dtype.names is None:
                yield from walk(f"{name}{{{place}}}", item, depth + 1)
            element = f"{name}({place})" if value.size > 1 else name
            for field in value.dtype.names or ():
                yield from walk(f"{element}.{field}", item[field], depth + 1)

    content = path.read_bytes()
    for name, value in _v4_variables(content) if _v4_header(content) else _v5_variables(content):
        yield from walk(name, value, 0)


def _newer(path: Path, labels: dict[str, str]) -> _Found:
    """Version 7.3 is HDF5, with each array's axes in reverse."""
    seen = set()

    def walk(name: str, item: Any, depth: int) -> _Found:
        if depth > _DEEPEST or item.id in seen:  # a file can refer to itself
            return
        seen.add(item.id)
        if isinstance(item, h5py.Group):
            for field, member in () if "MATLAB_sparse" in item.attrs else item.items():
                if _holds_references(member) and "MATLAB_class" not in member.attrs:  # an array of structs
                    for place, one in enumerate(check_dataset(member)[()].ravel(), 1):
                        yield from walk(f"{name}({place}).{field}", file[one], depth + 1)
                else:
                    yield from walk(f"{name}.{field}", member, depth + 1)
        elif _holds_references(item):
            for place, one in enumerate(check_dataset(item)[()].ravel(), 1):
                yield from walk(f"{name}{{{place}}}", file[one], depth + 1)
        elif item.dtype.kind in "fiu" and "MATLAB_empty" not in item.attrs:
            kind = np.bytes_(item.attrs.get("MATLAB_class", b"double"))
            if _NUMERIC.fullmatch(kind):
                yield name, np.atleast_2d(check_dataset(item)[()]).T
            elif kind == b"char" and name.endswith((".label", ".blockName")):
                labels[name] = "".join(map(chr, check_dataset(item)[()].ravel()))

    with h5py.File(path, "r") as file:
        refuse_links(file)
        for name, item in file.items():
            if not name.startswith("#"):  # MATLAB's own groups, such as #refs#
                yield from walk(name, item, 0)


def _holds_references(item: object) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None
