"""A session to read, whether it is a recording or is still running."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.station import registry
from groundstation.station.client import StationClient
from groundstation.station.recordings import open_recording
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Inventory, Outline, Slice, Survey
from groundstation.telemetry.series import Series

_PAGE = 1 << 18  # bytes in one answer, so that the station never waits long


Tell = Callable[[str], object]


@contextmanager
def opened(recording: Path | None, station: str | None, tell: Tell) -> Iterator[Recording | StationClient]:
    """The recording; or its station while it is being made; or with no recording, the running station."""
    if recording and station:
        raise UserError("Give either a recording or --station, not both.")
    if recording and not (station := registry.recorder_of(recording)):
        with open_recording(recording, tell) as file:
            yield file
    else:
        with StationClient(registry.choose(station, "with --station")) as client:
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


def _snapshot(client: StationClient) -> History:
    """The session up to now. Rows are fetched as they are read."""
    history, (inventory,) = History(), client.ask(Inventory())[1]
    history.configuration = inventory.configuration
    for topic, stock in inventory.topics.items():
        columns = {
            name: Column.from_file(_Remote(client, topic, name, dtype, shape), np.dtype(dtype), shape)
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
    client: StationClient
    topic: str
    name: str
    dtype: str
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> Array:
        step = max(1, _PAGE // (64 if self.dtype == "object" else 8 * int(np.prod(self.shape[1:]))))
        pages = []
        for start in range(rows.start, rows.stop, step):
            query = Slice(self.topic, self.name, start, min(start + step, rows.stop))
            pages.append(self.client.ask(query)[1][0].values)
        values = np.concatenate(pages)
        return values[:, : self.shape[1]] if values.ndim > 1 else values  # a list may have grown since
