"""The last few messages of a link, as a log: so a map finds its columns, and is guessed, as for a file."""

import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from groundstation.bridges.messages import Message
from groundstation.column_mapping.column_map import ColumnMap
from groundstation.column_mapping.excerpt import Description, Excerpt
from groundstation.column_mapping.named_columns import Log
from groundstation.column_mapping.row_reader import Garbled
from groundstation.column_mapping.topics import Spool, Topic, TopicLog
from groundstation.telemetry.raw_frames import MAX_FIELDS

_KEPT = 12  # messages of each source
_MOST_SOURCES = 500
_MOST_SHOWN = 2000  # columns


class Place(NamedTuple):
    source: str
    field: str
    element: int | None = None

    def of(self, message: Message) -> Any:
        """None if the message lacks it."""
        value = message.fields.get(self.field)
        if self.element is None:
            return value
        return value[self.element] if isinstance(value, list) and self.element < len(value) else None

    @property
    def label(self) -> str:
        return self.field + ("" if self.element is None else f"[{self.element}]")


class Columns(NamedTuple):
    log: Log
    places: list[Place]  # of each of its columns

    def find(self, column: int | str) -> Place | None:
        """A list may be named as a whole."""
        if (index := self.log.find(column)) is not None:
            return self.places[index]
        index = self.log.find(f"{column}[0]") if isinstance(column, str) else None
        return None if index is None else self.places[index]._replace(element=None)


class Samples:
    def __init__(self, name: str) -> None:
        self._name = name
        self.recent: dict[str, deque[Message]] = {}  # by source
        self._examples: dict[str, dict[str, Any]] = {}  # of every field that each source has had

    def add(self, message: Message) -> bool:
        """Whether it has a column that is new."""
        source, fields = message.source, message.fields
        if source not in self.recent:
            if len(self.recent) >= _MOST_SOURCES:
                raise Garbled(f"the link has over {_MOST_SOURCES} topics or vehicles")
            self.recent[source], self._examples[source] = deque(maxlen=_KEPT), {}
        self.recent[source].append(message)
        known = self._examples[source]
        if fields.keys() <= known.keys() or len(known) >= 4 * MAX_FIELDS:
            return False
        known |= {name: value for name, value in fields.items() if name not in known}
        return True

    def places(self, source: str) -> list[Place]:
        return [
            Place(source, field, element)
            for field, value in self._examples[source].items()
            for element in (range(len(value)) if isinstance(value, list) else [None])
        ]

    def table(self, source: str) -> Columns:
        return Columns(Excerpt(self.describe([source], None)), self.places(source))

    def topics(self) -> Columns:
        """Each has one row."""
        spool, topics = Spool(), {}
        for source, example in sorted(self._examples.items()):
            topics[source] = topic = Topic(spool, self.recent[source][-1].kind)
            topic.append(1, {name: _column(value) for name, value in example.items() if value != []})
            topic.time = np.zeros(1)
        places = [place for source in topics for place in self.places(source)]
        return Columns(TopicLog(Path(self._name), topics, []), places)

    def describe(self, sources: list[str], layout: ColumnMap | None, in_topics: bool = False) -> Description:
        """The rows are those of the first source, each beside the others' latest."""
        rows = list(self.recent[sources[0]])
        places = [place for source in sources for place in self.places(source)][:_MOST_SHOWN]
        names = [f"{one.source}:{one.label}" if in_topics else _name(one.label) for one in places]
        cells = [
            [
                cell_of(one.of(row if one.source == row.source else self.recent[one.source][-1]))
                for one in places
            ]
            for row in rows
        ]
        times = [row.arrival - rows[0].arrival for row in rows] if in_topics else []
        numbers = list(range(1, len(rows) + 1))
        return Description(self._name, len(rows), names, [""] * len(names), numbers, cells, layout, times)


def cell_of(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.{9 if abs(value) < 1e4 else 16}g}"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)[:200]


def _name(label: str) -> int | str:
    return int(number) if (number := label.removeprefix("column ")).isdecimal() and number != label else label


def _column(value: Any) -> Any:
    if isinstance(value, str):
        return np.array([value], object)
    return np.array([math.nan if value is None else value], float)
