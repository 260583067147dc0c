"""Keeps the columns to which a map gives no meaning, as channels under their own names."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.column_mapping.guess_time import is_named_time
from groundstation.column_mapping.named_columns import Log
from groundstation.column_mapping.row_times import row_times, shifted
from groundstation.column_mapping.topics import TopicLog
from groundstation.errors import UserError, listing
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import HEADER, OWN_ESTIMATE, STAMPS, STANDARD_PACKETS
from groundstation.telemetry.raw_frames import MAX_FIELDS, MAX_TEXT

_LONGEST_NAME = 120
RESERVED_PACKETS = {*STANDARD_PACKETS, OWN_ESTIMATE, "extra"}
RESERVED_FIELDS = {*HEADER, *STAMPS, "simulated", "time", "session_time", "received"}


@dataclass(frozen=True)
class Channels:
    """Like a Block, but its values are read only as they are taken."""

    topic: str
    time: Array  # in order
    rows: Array | None  # of the log, for each time; None if they are the same
    read: Callable[[int, int], dict[str, Array]]  # a range of the log's rows

    @property
    def vehicle(self) -> str:
        return self.topic.partition("/")[0]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, span: slice) -> Block:
        time = self.time[span]
        rows = np.arange(*span.indices(len(self))) if self.rows is None else self.rows[span]
        if not len(rows):
            return Block.at(self.topic, time, {})
        fields = self.read(int(first := rows.min()), int(rows.max()) + 1)
        return Block.at(self.topic, time, {name: values[rows - first] for name, values in fields.items()})


def other_columns(
    log: Log, layout: ColumnMap, used: Collection[int], vehicles: Sequence[str], notes: list[str]
) -> Iterator[Channels]:
    """A topic goes to the vehicle that it names. All else goes to the first."""
    if isinstance(log, TopicLog):
        return _of_topics(log, layout, vehicles)
    return _of_table(log, layout, used, vehicles[0], notes)


def _of_topics(log: TopicLog, layout: ColumnMap, vehicles: Sequence[str]) -> Iterator[Channels]:
    taken = set(RESERVED_PACKETS)
    for name, topic in log.topics.items():
        owner, time = owner_of(name, vehicles) or vehicles[0], shifted(topic.time, layout)
        yield from _channels(owner, packet_of(name, taken), time, list(topic.widths), topic.read)


def owner_of(topic: str, vehicles: Sequence[str]) -> str | None:
    named = [one for one in vehicles if re.search(rf"(?<![^\W_]){re.escape(one)}(?![^\W_])", topic)]
    return max(named, key=len, default=None)


def packet_of(topic: str, taken: set[str]) -> str:
    return free_name(topic.strip("/").replace("/", "."), taken)


def _of_table(
    log: Log, layout: ColumnMap, used: Collection[int], owner: str, notes: list[str]
) -> Iterator[Channels]:
    """Of a MAT file's several times, a vector goes with the nearest by name that is of its length."""
    labels, clocks, taken = _labels(log), _Clocks(log, layout, notes), set[str]()
    groups: dict[tuple[int, ...], dict[str, Array]] = {}
    empty, untimed = [], []
    for index in (index for index in range(len(log.names)) if index not in used):
        if (values := _values(log, index, notes)) is None:
            empty.append(labels[index])
        elif (parts := clocks.nearest(index, len(values))) is None:
            untimed.append(labels[index])
        else:
            groups.setdefault(parts, {})[labels[index]] = values
    if empty and empty != [f"column {len(labels)}"]:  # a separator at the end of each line makes no column
        notes.append(f"{log.path}: left out the empty columns {listing(empty)}")
    if untimed:
        notes.append(f"{log.path}: left out {listing(untimed)}, since no time has as many rows")
    for parts, table in groups.items():
        time = clocks.times[parts]
        yield from _channels(
            owner, free_name("columns", taken), time, list(table), partial(_from_table, table)
        )


class _Clocks:
    def __init__(self, log: Log, layout: ColumnMap, notes: list[str]) -> None:
        self.times: dict[tuple[int, ...], Array] = {}  # by their columns
        self._log, self._layout, self._notes, self._names = log, layout, notes, list(map(str, log.names))
        mapped = [layout.time_columns(one) for one in layout.vehicles.values()] or [layout.time_columns()]
        self._mapped = [tuple(at for one in own if (at := log.find(one)) is not None) for own in mapped]
        self._named = [(index,) for index, name in enumerate(log.names) if is_named_time(name)]

    def nearest(self, index: int, length: int) -> tuple[int, ...] | None:
        def kinship(parts: tuple[int, ...]) -> int:
            structs = (self._names[at].split(".")[:-1] for at in (index, *parts[:1]))
            return sum(len(set(steps)) == 1 for steps in zip(*structs, strict=False))

        for choices in (self._mapped, self._named):
            for parts in sorted(choices, key=kinship, reverse=True):
                if parts not in self.times:
                    self.times[parts] = row_times(self._log, self._layout, list(parts), index, self._notes)
                if len(self.times[parts]) == length:
                    return parts
        return None


def _channels(
    vehicle: str, packet: str, time: Array, fields: list[str], read: Callable[[str, int, int], Array]
) -> Iterator[Channels]:
    rows, taken = None, set(RESERVED_FIELDS)
    if not (np.isfinite(time).all() and (np.diff(time) >= 0).all()):
        timed = np.flatnonzero(np.isfinite(time))
        rows = timed[np.argsort(time[timed], kind="stable")]
        time = time[rows]
    names = [(free_name(field, taken), field) for field in fields]

    def read_all(own: list[tuple[str, str]], start: int, stop: int) -> dict[str, Array]:
        return {name: read(field, start, stop) for name, field in own}

    for part, first in enumerate(range(0, len(names) if len(time) else 0, MAX_FIELDS), 1):
        topic = f"{escape(vehicle)}/{packet}" + (f".{part}" if first else "")
        yield Channels(topic, time, rows, partial(read_all, names[first : first + MAX_FIELDS]))


def _from_table(table: dict[str, Array], field: str, start: int, stop: int) -> Array:
    return table[field][start:stop]


def _values(log: Log, index: int, notes: list[str]) -> Array | None:
    """Numbers if all its cells are, or else text. None if it is empty."""
    try:
        values = log.numbers(index)
    except UserError as reason:
        texts = log.texts(index)
        if any(re.fullmatch(r"[-+(]?\d[\d.,'\s]*[-)]?", text) for text in texts[:100]):
            notes.append(f"Kept a column as text, since {str(reason).rstrip('.')}")
        return np.array([text[:MAX_TEXT] for text in texts], object)
    return None if np.isnan(values).all() else values


def _labels(log: Log) -> list[str]:
    """Without the struct that holds all of a MAT file."""
    names = [name if isinstance(name, str) else f"column {name}" for name in log.names]
    firsts = {name.partition(".")[0] + "." for name in names}
    prefix = firsts.pop() if len(firsts) == 1 and len(names) > 1 else ""
    return [name.removeprefix(prefix) for name in names]


def free_name(name: str, taken: set[str]) -> str:
    """As one step of a channel. One that is taken, or that the station gives a meaning, gains a `_`."""
    printable = "".join(one if one.isprintable() else " " for one in name[-_LONGEST_NAME:])
    name = escape(re.sub(r"\[(\d+)\]$", r"(\1)", printable)) or "_"
    while name in taken:
        name += "_"
    taken.add(name)
    return name
