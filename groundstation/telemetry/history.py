"""A whole session, live or recorded, behind one way of reading it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.column import as_float, is_present
from groundstation.telemetry.decimation import EMPTY, envelope
from groundstation.telemetry.dictionary import Dictionary, standard
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import is_derived, unescape
from groundstation.telemetry.queries import (
    Answer,
    Envelope,
    FieldInfo,
    Holdings,
    Inventory,
    LastHeard,
    Latest,
    Outline,
    Page,
    Query,
    Row,
    Rows,
    Slice,
    Step,
    Stock,
    Survey,
    Table,
    TopicInfo,
)
from groundstation.telemetry.series import Series
from groundstation.telemetry.undecoded import UnreadMessages

_FILL_ROWS = 16
_EVENTS_AT_ONCE = 1000
_MOST_ROWS = 100_000


class History:
    def __init__(self) -> None:
        self.series: dict[str, Series] = {}
        self.vehicles: dict[str, list[Series]] = {}  # their telemetry, in order of first appearance
        self.events: list[Event] = []
        self.unread = UnreadMessages()
        self.configuration: dict[str, Any] = {}
        self.dictionary = standard()
        self.start = math.nan  # s, session time of the telemetry
        self.end = math.nan
        self.revision = 0  # changes with its topics, their fields, and the dictionary

    def add(self, series: Series) -> None:
        self.series[series.topic] = series
        if not is_derived(series.topic):
            self.vehicles.setdefault(series.vehicles[0], []).append(series)
        self._extend(series)
        self.revision += 1

    def append(
        self, block: Block, about: tuple[str, ...] = (), units: Mapping[str, str] | None = None
    ) -> None:
        """Adds rows. A derived block comes with the vehicles it is `about` and with its `units`."""
        if block.topic not in self.series:
            self.add(Series(block.topic, about if is_derived(block.topic) else (block.vehicle,)))
        series = self.series[block.topic]
        if series.append(block):
            for name in series.fields:
                series.units.setdefault(name, (units or {}).get(name, ""))
            self._label(series)
        self._extend(series)

    def retime(self, topics: Iterable[str], since: float, shift: float) -> None:
        """Gives a clock's first rows their final session time. What was derived from them stays."""
        for topic in topics:
            self.series[topic].retime(since, shift)
        self.start = self.end = math.nan
        for series in self.series.values():
            self._extend(series)

    def use(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.revision += 1
        for series in self.series.values():
            self._label(series)

    def forget(self, derived_topics: Iterable[str]) -> None:
        for topic in derived_topics:
            del self.series[topic]
        self.revision += 1

    def answer(self, query: Query[Answer]) -> Answer:
        return cast(Answer, self._answer(query))

    def _answer(self, query: object) -> object:
        match query:
            case Envelope(topic=topic):
                return envelope(self.series[topic], query) if topic in self.series else EMPTY
            case Rows():
                return _table(self.series.get(query.topic), query)
            case Latest(topic=topic):
                return _latest(self.series[topic], query) if topic in self.series else None
            case LastHeard():
                return _nearest(self.vehicles.get(query.vehicle, []), query.time, forward=False)
            case Step():
                beyond = math.nextafter(query.time, math.inf if query.forward else -math.inf)
                return _nearest([one for own in self.vehicles.values() for one in own], beyond, query.forward)
            case Survey():
                return self._outline(query)
            case Inventory():
                topics = {topic: _stock(series) for topic, series in self.series.items()}
                return Holdings(topics, len(self.events), self.configuration)
            case Slice(topic, column, start, stop):
                kept = self.series[topic].columns.get(column) if topic in self.series else None
                rows = max(0, start), min(stop, start + _MOST_ROWS)
                return Page(np.empty(0) if kept is None else kept.read(*rows))
        raise TypeError(f"not a query: {query!r}")

    def period(self, vehicle: str) -> float:
        """The mean interval (s) of the vehicle's fastest topic; 0 until it has sent one twice."""
        own = self.vehicles[vehicle]
        return min(
            ((one.end - one.start) / (len(one) - 1) for one in own if one.end > one.start), default=0.0
        )

    def periods(self) -> dict[str, float]:
        return {vehicle: self.period(vehicle) for vehicle in self.vehicles}

    def _outline(self, query: Survey) -> Outline:
        known = query.revision == self.revision
        topics = None if known else [topic_info(one) for one in self.series.values()]
        events = self.events[query.events : query.events + _EVENTS_AT_ONCE]
        dictionary = None if known else self.dictionary
        return Outline(self.start, self.end, self.periods(), self.revision, topics, dictionary, events)

    def _label(self, series: Series) -> None:
        packet = series.topic.rpartition("/")[2]
        formula = self.dictionary.derived.get(packet) if is_derived(series.topic) else None
        for name in series.fields:
            entry = formula or self.dictionary.field(unescape(packet), unescape(name))
            series.units[name] = entry.units or series.units[name]
            series.descriptions[name] = entry.description or ""
        series.revision += 1
        self.revision += 1

    def _extend(self, series: Series) -> None:
        if series.start <= series.end and not is_derived(series.topic):
            self.start = min(series.start, self.start)  # in this order, min and max pass over a NaN
            self.end = max(series.end, self.end)


def topic_info(series: Series) -> TopicInfo:
    fields = []
    for name in series.fields:
        column, description = series.columns[name], series.descriptions.get(name, "")
        length = column.shape[0] if column.shape else None
        fields.append(FieldInfo(name, length, series.units[name], column.dtype.kind == "O", description))
    return TopicInfo(series.topic, series.vehicles, fields)


def _stock(series: Series) -> Stock:
    columns = {name: (one.dtype.name, (len(one), *one.shape)) for name, one in series.columns.items()}
    return Stock(series.vehicles, series.start, series.end, columns, series.units)


def _nearest(candidates: list[Series], time: float, forward: bool) -> float | None:
    rows = ((series, _row_at(series, time, forward)) for series in candidates)
    times = [float(one.columns["session_time"].read(row, row + 1)[0]) for one, row in rows if row is not None]
    return (min if forward else max)(times, default=None)


def _row_at(series: Series, time: float, forward: bool = False) -> int | None:
    if not len(series):
        return None
    last = len(series) - 1
    if not forward and time >= series.end:
        if series.columns["session_time"].read(last, last + 1)[0] == series.end:
            return last
        time = series.end
    return series.pyramid("session_time").nearest(time, forward)


def _latest(series: Series, query: Latest) -> Row | None:
    row = _row_at(series, query.time)
    if row is None:
        return None
    block = series.read(max(0, row - _FILL_ROWS + 1) if query.fill else row, row + 1, series.fields)
    time = float(block.session_time[-1])
    values = {}
    for name, column in block.fields.items():
        present = np.flatnonzero(is_present(column) & (block.session_time <= time))
        if len(present):
            values[name] = column[present[-1:]].tolist()[0]
    return Row(time, values)


def _table(series: Series | None, query: Rows) -> Table:
    cover = list(series.pyramid("session_time").cover(query.start, query.end, 0.0)) if series else []
    if not (series and cover):
        return Table(np.empty(0), {})
    (nodes,) = cover
    rows, time = nodes.numbers[-_MOST_ROWS:], nodes.earliest[-_MOST_ROWS:]
    order = np.argsort(time, kind="stable")
    columns = {name: series.columns[name] for name in query.fields or series.fields if name in series.columns}
    fields = {name: as_float(one.take(rows))[order] for name, one in columns.items() if one.dtype.kind != "O"}
    return Table(time[order], fields, float(time[-1] - series.columns["time"].take(rows[-1:])[0]))
