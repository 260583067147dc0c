"""Describes a log by a few of its rows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from groundstation.column_mapping.excerpt import Description
from groundstation.column_mapping.fitting import fitting_map, with_names
from groundstation.column_mapping.guess import infer_map
from groundstation.column_mapping.guess_time import TimeHint
from groundstation.column_mapping.named_columns import Log
from groundstation.errors import UserError
from groundstation.files.progress import silent
from groundstation.readers.detection import Opened, logs_in, open_logs
from groundstation.telemetry.block import Array

_FIRST, _SPREAD = 6, 18  # rows
_MOST_COLUMNS = 2000


def describe(paths: Sequence[Path], encoding: str | None = None) -> Description:
    """The widest of the logs."""
    logs = [one for one in open_logs(logs_in(paths), None, [], silent, encoding) if isinstance(one, Opened)]
    if not logs:
        raise UserError(f"{paths[0]} is an OEM or an SP3 file, which has no columns to map.")
    opened = max(logs, key=lambda one: len(one.log.names))
    log, layout, question = opened.log, None, ""
    try:
        layout = (
            opened.own_map
            or fitting_map([log])
            or opened.guessed_map
            or infer_map(log, TimeHint(), False, [])
        )
        layout = with_names(layout, log)
    except UserError as doubt:
        question = str(doubt).partition(" Say which")[0]
    named = [column for one in layout.vehicles.values() for column in one.columns()] if layout else []
    mapped = {index for column in named if (index := log.find(column)) is not None and index < len(log.names)}
    shown = sorted({*range(min(len(log.names), _MOST_COLUMNS)), *mapped})
    clock = log.clock((log.find(named[0]) or 0) if named else 0)
    count = len(log) if clock is None else len(clock)
    rows = np.unique([*range(min(_FIRST, count)), *np.linspace(0, count - 1, _SPREAD).astype(int)])
    times = None if clock is None else clock[rows]
    columns = [_cells(log, index, rows, times) for index in shown]
    return Description(
        str(log.path),
        count,
        [log.names[index] for index in shown],
        list(map(log.unit, shown)),
        (rows + 1).tolist(),
        list(map(list, zip(*columns, strict=True))),
        layout,
        [] if times is None else times.tolist(),
        question,
    )


def _cells(log: Log, index: int, rows: Array, times: Array | None) -> list[str]:
    if times is not None and (clock := log.clock(index)) is not None:
        rows = np.minimum(np.searchsorted(clock, times), len(clock) - 1)
    return [log.cell(row, index)[:200] for row in rows.tolist()]
