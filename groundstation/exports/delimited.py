"""Channels side by side in CSV, and the events as a table."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from groundstation.exports.selection import Chosen, Selection, choose, grid, resample, restarts_of
from groundstation.files.csv_writer import writing_csv
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import is_present
from groundstation.telemetry.gaps import USUAL_OF
from groundstation.telemetry.history import History
from groundstation.telemetry.names import unescape

_CELLS_AT_ONCE = 1_000_000
_Rows = tuple[Array, list[tuple[Array | slice, dict[str, Array]]]]  # times; and each topic's rows and values


def export_csv(history: History, selection: Selection, path: Path, progress: Progress) -> None:
    """Raw, there is a row for each instant at which a chosen packet was sent, and for each repeat."""
    chosen = choose(history, selection.channels)
    columns = [(number, name, index) for number, one in enumerate(chosen) for name, index in _columns(one)]
    headings = ["time (s)", *(_heading(chosen[number], name, index) for number, name, index in columns)]
    has_text = any(chosen[number].series.columns[name].dtype.kind == "O" for number, name, _ in columns)
    step = max(100, _CELLS_AT_ONCE // len(headings))
    pieces = (_even if selection.rate else _raw)(history, chosen, selection, step)
    start, end = max(selection.start, history.start), min(selection.end, history.end)
    with writing_csv(path, headings, is_ascii="".join(headings).isascii() and not has_text) as write:
        for times, topics in pieces:
            progress("Exporting", (times[0] - start) / (end - start or 1))
            cells = [times.tolist()]
            for number, name, index in columns:
                rows, fields = topics[number]
                values = fields[name] if index is None else fields[name][:, index]
                column = np.full(len(times), None, object)
                column[rows] = np.where(is_present(values), values.astype(object), np.array(None))
                cells.append(column.tolist())
            write(cells)


def export_events(history: History, selection: Selection, path: Path) -> None:
    events = [one for one in history.events if not (one.time < selection.start or one.time > selection.end)]
    events.sort(key=lambda one: -math.inf if math.isnan(one.time) else one.time)
    with writing_csv(path, ["time (s)", "kind", "vehicle", "by", "message"]) as write:
        write(
            [
                [None if math.isnan(one.time) else float(one.time) for one in events],
                [one.kind for one in events],
                [unescape(one.vehicle) for one in events],
                [one.detail.get("author") or one.detail.get("operator") for one in events],
                [one.message for one in events],
            ]
        )


def _columns(chosen: Chosen) -> Iterator[tuple[str, int | None]]:
    for name, indices in chosen.fields.items():
        shape = chosen.series.columns[name].shape
        yield from ((name, index) for index in indices or range(shape[0])) if shape else [(name, None)]


def _heading(chosen: Chosen, name: str, index: int | None) -> str:
    units = chosen.series.units.get(name, "")
    element = "" if index is None else f"[{index}]"
    suffix = "" if units in ("", "1", "share") else f" ({units})"
    return f"{chosen.series.topic}/{name}{element}{suffix}"


def _raw(history: History, chosen: list[Chosen], selection: Selection, step: int) -> Iterator[_Rows]:
    times = (one.series.between(selection.start, selection.end, ()).session_time for one in chosen)
    cuts = np.unique(np.concatenate([np.sort(time)[::step] for time in times])).tolist()
    for start, end in pairwise([*cuts, math.nextafter(selection.end, math.inf)]):
        blocks = [one.read(start, math.nextafter(end, -math.inf)) for one in chosen]
        # Complex numbers sort by their real part first: the time, and then which repeat of it a row is.
        keys = [
            block.session_time
            + 1j * (np.arange(len(block)) - np.searchsorted(block.session_time, block.session_time))
            for block in blocks
        ]
        rows = np.unique(np.concatenate(keys))
        yield (
            rows.real,
            [(np.searchsorted(rows, key), one.fields) for key, one in zip(keys, blocks, strict=True)],
        )


def _even(history: History, chosen: list[Chosen], selection: Selection, step: int) -> Iterator[_Rows]:
    (first, count), restarts = grid(history, selection), restarts_of(history)
    reach = [
        5 * USUAL_OF * (one.series.end - one.series.start) / max(1, len(one.series) - 1) + 60
        for one in chosen
    ]
    for start in range(0, count, step):
        times = first + np.arange(start, min(count, start + step)) / (selection.rate or 1)
        blocks = (
            one.read(times[0] - extra, times[-1] + extra) for one, extra in zip(chosen, reach, strict=True)
        )
        resampled = (
            resample(block, one.series.units, times, restarts)
            for one, block in zip(chosen, blocks, strict=True)
        )
        yield times, [(slice(None), fields) for fields in resampled]
