"""The time of each row of a log, in seconds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from groundstation.column_mapping.column_map import DAYS_TO_1970, TIME_UNITS, ColumnMap
from groundstation.column_mapping.named_columns import Log
from groundstation.errors import UserError
from groundstation.files.dates import read_moments
from groundstation.files.delimited_lines import fold, is_number, is_value
from groundstation.telemetry.block import Array
from groundstation.telemetry.clocks.time_types import LEAP
from groundstation.telemetry.raw_frames import MAX_TIMESTAMP

DATED = 1e8  # s since 1970; a smaller time counts from something else
_DAY = 86_400.0
_FEW = 10  # rows
_WRAPS = {  # what a clock passes, the seconds after which it does, and the longest silence across that
    "midnight": (_DAY, 3600.0),
    "the end of a week": (7 * _DAY, 3600.0),
    "the end of an hour": (3600.0, 0.0),
    "the end of a minute": (60.0, 0.0),
    "the end of 16 bits": (2**16 / 1e3, 0.0),
    "the end of 32 bits": (2**32 / 1e6, 0.0),
    "the end of 32 bits of milliseconds": (2**32 / 1e3, 0.0),
}


def row_times(log: Log, layout: ColumnMap, parts: list[int], of: int, notes: list[str]) -> Array:
    """For the rows of the column `of`. `parts` are the map's time columns. A row with no time has NaN."""
    clock = log.clock(of)
    if clock is not None and not (parts and log.clock(parts[0]) is clock):
        time = clock
    elif parts:
        place = partial(log.place, index=parts[0])
        time = _mended(unwrapped(_read(log, layout, parts), place, notes), layout.restarts, place, notes)
    elif not layout.rate:
        raise UserError(
            f"For {log.path} the map must give `time`, the time column, or `rate`, the rows a second."
        )
    elif log.empty_line:
        doubt = "with no time column it could be a lost frame or not. Delete it, or fill it with NaN"
        raise UserError(f"{log.path}, line {log.empty_line}, is empty, and {doubt}.")
    else:
        time = np.arange(len(log.texts(of))) / layout.rate
    time = shifted(time, layout)
    if (abs(time) >= MAX_TIMESTAMP).any():
        most = np.nanmax(abs(time))
        raise UserError(f"{log.path}: its time reaches {most:.3g} s. Is the map's time_unit right?")
    return time


def nearest_rows(clock: Array, wanted: Array) -> Array:
    """The row nearest to each wanted time, or -1 where the topic was silent."""
    order = np.argsort(clock, kind="stable")
    time = clock[order]
    nearest = np.searchsorted((time[1:] + time[:-1]) / 2, wanted)
    reach = 1.5 * np.median(np.diff(time)) if len(time) > 1 else 1.0
    return np.where(abs(time[nearest] - wanted) <= reach, order[nearest], -1)


def unwrapped(time: Array, place: Callable[[int], str], notes: list[str]) -> Array:
    """Follows a clock that goes round, such as the seconds of the day."""
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows])
    if not (steps < 0).any() or time[rows].min() < 0 or (steps < 0).sum() > max(1, len(steps) / 3):
        return time
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    for what, (period, silence) in _WRAPS.items():
        falls = steps < -period / 2
        across = steps[falls] + period
        if falls.any() and time[rows].max() <= period + usual and across.max() <= max(silence, 1.5 * usual):
            if across.min() <= 0 or (steps > period / 2).any():  # an old row, or a stray one
                continue
            notes.append(f"{place(rows[1:][falls][0])}: the time passes {what}, and is counted on")
            time = time.copy()
            time[rows[1:]] += period * np.cumsum(falls)
            break
    return time


def day_segmented(parts: list[Array]) -> Array:
    """The CCSDS time code: days since 1958, milliseconds of the day, and perhaps microseconds."""
    days, *rest = parts
    return np.asarray((days - DAYS_TO_1970["cds"]) * _DAY + sum(map(np.divide, rest, (1e3, 1e6))))


def shifted(time: Array, layout: ColumnMap) -> Array:
    shift = layout.time_offset
    if layout.epoch:
        shift += float(read_moments([layout.epoch], layout.date_order, lambda _: "The map's epoch")[0])
    return time + shift if shift else time


def _read(log: Log, layout: ColumnMap, parts: list[int]) -> Array:
    first, *others = (
        next(filter(None, (log.cell(row, one) for row in range(len(log)))), "0") for one in parts
    )
    unit, where = layout.time_unit, log.place(0, parts[0])
    if unit == "cds":
        return day_segmented([log.numbers(one) for one in parts])
    if unit in DAYS_TO_1970 and is_number(first) and others and ":" in others[0]:
        of_day = read_moments(log.texts(parts[1]), None, partial(log.place, index=parts[1])) % _DAY
        return np.asarray((log.numbers(parts[0]) - DAYS_TO_1970[unit]) * _DAY + of_day)
    if len(parts) > 2 or not all(is_number(one) or not is_value(one) for one in (first, *others)):
        texts = [" ".join(cells) if all(cells) else "" for cells in zip(*map(log.texts, parts), strict=True)]
        time = read_moments(texts, layout.date_order, lambda row: log.place(row, parts[0]))
        if layout.epoch and (abs(time) > DATED).any():
            raise UserError(f"{where} has its own date, so the map must give no `epoch`.")
        return time
    counts, rest = log.numbers(parts[0]), log.numbers(parts[1]) if others else 0.0
    if unit in DAYS_TO_1970:
        days = counts - (0 if layout.epoch else DAYS_TO_1970[unit])
        return np.asarray(np.round(days * _DAY, 3 if unit == "day" else 6) + rest)
    is_dated = others or layout.date_order or {"date", "mjd"} & set(fold(str(log.names[parts[0]])).split())
    if is_dated and unit == "s" and (others or ((counts > 2e4) & (counts < 8e4)).all()):
        doubt = 'may be a spreadsheet\'s count of days; if so, give time_unit = "day", or else "mjd"'
        raise UserError(f"{where}: the date `{first}` {doubt}.")
    if others:
        return np.asarray(counts + rest * TIME_UNITS[unit])
    return counts / (layout.rate or round(1 / TIME_UNITS[unit]))


def _mended(times: Array, restarts: bool, place: Callable[[int], str], notes: list[str]) -> Array:
    """Leaves out stray timestamps, and deals with a clock that starts again."""
    rows = np.flatnonzero(~np.isnan(times))
    if len(rows) >= _FEW:
        low, high = np.quantile(times[rows], [0.1, 0.9], method="nearest")
        is_stray = abs(times[rows] - (low + high) / 2) > max(LEAP, 1000 * (high - low))
        if is_stray.any():
            notes.append(f"Left out {is_stray.sum()} rows with a wild time, as {place(rows[is_stray][0])}")
            times[rows[is_stray]], rows = np.nan, rows[~is_stray]
    time = times[rows]
    steps = np.diff(time)
    if not (steps > 0).any():
        return times
    usual, few = float(np.median(steps[steps > 0])), 2 if restarts else _FEW
    is_shuffled = (steps < 0).sum() > max(1, len(steps) / 10)
    for fall in np.flatnonzero(-steps > np.maximum(few * usual, (time[:-1] - time[0]) / 2)).tolist():
        after = time[fall + 1 : fall + 1 + _FEW]
        where = f"{place(rows[fall + 1])}: the time falls back by {-steps[fall]:.6g} s"
        if is_shuffled or after.max() >= time[fall]:  # an old row
            continue
        if restarts and len(after) >= few:
            times[rows[fall + 1 :]] += _FEW * usual - steps[fall]
            notes.append(f"{where}; what follows is placed after a gap")
        elif len(after) < few or time[fall + 1 :].max() < time[: fall + 1].min():
            notes.append(f"{where}; the rows were sorted. If the clock restarted, give restarts = true")
        else:
            raise UserError(
                f"{where}. If the clock restarted, give restarts = true in the map; else split the log."
            )
    return times
