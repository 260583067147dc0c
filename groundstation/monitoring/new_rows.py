"""For the monitors that must go packet by packet: blocks to rows, and rows back to blocks."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from groundstation.alarms.findings import Emit
from groundstation.plugin import Packet
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import is_present
from groundstation.telemetry.names import derived_topic


class Forward:
    """Lets through only live rows that are newer than all before them on their topic."""

    def __init__(self) -> None:
        self._newest: dict[str, float] = {}
        self._last: dict[str, Packet] = {}  # of each topic

    def rows(self, block: Block, interval: float = 0.0) -> Array:
        """With an `interval` (s), at most one row in each."""
        time = np.where(block.is_live(), block.session_time, -np.inf)
        slots = np.floor(time / interval + 1e-6) if interval else time
        newest = np.maximum.accumulate(np.concatenate([[self._newest.get(block.topic, -math.inf)], slots]))
        self._newest[block.topic] = float(newest[-1])
        return np.flatnonzero(slots > newest[:-1])

    def packets(self, blocks: Iterable[Block], interval: float = 0.0) -> Iterator[Packet]:
        """In order of arrival; with an `interval` (s), the last of each. Single values are Python's own.

        Messages with one time and different fields are one packet. If its parts come in two batches, it is
        given again once it is whole.
        """
        found: dict[tuple[str, float], tuple[float, Packet]] = {}
        for whole in blocks:
            block = whole.take(self._chosen(whole, interval))
            columns = [values.tolist() if values.ndim == 1 else values for values in block.fields.values()]
            topic, vehicle, name = block.topic, block.vehicle, block.packet
            for order, time, *values in zip(
                block.order.tolist(), block.session_time.tolist(), *columns, strict=True
            ):
                fields = dict(zip(block.fields, values, strict=True))
                if (last := self._last.get(topic)) and last.time == time:
                    more = {
                        key: one
                        for key, one in fields.items()
                        if _is_given(one) and not _is_given(last.fields.get(key))
                    }
                    if not more:
                        continue
                    fields = {**last.fields, **more}
                self._last[topic] = Packet(vehicle, name, time, fields)
                found[topic, time] = (order, self._last[topic])
        return (packet for _, packet in sorted(found.values(), key=lambda item: item[0]))

    def _chosen(self, block: Block, interval: float) -> Array:
        """Those that share the newest time too."""
        time = np.where(block.is_live(), block.session_time, -np.inf)
        newest = np.maximum(np.maximum.accumulate(time), self._newest.get(block.topic, -1e300))
        self._newest[block.topic], rows = float(newest[-1]), np.flatnonzero(time == newest)
        if interval and len(rows):
            return np.asarray(rows[np.diff(np.floor(time[rows] / interval + 1e-6), append=np.inf) > 0])
        return rows


def _is_given(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return bool(is_present(value[None])[0])
    return value is not None and value == value and value != ""


class Collector:
    """Gathers derived rows, to be emitted as blocks."""

    def __init__(self, emit: Emit, units: Mapping[str, str]) -> None:
        self._emit, self._units = emit, units
        self._rows: dict[tuple[str, str, tuple[str, ...]], list[tuple[Any, ...]]] = {}

    def record(self, subject: str, name: str, time: float, /, **values: Any) -> None:
        self._rows.setdefault((subject, name, tuple(values)), []).append((time, *values.values()))

    def flush(self, vehicles: Iterable[str]) -> None:
        gathered, self._rows = self._rows, {}
        for (subject, name, fields), rows in gathered.items():
            time, *columns = (np.array(column, float) for column in zip(*rows, strict=True))
            block = Block.at(derived_topic(subject, name), time, dict(zip(fields, columns, strict=True)))
            self._emit(block, (subject,) if subject in vehicles else (), self._units)
