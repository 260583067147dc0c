"""Tells what kind of log a file is, and which column map fits it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from groundstation.archive.logs.column_map import ColumnMap, load_map, map_folders
from groundstation.archive.logs.ephemerides import Ephemeris
from groundstation.archive.logs.log import Log
from groundstation.archive.logs.matlab import MatLog, is_mat, spheres_map
from groundstation.archive.logs.oem import is_oem, read_oem
from groundstation.archive.logs.trackers import read_tracker
from groundstation.errors import NoMap, UserError
from groundstation.files.sheet import Sheet, is_number
from groundstation.files.table import Table

_MOST_FILES = 100  # in a folder
_OTHERS = {
    b"\x89HDF": "is an HDF5 file. If it is a recording, `open` it",
    b"PK\x03\x04": "is a workbook or an archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is a workbook. Save the sheet as CSV",
    b"\x1f\x8b": "is compressed. Unpack it",
}


def logs_in(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the files in and under it."""
    found: list[Path] = []
    for path in paths:
        own = []
        for file in path.rglob("*") if path.is_dir() else ():
            name = file.name.casefold()
            if file.is_file() and not name.startswith((".", "license", "readme", "thumbs.db", "desktop.ini")):
                own.append(file)
            if len(own) > _MOST_FILES:
                raise UserError(f"{path} holds more than {_MOST_FILES} files. Name the logs of one run.")
        if path.is_dir() and not own:
            raise UserError(f"The folder {path} holds no log.")
        found += sorted(own) or [path]
    return list(dict.fromkeys(found))


def open_log(
    path: Path, notes: list[str], encoding: str | None = None
) -> tuple[Log, ColumnMap | None] | list[Ephemeris]:
    """A log with the map that its own header gives, if any; or the segments of an OEM."""
    try:
        with path.open("rb") as file:
            head = file.read(128)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from error
    if is_mat(head):
        return (log := MatLog(path)), spheres_map(log)
    for start, what in _OTHERS.items():
        if head.startswith(start):
            raise UserError(f"{path} {what}.")
    sheet = Sheet(path, encoding)
    if is_oem("\n".join(sheet.lines[:50])):
        found = read_oem(path, "\n".join(sheet.lines), notes)
        _doubt_names(sheet, [one.name for one in found], notes)
        return found
    if tracked := read_tracker(sheet):
        _doubt_names(sheet, list(tracked[1].vehicles), notes)
    return tracked or (Table(sheet), None)


def fitting_map(logs: Sequence[Log]) -> ColumnMap | None:
    """The saved or shipped map that one of the logs has every column of. Saved ones come first."""
    for folder in map_folders():
        fitting = {}
        for path in sorted(folder.glob("*.toml")):
            with suppress(UserError):  # a map that is broken, or a heading that is doubled, does not fit
                if any(_fits(layout := load_map(str(path)), log) for log in logs):
                    fitting[path.stem] = layout
        if len(fitting) > 1:
            raise NoMap(f"Several maps fit {logs[0].path}: {', '.join(fitting)}. Choose one with --map.")
        for name, layout in fitting.items():
            return msgspec.structs.replace(layout, name=layout.name or name)
    return None


def _fits(layout: ColumnMap, log: Log) -> bool:
    """Numbers alone say little, so with them the width must be listed, and the form of time the same."""
    needed = [
        column
        for vehicle in layout.vehicles.values()
        for column in (*layout.time_columns(vehicle), *vehicle.state.columns())
    ]
    numbered = [isinstance(column, int) for column in needed]
    if any(numbered) and len(log.names) not in layout.widths:
        return False
    if all(numbered):
        has_headings, has_dates = (
            any(isinstance(name, str) for name in log.names),
            not is_number(log.cell(0, 0)),
        )
        if has_headings or has_dates != bool(layout.date_order or isinstance(layout.time, list)):
            return False
    return all(log.find(column) is not None for column in needed)


def _doubt_names(sheet: Sheet, names: list[str], notes: list[str]) -> None:
    if sheet.is_guessed and not "".join(names).isascii():
        notes.append(
            f"{sheet.path} is not UTF-8. Its names were read as Windows-1252; --encoding names another"
        )
