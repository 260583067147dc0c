"""A session to read, whether it is a recording or is still running."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
import numpy as np

from groundstation.station import registry
from groundstation.station.client import StationClient
from groundstation.station.recordings import open_recording
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Inventory, Slice, Survey
from groundstation.telemetry.series import Series

_PAGE = 1 << 18  # bytes in one answer, so that the station never waits long


@contextmanager
def reading(
    recording: Path | None, station: str | None = None, tell: Callable[[str], object] = lambda message: None
) -> Iterator[tuple[Path, History]]:
    """The session's file and History. One that is still being recorded is read through its station."""
    if recording and not (station := registry.recorder_of(recording)):
        with open_recording(recording, tell) as opened:
            yield recording, opened.history
    else:
        with StationClient(registry.choose(station, "with --station")) as client:
            yield Path(client.ask()[0].recording), _snapshot(client)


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
