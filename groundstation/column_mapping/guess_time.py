"""Finds a table's time column and its unit, and asks where there are two readings."""

import re
from typing import Any, NamedTuple

import numpy as np

from groundstation.column_mapping.column_map import TIME_UNITS
from groundstation.column_mapping.headings import TIME_UNIT_OF, word_set, words_of
from groundstation.column_mapping.named_columns import Log
from groundstation.column_mapping.row_times import unwrapped
from groundstation.errors import NoMap, UserError, listing
from groundstation.files.dates import read_moments
from groundstation.files.delimited_lines import is_number, is_value
from groundstation.telemetry.block import Array

_TIME = word_set("time times timestamp stamp epoch date datetime elapsed tout utc zeit mjd sod seconds")
_LONGEST_STEP = 5.0  # s; a column of no stated unit that steps by more could as well be in ms
_ASK = "Say which with --time and --time-unit, or in the map editor."


class TimeHint(NamedTuple):
    """What the user has said of it."""

    column: str | None = None
    unit: str | None = None


def is_named_time(name: int | str) -> bool:
    """`t_ms` is, and `T_Z` is not."""
    words = words_of(name)
    plain = [word for word in words if word not in TIME_UNIT_OF and not word.isdecimal()]
    is_unit_alone = len(words) == 1 and not plain and len(words[0]) > 1
    return is_unit_alone or plain[-1:] == ["t"] or bool(_TIME & set(words))


def stated_unit(log: Log, index: int) -> str | None:
    words = [*words_of(log.names[index]), log.unit(index)]
    return next((TIME_UNIT_OF[word] for word in reversed(words) if word in TIME_UNIT_OF), None)


def guess_time(log: Log, hint: TimeHint, notes: list[str]) -> dict[str, Any]:
    """The keys of a map that say it."""
    if hint.column == "none":
        return _by_rows(log, notes)
    if hint.column:
        index = log.find(int(hint.column) if hint.column.isdecimal() else hint.column)
        if index is None:
            raise UserError(f"{log.path} has no column `{hint.column}`.")
        return _keys(log, index, hint.unit, notes)
    if parts := _in_parts(log):
        notes.append(f"Guessed that the time is {' with '.join(map(_label, parts['time']))}")
        return parts
    named = [index for index, name in enumerate(log.names) if is_named_time(name)]
    rising = {index: values for index in named if (values := _rising(log, index)) is not None}
    if not rising and (first := _rising(log, 0)) is not None and not (np.diff(first) == 1).all():
        if not _is_unnamed(log.names[0]) and not _holds_dates(log, 0):
            raise NoMap(f"{log.path}: {_label(log.names[0])} rises, and could be its time or not. {_ASK}")
        rising = {0: first}
    if not rising and len(named) == 1 and _varies(_values(log, named[0])):  # its rows are out of order
        return _keys(log, named[0], hint.unit, notes)
    if not rising:
        for index in (index for index in named if _first_cell(log, index)[:1].isdecimal()):
            if not _holds_dates(log, index):
                log.numbers(index)  # which names the cell that keeps it from being the time
        return _by_rows(log, notes)
    longest = max(map(len, rising.values()))
    rising = {index: values for index, values in rising.items() if len(values) == longest}
    best = min(rising, key=lambda index: (stated_unit(log, index) is None, index))
    if others := [index for index, values in rising.items() if not _keep_step(values, rising[best])]:
        names = listing([_label(log.names[index]) for index in (best, *others)])
        raise NoMap(
            f"{log.path} has several columns that could be its time, and they disagree: {names}. {_ASK}"
        )
    return _keys(log, best, hint.unit, notes)


def _keys(log: Log, index: int, given: str | None, notes: list[str]) -> dict[str, Any]:
    name = log.names[index]
    if _holds_dates(log, index):
        notes.append(f"Guessed that the time is {_label(name)}")
        return {"time": name}
    unit = given or stated_unit(log, index) or _unit_by_size(log, index)
    notes.append(f"Guessed that the time is {_label(name)}, in {unit}")
    return {"time": name, "time_unit": unit}


def _unit_by_size(log: Log, index: int) -> str:
    values = log.numbers(index)
    values, wraps = values[np.isfinite(values)], list[str]()
    steps = np.diff(unwrapped(values, str, wraps))
    middle, step = float(np.median(values)), float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    for unit, size in TIME_UNITS.items():
        if 9e8 < middle * size < 2.5e9 and step * size < 3600 and (unit != "s" or step < 1000):  # a Unix time
            return unit
    could_be_days = (4e4 < middle < 7e4 or 2.4e6 < middle < 2.5e6) and step < 1e-3
    if (step < _LONGEST_STEP and not could_be_days) or "midnight" in "".join(wraps):
        return "s"
    other = "days" if could_be_days else "milliseconds or less"
    what = f"{_label(log.names[index])} steps by {step:.6g}, which could be seconds or {other}"
    raise NoMap(f"{log.path}: {what}. {_ASK}")


def _in_parts(log: Log) -> dict[str, Any] | None:
    """A date and a time of day; or side by side, a day and its seconds, or seconds and their fraction."""
    firsts = {index: _first_cell(log, index) for index in range(min(len(log.names), 40))}
    clocks = [index for index, cell in firsts.items() if re.match(r"\d\d?:\d\d", cell) and is_value(cell)]
    for index, cell in firsts.items() if len(clocks) == 1 else ():
        time = [log.names[index], log.names[clocks[0]]]
        if _holds_dates(log, index) and ":" not in cell:
            return {"time": time}
        if "date" in words_of(time[0]) and cell.isdecimal() and 2e4 < int(cell) < 5.1e4:
            return {"time": time, "time_unit": "day"}
    for index in range(len(firsts) - 1):
        names = log.names[index : index + 6]
        if [words_of(name)[:1] for name in names[:3]] == [["year"], ["month"], ["day"]] and len(names) == 6:
            return {"time": names}
        large, small = stated_unit(log, index), stated_unit(log, index + 1)
        if large in ("mjd", "jd") and small == "s" and not (log.numbers(index) % 0.5 > 0).any():
            return {"time": names[:2], "time_unit": large}
        is_pair = words_of(names[0])[:-1] == words_of(names[1])[:-1] and is_named_time(names[0])
        if is_pair and large == "s" and small in ("us", "ns") and not (log.numbers(index) % 1 > 0).any():
            return {"time": names[:2], "time_unit": small}
    return None


def _first_cell(log: Log, index: int) -> str:
    return next(filter(None, (log.cell(row, index) for row in range(min(len(log), 100)))), "")


def _holds_dates(log: Log, index: int) -> bool:
    return is_value(first := _first_cell(log, index)) and not is_number(first)


def _values(log: Log, index: int) -> Array | None:
    if _holds_dates(log, index):
        return read_moments(log.texts(index), None, lambda row: log.place(row, index))
    if not any(is_number(log.cell(row, index)) for row in range(min(len(log), 100))):
        return None
    return log.numbers(index)


def _rising(log: Log, index: int) -> Array | None:
    """Its values, if they go up as a clock's do."""
    try:
        values = _values(log, index)
    except UserError:
        if index or is_named_time(log.names[index]):
            raise
        return None
    if values is None:
        return None
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return values if not len(steps) or (rises > len(steps) / 20 and falls <= max(1, rises / 10)) else None


def _varies(values: Array | None) -> bool:
    return values is not None and len(np.unique(values)) > len(values) / 2


def _is_unnamed(name: int | str) -> bool:
    return isinstance(name, int) or name.endswith(("(1,:)", "(:,1)"))


def _by_rows(log: Log, notes: list[str]) -> dict[str, Any]:
    notes.append(f"Guessed no time for {log.path}, so each row counts as 1 s. The map can give its `rate`")
    return {"rate": 1.0}


def _keep_step(one: Array, other: Array) -> bool:
    """Whether two columns are one clock, perhaps in different units."""
    known = np.isfinite(one) & np.isfinite(other)
    one, other = (values[known] - values[known][:1] for values in (one, other))
    if not (np.ptp(one) if len(one) else 0) or not np.ptp(other):
        return len(one) < 2
    one = one * 1000.0 ** round(np.log10(np.ptp(other) / np.ptp(one)) / 3)
    return bool(abs(one - other).max() <= 0.02 * np.ptp(other))


def _label(name: int | str) -> str:
    return f"column {name}" if isinstance(name, int) else f"`{name}`"
