"""A session to read, whether it is a recording or is still running."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from groundstation.archive.reader import Recording
from groundstation.console.client import StationClient
from groundstation.errors import UserError
from groundstation.recording.recovery import open_recording
from groundstation.station import discovery
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column
from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Inventory, Outline, Slice, Survey
from groundstation.telemetry.series import Series

_PAGE = 1 << 18  # bytes in one answer, so that the station never waits long
_PAGES_KEPT = 256


Tell = Callable[[str], object]


@contextmanager
def opened(recording: Path | None, station: str | None, tell: Tell) -> Iterator[Recording | StationClient]:
    """The recording; or its station while it is being made; or with no recording, the running station."""
    if recording and station:
        raise UserError("Give either a recording or --station, not both.")
    if recording and not (station := discovery.recorder_of(recording)):
        with open_recording(recording, tell) as file:
            yield file
    else:
        with StationClient(discovery.choose(station, "with --station")) as client:
            yield client


@contextmanager
def reading(
    recording: Path | None, station: str | None = None, tell: Tell = lambda message: None
) -> Iterator[tuple[Path, History]]:
    """The session's file, and its whole History."""
    with opened(recording, station, tell) as source:
        if isinstance(source, Recording):
            yield recording or source.path, source.history
        else:
            yield Path(source.ask()[0].recording), _snapshot(source)


@contextmanager
def asking(
    recording: Path | None, station: str | None, tell: Tell
) -> Iterator[tuple[Outline, Callable[[Sequence[Any]], list[Any]]]]:
    """What the session holds, and a way to put queries to it where it is."""
    with opened(recording, station, tell) as source:

        def ask(queries: Sequence[Any]) -> list[Any]:
            return (
                list(map(source.history.answer, queries))
                if isinstance(source, Recording)
                else source.ask(*queries)[1]
            )

        yield ask([Survey(events=2**31)])[0], ask


def all_events(ask: Callable[[Sequence[Any]], list[Any]]) -> list[Event]:
    """`ask` is from `asking`."""
    events: list[Event] = []
    revision = -1
    while (outline := ask([Survey(revision, len(events))])[0]).events:
        events, revision = events + outline.events, outline.revision
    return events


def _snapshot(client: StationClient) -> History:
    """The session up to now. Rows are fetched as they are read."""
    history, (inventory,) = History(), client.ask(Inventory())[1]
    history.configuration = inventory.configuration
    fetch = lru_cache(_PAGES_KEPT)(lambda query: client.ask(query)[1][0].values)
    for topic, stock in inventory.topics.items():
        columns = {
            name: Column.from_file(_Remote(fetch, topic, name, dtype, shape), np.dtype(dtype), shape)
            for name, (dtype, shape) in stock.columns.items()
        }
        series = Series(topic, stock.vehicles, columns)
        series.start, series.end, series.units = stock.start, stock.end, stock.units
        history.add(series)
    while len(history.events) < inventory.events:
        (outline,) = client.ask(Survey(events=len(history.events)))[1]
        history.events += outline.events
        history.dictionary = outline.dictionary or history.dictionary
    return history


class _Remote(msgspec.Struct, frozen=True):
    fetch: Callable[[Slice], Array]
    topic: str
    name: str
    dtype: str
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> Array:
        """By whole pages, since each request waits for a turn of the station's loop."""
        step = max(1, _PAGE // (64 if self.dtype == "object" else 8 * int(np.prod(self.shape[1:]))))
        pages = []
        for start in range(rows.start - rows.start % step, rows.stop, step):
            page = self.fetch(Slice(self.topic, self.name, start, min(start + step, self.shape[0])))
            page = page[max(0, rows.start - start) : rows.stop - start]
            pages.append(page[:, : self.shape[1]] if page.ndim > 1 else page)  # a list may have grown since
        return np.concatenate(pages)
