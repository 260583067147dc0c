"""The exports of motion-capture systems. Each has a header from which its column map follows."""

import re
from typing import Any

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.errors import UserError
from groundstation.files.delimited_lines import Sheet, fold, is_number, plain
from groundstation.files.delimited_table import Table
from groundstation.files.toml import convert

_HEAD = 100  # lines in which a format shows itself
_MOTIVE_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}
_KINDS = {"rigid body", "marker", "bone"}  # of things in a Motive export
_MOST_MARKERS = 40  # that become vehicles
_VICON_SECTIONS = ("objects", "segments", "trajectories")  # the best first
_VICON_OTHERS = ("devices", "joints", "model outputs")
_BODY = 16  # values, in a Qualisys row
Mapped = tuple[Table, ColumnMap]


def read_tracker(sheet: Sheet) -> Mapped | None:
    """None if it is no tracker's export."""
    starts = {fold(words[0]): row for row in sheet.filled(0, _HEAD)[::-1] if (words := sheet.words(row))}
    if "format version" in starts:
        return _motive(sheet, starts["format version"])
    if "no_of_frames" in starts:
        return _qualisys(sheet, starts)
    if "frame" in starts and starts.keys() & {*_VICON_SECTIONS, *_VICON_OTHERS}:
        return _vicon(sheet)
    return None


def _motive(sheet: Sheet, first: int) -> Mapped:
    pairs = sheet.words(first)
    settings = dict(zip(map(fold, pairs[::2]), map(fold, pairs[1::2]), strict=False))
    rows = {row: sheet.words(row) for row in sheet.filled(first + 1, first + _HEAD)}
    last = next((row for row, cells in rows.items() if cells and fold(cells[0]) == "frame"), None)
    above = [cells for row, cells in rows.items() if last and row < last]
    above = above[next((n for n, cells in enumerate(above) if _KINDS & set(map(fold, cells))), 0) :]
    if last is None or len(above) < 3:
        raise UserError(
            f"{sheet.path} is a Motive export with no header of names. Export it with its header."
        )
    unit, rotation = settings.get("length units", ""), settings.get("rotation type", "quaternion")
    if unit not in _MOTIVE_UNITS:
        raise UserError(f"{sheet.path}, line {first + 1}: the length unit is `{unit}`, which is not known.")
    width = max(map(len, (rows[last], *above)))
    header = [cells + [""] * (width - len(cells)) for cells in (above[0], above[1], above[-1], rows[last])]
    things: dict[tuple[str, str], dict[str, int]] = {}
    for place, (kind, name, quantity, axis) in list(enumerate(zip(*header, strict=True), 1))[2:]:
        own = things.setdefault((fold(kind), " ".join(name.split())), {})
        if own.setdefault(f"{fold(quantity)} {fold(axis)}", place) != place and fold(kind) == "rigid body":
            raise UserError(f"{sheet.path} has two rigid bodies called {name}. Rename one in Motive.")
    vehicles = {}
    for (kind, name), own in things.items():
        if kind == "rigid body" and (position := _pick(own, "position ", "xyz")):
            key, axes = ("attitude", "xyzw") if rotation == "quaternion" else ("euler", rotation)
            vehicles[name] = {"state": {"position": position, key: _pick(own, "rotation ", axes)}}
    headings = ["Frame", "Time", *(" ".join(cells[1:]) for cells in list(zip(*header, strict=True))[2:])]
    widths = {2, *(max(own.values()) for own in things.values())}
    table = Table(sheet, slice(last + 1, None), widths, headings)
    if not vehicles:
        vehicles = _markers(
            table, {name: _pick(own, "position ", "xyz") for (_, name), own in things.items()}
        )
    table.notes.append(f"{sheet.path}: kept the file's axes; in Motive y is up unless it was changed")
    for name in (name for name, one in vehicles.items() if not all(one["state"].values())):
        table.notes.append(f"{sheet.path}: {name} lacks some columns of its rotation, and so has no attitude")
    _count(table, settings.get("total exported frames", ""))
    keys = {"time": 2, "length_unit": _MOTIVE_UNITS[unit], "angle_unit": "deg"}
    order = {} if rotation == "quaternion" else {"euler_order": rotation}
    return table, _map(sheet, "OptiTrack Motive CSV", vehicles, **keys, **order)


def _vicon(sheet: Sheet) -> Mapped:
    """An export may have several sections: a title, a rate, names, axes, units, and then the rows."""
    worded = [row for row, line in enumerate(sheet.lines) if line.lstrip(' "')[:1].isalpha()]
    titles = {fold(words[0]): row for row in worded if len(words := sheet.words(row)) == 1}
    title = next((title for title in _VICON_SECTIONS if title in titles), None)
    if title is None:
        raise UserError(f"{sheet.path} is a Vicon export with no objects, segments or trajectories.")
    rows = sheet.filled(titles[title] + 1, titles[title] + _HEAD)
    starts = ["".join(sheet.words(row)[:1]) for row in rows]
    axes_at = next((place for place, word in enumerate(starts) if fold(word) == "frame"), 0)
    rate_at = next((place for place, word in enumerate(starts[:axes_at]) if is_number(word)), 0)
    rows = [*rows[rate_at : rate_at + 1], *rows[axes_at - 1 : axes_at + 2]]
    if axes_at < 2 or len(rows) < 4:
        raise UserError(
            f"{sheet.path}, line {titles[title] + 1}: the rate, names, axes and units must follow."
        )
    rate, names, axes, units = map(sheet.words, rows)
    things: list[tuple[str, dict[str, int]]] = []
    for place, axis in list(enumerate(axes, 1))[2:]:
        if name := "".join(names[place - 1 : place]):
            things.append((re.sub(r"^global angle (\(.*?\) )?", "", name, flags=re.IGNORECASE), {}))
        if things:
            things[-1][1].setdefault(fold(axis), place)
    vehicles: dict[str, dict[str, Any]] = {}
    lengths, angles = set[str](), set[str]()
    for name, own in things:
        if position := _pick(own, "t", "xyz") or _pick(own, "", "xyz"):
            quaternion, turn = _pick(own, "r", "xyzw"), _pick(own, "r", "xyz")
            state = {"attitude": quaternion} if quaternion else {"rotation_vector": turn}
            subject, _, segment = name.partition(":")
            is_only = sum(other.partition(":")[0] == subject for other, _ in things) == 1
            label = subject if segment and is_only else name
            vehicles[_unique(label, vehicles)] = {"state": {"position": position, **state}}
            lengths.update(units[position[0] - 1 : position[0]])
            angles.update(units[turn[0] - 1 : turn[0]] if turn and not quaternion else ())
    if not vehicles or len(lengths) != 1 or len(angles) > 1:
        raise UserError(f"{sheet.path}, line {rows[3] + 1}: the positions must all be in one named unit.")
    end = min((row for row in titles.values() if row > rows[3]), default=None)
    headings = {place: f"{name} {axis.upper()}" for name, own in things for axis, place in own.items()}
    ordered = [headings.get(place, axis) for place, axis in enumerate(axes, 1)]
    table = Table(sheet, slice(rows[3] + 1, end), {2, *(max(own.values()) for _, own in things)}, ordered)
    if others := [one for one in titles if one != title and one in (*_VICON_SECTIONS, *_VICON_OTHERS)]:
        table.notes.append(f"{sheet.path}: read the {title}, and left out: {', '.join(others)}")
    frequency = _rate(sheet, rows[0], rate[0])
    keys = {"length_unit": lengths.pop(), "angle_unit": angles.pop() if angles else "rad"}
    return table, _map(
        sheet, "Vicon CSV", vehicles, time=1, rate=frequency, time_offset=-1 / frequency, **keys
    )


def _qualisys(sheet: Sheet, starts: dict[str, int]) -> Mapped:
    def setting(key: str) -> list[str]:
        return sheet.words(starts[key])[1:] if key in starts else []

    key, size = ("body_names", _BODY) if setting("body_names") else ("marker_names", 3)
    if not (names := setting(key)) or not setting("frequency"):
        kind = "".join(setting("data_included")) or "other"
        raise UserError(f"{sheet.path} is a Qualisys export of {kind} data. Export 3D or 6D data.")
    rows = sheet.filled(starts[key] + 1, starts[key] + _HEAD + 4 * len(names))
    first = next((row for row in rows if _is_qualisys_row(sheet.cells(row), size)), len(sheet.lines))
    header = list(map(fold, sheet.words(rows[rows.index(first) - 1]))) if first in rows[1:] else []
    width = len(sheet.words(first)) if first in rows else 0
    # Newer versions put a frame and a time first. Only some leave an empty field between bodies.
    lead = sum(word in ("frame", "time") for word in header[:2])
    rate = _rate(sheet, starts["frequency"], setting("frequency")[0])
    timing = {"time": header.index("time") + 1} if "time" in header[:2] else {"rate": rate}
    if size == 3:
        table, markers = _qualisys_markers(sheet, first, names, lead)
        _count(table, "".join(setting("no_of_frames")[:1]))
        timing = {"time": 2} if table.width - 3 * len(names) == 2 else timing
        return table, _map(sheet, "Qualisys 3D TSV", markers, length_unit="mm", **timing)
    stride = _BODY + 1 if width > lead + _BODY * len(names) else _BODY
    if width != lead + stride * (len(names) - 1) + _BODY:
        raise UserError(f"{sheet.path}, line {first + 1}: it must have {_BODY} values for each body.")
    vehicles: dict[str, dict[str, Any]] = {}
    for number, name in enumerate(names):
        at = lead + 1 + stride * number
        matrix = [at + 7 + 3 * column + row for row in range(3) for column in range(3)]
        state = {"position": [at, at + 1, at + 2], "matrix": matrix, "lost_if_negative": at + 6}
        vehicles[_unique(name, vehicles)] = {"state": state}
    parts = [*"XYZ", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot{n}" for n in range(9)), ""][:stride]
    headings = [*header[:lead], *(part and f"{name} {part}" for name in vehicles for part in parts)]
    table = Table(sheet, slice(first, None), {width}, headings)
    _count(table, "".join(setting("no_of_frames")[:1]))
    return table, _map(sheet, "Qualisys 6D TSV", vehicles, length_unit="mm", **timing)


def _is_qualisys_row(cells: list[str], size: int) -> bool:
    if size == 3:
        return bool(cells) and (is_number(cells[0]) or fold(cells[0]) in ("null", ""))
    return sum(map(is_number, cells)) >= size - 4


def _qualisys_markers(sheet: Sheet, first: int, names: list[str], lead: int) -> tuple[Table, dict[str, Any]]:
    """A frame and a time may come first, with or without headings. A marker may have its type after it."""
    width = max((len(sheet.words(row)) for row in sheet.filled(first, first + _HEAD)), default=0)
    stride = 4 if width - lead == 4 * len(names) and width != 3 * len(names) + 2 else 3
    lead = 2 if width == stride * len(names) + 2 else lead
    if not lead < width <= lead + stride * len(names):
        raise UserError(f"{sheet.path}, line {first + 1}: it must have 3 values for each marker.")
    markers: dict[str, list[int] | None] = {}
    for number, name in enumerate(names):
        markers[_unique(name, markers)] = [lead + stride * number + axis for axis in (1, 2, 3)]
    parts = ["X", "Y", "Z", "Type"][:stride]
    headings = [*["Frame", "Time"][:lead], *(f"{name} {part}" for name in markers for part in parts)]
    table = Table(sheet, slice(first, None), {len(headings)}, headings)
    return table, _markers(table, markers)


def _markers(table: Table, positions: dict[str, list[int] | None]) -> dict[str, Any]:
    """With no rigid body, each marker is a vehicle. Of very many, those that are seen most are."""
    found = {name: columns for name, columns in positions.items() if columns}
    if not found:
        raise UserError(f"{table.path} has no position of a rigid body or a marker.")
    table.fetch(columns[0] - 1 for columns in found.values())
    seen = {name: int((abs(table.numbers(columns[0] - 1)) > 0).sum()) for name, columns in found.items()}
    best = sorted(found, key=seen.__getitem__, reverse=True)[:_MOST_MARKERS]
    table.notes.append(
        f"Guessed that {len(best)} of its {len(found)} markers are vehicles, since it has no rigid body"
    )
    return {name: {"state": {"position": columns}} for name, columns in found.items() if name in best}


def _pick(columns: dict[str, int], prefix: str, axes: str) -> list[int] | None:
    found = [columns[prefix + axis] for axis in axes if prefix + axis in columns]
    return found if len(found) == len(axes) else None


def _unique(name: str, taken: dict[str, Any]) -> str:
    return name if name not in taken else f"{name} ({len(taken) + 1})"


def _rate(sheet: Sheet, row: int, cell: str) -> float:
    if not (is_number(cell) and 0 < (rate := float(plain(cell).replace(",", "."))) < 1e9):
        raise UserError(f"{sheet.path}, line {row + 1}: `{cell[:40]}` is not a frame rate.")
    return rate


def _count(table: Table, stated: str) -> None:
    if stated.isdecimal() and int(stated) != len(table):
        table.notes.append(f"{table.path}: its header says {stated} frames, and it has {len(table)}")


def _map(sheet: Sheet, name: str, vehicles: dict[str, Any], **keys: object) -> ColumnMap:
    for vehicle in vehicles.values():
        vehicle["state"] = {key: columns for key, columns in vehicle["state"].items() if columns}
    return convert(
        {"name": name, "zero_is_lost": True, "vehicles": vehicles, **keys}, ColumnMap, str(sheet.path)
    )
