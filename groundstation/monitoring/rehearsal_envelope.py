"""Watches whether a flight stays within the envelope that its rehearsal predicted."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from groundstation.alarms.findings import Finding, Kind, quantities
from groundstation.formation.prediction import Band, Prediction
from groundstation.monitoring.hysteresis import Trigger
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import as_float
from groundstation.telemetry.names import split_name, unescape

_PERSISTENCE, _HOLD = 2.0, 5.0  # s
_WORDS = {"used": "fuel used", "distance": "separation", "norm": "relative error"}


class _Watch:
    def __init__(self, channel: str, band: Band, times: Array) -> None:
        self.channel, (self.topic, self._field, self._index) = channel, split_name(channel)
        self.trigger = Trigger()
        self.units = "kg" if self._field == "used" else "m"
        self._times, self._floor = times, -np.inf if band.floor is None else band.floor
        self._mean, self._width = np.array(band.mean, float), np.array(band.width, float)
        self._newest = -np.inf

    def follow(self, block: Block, usable: Array) -> tuple[float, float, str] | None:
        """If it is out of the envelope: since when in this block, its value, and that in words."""
        column, time = block.fields.get(self._field), block.session_time
        rows = np.flatnonzero(
            usable & (time > self._newest) & (time >= self._times[0]) & (time <= self._times[-1])
        )
        if column is None or column.dtype.kind == "O" or not len(rows):
            return None
        time = time[rows]
        values = as_float(column[rows] if self._index is None else column[rows, self._index])
        self._newest = time.max()
        mean, width = np.interp(time, self._times, self._mean), np.interp(time, self._times, self._width)
        # The floor comes last: a line from a node on the floor would cut the corner where a burn starts.
        low, high = np.maximum(mean - width, self._floor), mean + width
        beyond = (values < low) | (values > high)
        is_on = self.trigger.follow(time, beyond, ~beyond, _PERSISTENCE, _HOLD)
        if not (is_on & beyond).any():
            return None
        row = int((is_on & beyond).argmax())
        value, least, most = quantities([float(one[row]) for one in (values, low, high)], self.units)
        subject = unescape(self.topic.split("/")[-2]).replace("_to_", " to ")
        what = _WORDS.get(self._field) or "xyz"[self._index or 0]
        return (
            float(time[row]),
            float(values[row]),
            f"{subject}: {what} is {value}; {least} to {most} was predicted",
        )


class EnvelopeWatch:
    """All channels share one alarm, which follows the first that left."""

    def __init__(self) -> None:
        self._prediction: Prediction | None = None
        self._watches: dict[str, list[_Watch]] = {}  # by topic
        self._lead: tuple[_Watch, Kind] | None = None

    def use(self, prediction: Prediction | None, time: float) -> list[Finding]:
        cleared = [Finding(self._lead[1], time, None)] if self._lead else []
        self._prediction, self._watches, self._lead = prediction, {}, None
        if prediction:
            for channel, band in prediction.bands.items():
                watch = _Watch(channel, band, prediction.start + np.array(prediction.times))
                self._watches.setdefault(watch.topic, []).append(watch)
        return cleared

    def check(self, blocks: Iterable[Block], usable: Callable[[Block], Array]) -> Iterator[Finding]:
        if not (prediction := self._prediction):
            return
        newest, found = -np.inf, []
        for block in (block for block in blocks if block.topic in self._watches):
            newest, rows = max(newest, float(block.session_time.max())), usable(block)
            found += [
                (out, watch) for watch in self._watches[block.topic] if (out := watch.follow(block, rows))
            ]
        for (time, value, message), watch in sorted(found, key=lambda item: item[0]):
            kind = Kind("off-prediction", prediction.vehicles, watch.channel, watch.units, role="symptom")
            self._lead = self._lead or (watch, kind)
            if watch is self._lead[0]:
                yield Finding(kind, time, "caution", message, value)
        if newest > prediction.start + prediction.times[-1]:
            yield from self.use(None, newest)
        elif self._lead and not any(one.trigger.is_on for some in self._watches.values() for one in some):
            yield Finding(self._lead[1], newest, None)
            self._lead = None
