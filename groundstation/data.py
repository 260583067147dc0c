"""The public API for analysis: a recording's channels as NumPy arrays."""

import difflib
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from groundstation.console.session_source import reading
from groundstation.errors import UserError
from groundstation.telemetry.names import split_name
from groundstation.telemetry.samples import Samples

__all__ = ["Channels", "Samples", "UserError", "load"]


class Channels(Mapping[str, Samples]):
    """By name, as `sat1/state/position` or `sat1/state/position[0]`. Each is read when it is asked for."""

    def __init__(self, path: str | Path) -> None:
        stack = ExitStack()
        _, history = stack.enter_context(reading(Path(path)))
        self._closer = weakref.finalize(self, stack.close)
        self._series = {
            f"{one.topic}/{field}": one for one in history.series.values() for field in one.fields
        }

    def __getitem__(self, channel: str) -> Samples:
        name, field, index = self._find(channel)
        if not self._closer.alive:
            raise ValueError("the recording is closed")
        block = self._series[name].read(0, len(self._series[name]), [field])
        order = np.argsort(block.session_time, kind="stable")
        values = block.fields[field][order]
        return Samples(block.session_time[order], values if index is None else values[:, index])

    def __contains__(self, channel: object) -> bool:
        try:
            return isinstance(channel, str) and bool(self._find(channel))
        except KeyError:
            return False

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def units(self, channel: str) -> str:
        """Empty if they are not known."""
        name, field, _ = self._find(channel)
        return self._series[name].units.get(field, "")

    def close(self) -> None:
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _find(self, channel: str) -> tuple[str, str, int | None]:
        if channel in self._series:
            return channel, channel.rpartition("/")[2], None
        topic, field, index = split_name(channel)
        series = self._series.get(name := f"{topic}/{field}")
        if series is None or index is None or (index,) >= series.columns[field].shape:
            close = difflib.get_close_matches(channel, self._series, n=1)
            raise KeyError(channel + "".join(f" (did you mean {one}?)" for one in close))
        return name, field, index


def load(path: str | Path) -> Channels:
    """Opens a recording, even one that is still being made. Raises UserError if it cannot be read."""
    return Channels(path)
