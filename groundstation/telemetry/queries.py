"""What can be asked of a History, and its answers. All of these can cross to another process."""

from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from groundstation.telemetry.dictionary import Dictionary
from groundstation.telemetry.events import Event

Answer = TypeVar("Answer")


class Curve(msgspec.Struct, frozen=True):
    """Points in time order. NaN in `values` breaks the line."""

    time: np.ndarray
    values: np.ndarray


class Row(msgspec.Struct, frozen=True):
    """Plain Python values by field, so that whole numbers stay exact. Absent fields are left out."""

    time: float
    values: dict[str, Any]


class Table(msgspec.Struct, frozen=True):
    """Rows in time order, as floats. A field that is absent, or is text, is left out."""

    time: np.ndarray
    fields: dict[str, np.ndarray]
    offset: float = 0.0  # s from the vehicle's clock to session time, at the last row


class FieldInfo(msgspec.Struct, frozen=True):
    name: str
    length: int | None  # None for a single value
    units: str
    is_text: bool
    description: str


class TopicInfo(msgspec.Struct, frozen=True):
    topic: str
    vehicles: tuple[str, ...]
    fields: list[FieldInfo]


class Outline(msgspec.Struct, frozen=True):
    start: float  # s, session time; NaN while there is no telemetry
    end: float
    periods: dict[str, float]  # s between the packets of each vehicle's fastest topic; oldest vehicle first
    revision: int
    topics: list[TopicInfo] | None  # None if the asker has this revision
    dictionary: Dictionary | None  # likewise
    events: list[Event]  # those that the asker lacks, or the first of them


class Stock(msgspec.Struct, frozen=True):
    """What one topic holds."""

    vehicles: tuple[str, ...]
    start: float
    end: float
    columns: dict[str, tuple[str, tuple[int, ...]]]  # each one's type and shape
    units: dict[str, str]


class Holdings(msgspec.Struct, frozen=True):
    topics: dict[str, Stock]
    events: int
    configuration: dict[str, Any]


class Page(msgspec.Struct, frozen=True):
    values: np.ndarray


class Query(msgspec.Struct, Generic[Answer], frozen=True, tag=True):
    pass


class Envelope(Query[Curve], frozen=True):
    """A field over [start, end]: the samples, or if they are many each pixel's minimum and maximum."""

    topic: str
    field: str
    start: float
    end: float
    pixels: int
    index: int | None = None  # one element of a list; None gives them all
    centred: bool = False  # one point a pixel, midway between its extremes, which suits a path


class Rows(Query[Table], frozen=True):
    """Every row of a topic in [start, end], or if there are very many the newest."""

    topic: str
    fields: tuple[str, ...]  # none means all
    start: float
    end: float


class Latest(Query[Row | None], frozen=True):
    """A topic's newest row at or before `time`."""

    topic: str
    time: float
    fill: bool = False  # take absent fields from the few rows before


class LastHeard(Query[float | None], frozen=True):
    """The time of a vehicle's newest packet at or before `time`."""

    vehicle: str
    time: float


class Step(Query[float | None], frozen=True):
    """The time of the nearest packet strictly after, or before, `time`."""

    time: float
    forward: bool


class Survey(Query[Outline], frozen=True):
    """What the History holds, beyond what the asker knows."""

    revision: int = -1
    events: int = 0


class Inventory(Query[Holdings], frozen=True):
    """With `Slice`, it lets another process read the whole History."""


class Slice(Query[Page], frozen=True):
    """Rows of one column as they are kept, in order of arrival."""

    topic: str
    column: str
    start: int
    stop: int


AnyQuery = Envelope | Rows | Latest | LastHeard | Step | Survey | Inventory | Slice
