"""Joins the files of one run that a logger has split."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.column_mapping.named_columns import Log
from groundstation.column_mapping.row_times import row_times
from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array

_LONGEST_PAUSE = 60.0  # s between two files, or ten rows if that is more


class JoinedLog:
    """Logs with the same columns, one after another."""

    def __init__(self, parts: Sequence[Log]) -> None:
        self._parts, self.path, self.names = parts, parts[0].path, parts[0].names
        self.notes = [note for part in parts for note in part.notes]
        self.notes.append(
            f"Joined {', '.join(part.path.name for part in parts)}, since each goes on from the last"
        )
        self.empty_line = parts[0].empty_line

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def find(self, column: int | str) -> int | None:
        found = [part.find(column) for part in self._parts]  # each may add the column as it finds it
        return found[0]

    def fetch(self, indices: Iterable[int], progress: Progress) -> None:
        indices = list(indices)
        for part in self._parts:
            part.fetch(indices, progress)

    def numbers(self, index: int) -> Array:
        return np.concatenate([part.numbers(index) for part in self._parts])

    def texts(self, index: int) -> list[str]:
        return [text for part in self._parts for text in part.texts(index)]

    def clock(self, index: int) -> None:
        """Its time is a column like any other."""

    def unit(self, index: int) -> str:
        return self._parts[0].unit(index)

    def cell(self, row: int, index: int) -> str:
        part, row = self._locate(row)
        return part.cell(row, index)

    def place(self, row: int, index: int) -> str:
        part, row = self._locate(row)
        return part.place(row, index)

    def _locate(self, row: int) -> tuple[Log, int]:
        for part in self._parts[:-1]:
            if row < len(part):
                return part, row
            row -= len(part)
        return self._parts[-1], row


def join_split_runs(logs: Sequence[Log], layout: ColumnMap) -> list[Log]:
    """Files are of one run if their names differ only in digits, and each begins where another ends."""
    families: dict[object, list[Log]] = {}
    for log in logs:
        stem = re.sub(r"[-_ .(]*\d+\)?", "", log.path.name)
        families.setdefault((log.path.absolute().parent, stem, tuple(log.names)), []).append(log)
    joined: list[Log] = []
    for family in families.values():
        spans = [_span(log, layout) for log in family] if len(family) > 1 else [None]
        known = [span for span in spans if span]
        order = sorted(range(len(known)), key=known.__getitem__)
        follows = (
            -known[a][2] / 2 <= known[b][0] - known[a][1] <= max(_LONGEST_PAUSE, 10 * known[a][2])
            for a, b in pairwise(order)
        )
        joined += [JoinedLog([family[at] for at in order])] if all(spans) and all(follows) else family
    return joined


def _span(log: Log, layout: ColumnMap) -> tuple[float, float, float] | None:
    """Its first and last time, and its usual step. None if the map's time is not in it."""
    columns = layout.time_columns(next(iter(layout.vehicles.values()), None))
    parts = [index for column in columns if (index := log.find(column)) is not None]
    if not parts or log.clock(parts[0]) is not None:
        return None
    try:
        time = row_times(log, layout, parts, parts[0], [])
    except UserError:  # it comes again when the log is read
        return None
    time = time[np.isfinite(time)]
    return (float(time.min()), float(time.max()), float(np.median(np.diff(time)))) if len(time) > 1 else None
