"""Reads a PX4 flight log as topics."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from pyulog import ULog

from groundstation.column_mapping.topics import Spool, Topic, TopicLog
from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.telemetry.block import Array

_HEADER = 3  # bytes of a message
_STRAY = 86_400.0  # s from the middle of a flight


class _Watched(io.BufferedReader):
    """Tells how far pyulog has come, and sees a cut, which pyulog passes over in silence."""

    def __init__(self, path: Path, progress: Progress) -> None:
        super().__init__(io.FileIO(path))
        self.is_cut = False
        self._progress, self._doing, self._size, self._reads = (
            progress,
            f"Reading {path.name}",
            path.stat().st_size,
            0,
        )

    def read(self, size: int | None = -1, /) -> bytes:
        content = super().read(size)
        if len(content) < (size or 0) and (content or size != _HEADER):
            self.is_cut = True
        self._reads += 1
        if not self._reads % 10_000:
            self._progress(self._doing, self.tell() / self._size)
        return content


def read_ulog(path: Path, progress: Progress) -> TopicLog:
    """A second instance of a topic is as `actuator_outputs.1`."""
    try:
        with _Watched(path, progress) as file, redirect_stdout(io.StringIO()):
            flight = ULog(file)
    except Exception as error:  # pyulog raises all kinds on a damaged header
        raise UserError(f"{path} is a damaged ULog: {error or type(error).__name__}.") from error
    notes, spool, topics = [], Spool(), {}
    if flight.file_corruption or file.is_cut:
        notes.append(
            f"{path}: it is {'damaged' if flight.file_corruption else 'cut off'}; kept what can be read"
        )
    if flight.dropouts:
        lost = sum(one.duration for one in flight.dropouts) / 1000
        notes.append(f"{path}: the logger dropped {lost:.3g} s of data, in {len(flight.dropouts)} places")
    tables = {one.name + (f".{one.multi_id}" if one.multi_id else ""): one.data for one in flight.data_list}
    if said := flight.logged_messages:
        tables["logged_messages"] = {
            "timestamp": np.array([one.timestamp for one in said]),
            "level": np.array([one.log_level_str() for one in said], object),
            "message": np.array([one.message for one in said], object),
        }
    stamps = [table["timestamp"] for table in tables.values() if "timestamp" in table]
    middle = np.median(max(stamps, key=len, default=[0])) / 1e6
    for name, table in tables.items():
        time = table.get("timestamp", np.empty(0)) / 1e6
        is_timed = (time > 0) & (abs(time - middle) < _STRAY)
        if not (is_timed.all() and len(time)):
            notes.append(f"{name}: left out {(~is_timed).sum() or 'all'} rows with no time or a wild one")
        if is_timed.any():
            topic = topics[name] = Topic(spool)
            topic.append(int(is_timed.sum()), _fields(table, is_timed))
            topic.time = time[is_timed]
    notes.append(
        f"{path}: left out its {len(flight.initial_parameters)} parameters; its time counts from boot"
    )
    return TopicLog(path, topics, notes)


def _fields(table: dict[str, Array], rows: Array) -> dict[str, Array]:
    """pyulog gives each element of a list apart."""
    parts: dict[str, list[Array]] = {}
    for name, values in table.items():
        if name != "timestamp" and "_padding" not in name:
            parts.setdefault(re.sub(r"\[\d+\]$", "", name), []).append(values[rows])
    return {name: own[0] if name in table else np.column_stack(own) for name, own in parts.items()}
