"""One packet of one vehicle, tied to the columns of a link that make it."""

import math
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any

import numpy as np

from groundstation.bridges.messages import Message
from groundstation.bridges.samples import Columns, Place, Samples, cell_of
from groundstation.column_mapping.column_map import TIME_UNITS, ColumnMap, ColumnName
from groundstation.column_mapping.excerpt import Description, Excerpt
from groundstation.column_mapping.row_reader import Garbled, Packet, Row, number, numbers
from groundstation.column_mapping.row_times import row_times, shifted
from groundstation.errors import UserError
from groundstation.telemetry.raw_frames import MAX_TIMESTAMP

_FRESH = 0.5  # s for which a column of another topic stands


class Timing:
    """The stamps of one source's messages."""

    def __init__(self, source: str, parts: list[ColumnName], columns: Columns, layout: ColumnMap) -> None:
        found = [columns.find(one) for one in parts]
        self.places = [one for one in found if one and one.source == source] if all(found) else []
        self.clock: Hashable = (source, *self.places)
        self._layout, self._shift = layout, float(shifted(np.zeros(1), layout)[0])
        self._tick: float | None = None
        if len(self.places) == 1 and layout.time_unit in TIME_UNITS:
            self._tick = 1 / layout.rate if layout.rate else TIME_UNITS[layout.time_unit]

    def of(self, message: Message) -> float | None:
        if not self.places:
            return None if message.stamp is None else message.stamp + self._shift
        values = [place.of(message) for place in self.places]
        if None in values:
            return None
        if self._tick and not isinstance(values[0], str):
            stamp = number(values[0]) * self._tick + self._shift
        else:
            stamp = self._in_parts(values)
        if not (abs(stamp) < 1e9 * MAX_TIMESTAMP and (stamp == 0 or abs(stamp) > 1e-30)):
            raise Garbled(f"its time is {stamp:.3g}")
        return stamp

    def _in_parts(self, values: list[Any]) -> float:
        names: list[int | str] = [place.label for place in self.places]
        row = Excerpt(
            Description("its time", 1, names, [""] * len(names), [1], [list(map(cell_of, values))], None)
        )
        try:
            return float(row_times(row, self._layout, list(range(len(names))), 0, [])[0])
        except UserError as error:
            raise Garbled(str(error).rstrip(".")) from None


class Feed:
    def __init__(
        self, vehicle: str, packet: Packet, first: Place, columns: Columns, samples: Samples
    ) -> None:
        """`first` is the column whose rows it has. A field with a column that has not come is left out."""
        self.vehicle, self.name, self.first, self._finish = vehicle, packet.name, first, packet.finish
        self._samples = samples
        self.places: list[Place] = []
        self._fields: list[tuple[str, Callable[[Message], list[float]], Callable[[list[float]], Any]]] = []
        for field, (named, convert) in packet.fields.items():
            if len(places := [place for one in named if (place := columns.find(one))]) == len(named):
                self._fields.append((field, self._reader(places), convert))
                self.places += places
        self.is_usable = bool(self._fields) and (
            "position" not in packet.fields or self._fields[0][0] == "position"
        )

    def read(self, message: Message) -> Row | None:
        """None if the message is not one of this packet's."""
        if self.first.field not in message.fields:
            return None
        return self._finish({field: convert(read(message)) for field, read, convert in self._fields})

    def _reader(self, places: list[Place]) -> Callable[[Message], list[float]]:
        takes_lists = self.name == "thrusters"

        def carefully(message: Message) -> list[float]:
            values: list[float] = []
            for place in places:
                own = message if place.source == message.source else self._samples.recent[place.source][-1]
                value = place.of(own) if message.arrival - own.arrival < _FRESH else math.nan
                values += numbers(value) if takes_lists else [number(value)]
            return values

        if len(places) < 2 or any(
            one.source != self.first.source or one.element is not None for one in places
        ):
            return carefully
        take = itemgetter(*(place.field for place in places))

        def quickly(message: Message) -> list[float]:
            try:
                return list(map(float, take(message.fields)))
            except (KeyError, TypeError, ValueError, OverflowError):
                return carefully(message)

        return quickly
