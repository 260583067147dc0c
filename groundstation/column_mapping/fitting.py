"""Finds the saved or shipped map that fits a log."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from groundstation.column_mapping.column_map import (
    EACH_FILE,
    ColumnMap,
    VehicleColumns,
    known_maps,
    map_folders,
)
from groundstation.column_mapping.named_columns import Log
from groundstation.errors import NoMap, UserError
from groundstation.files.delimited_lines import is_number


def fitting_map(logs: Sequence[Log]) -> ColumnMap | None:
    """One that a log has every column of. Saved ones come first."""
    for folder in map_folders():
        fitting = {}
        for name, layout in known_maps(folder).items():
            with suppress(UserError):  # a heading that is doubled does not fit
                if any(_fits(with_names(layout, log), log) for log in logs):
                    fitting[name] = layout
        if len(fitting) > 1:
            raise NoMap(f"Several maps fit {logs[0].path}: {', '.join(fitting)}. Choose one with --map.")
        for name, layout in fitting.items():
            return replace(layout, name=layout.name or name)
    return None


def with_names(layout: ColumnMap, log: Log) -> ColumnMap:
    """A vehicle `*` with a `*` in its columns becomes one for each name that the log has in that place."""
    pattern = layout.vehicles.get(EACH_FILE)
    if not pattern or "*" not in (column := str(next(pattern.columns(), ""))):
        return layout
    first, *rest = map(re.escape, column.split("*"))
    form = re.compile(first + "([^/:]+)" + r"\1".join(rest), re.IGNORECASE)
    names = [found[1] for one in log.names if (found := form.fullmatch(str(one)))]

    def named(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {key: named(one, name) for key, one in value.items()}
        if isinstance(value, list):
            return [named(one, name) for one in value]
        return value.replace("*", name) if isinstance(value, str) else value

    vehicles = {
        name: msgspec.convert(named(msgspec.to_builtins(pattern), name), VehicleColumns) for name in names
    }
    others = {name: one for name, one in layout.vehicles.items() if name != EACH_FILE}
    return replace(layout, vehicles=vehicles | others) if names else layout


def _fits(layout: ColumnMap, log: Log) -> bool:
    """Numbers alone say little, so with them the width must be listed, and the form of time the same."""
    vehicles = layout.vehicles.values()
    needed = [column for one in vehicles for column in (*layout.time_columns(one), *one.pose.columns())]
    if log.clock(0) is not None:  # so many labs have a pose of one name that it takes more than that
        others = [column for one in vehicles for column in one.columns() if column not in needed]
        if not needed or (others and all(log.find(column) is None for column in others)):
            return False
    numbered = [isinstance(column, int) for column in needed or layout.time_columns()]
    if (any(numbered) or not vehicles) and len(log.names) not in layout.widths:
        return False
    if all(numbered):
        has_headings = any(isinstance(name, str) for name in log.names)
        has_dates = not is_number(log.cell(0, 0))
        is_in_parts = isinstance(layout.time, list) and layout.time_unit == "s"
        if has_headings or has_dates != bool(layout.date_order or is_in_parts):
            return False
    return all(log.find(column) is not None for column in needed or layout.time_columns())
