"""What the first packets of a run show of its clock: the unit, and whether it keeps real time."""

import math
from dataclasses import dataclass

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.clocks.estimate import Floor
from groundstation.telemetry.clocks.time_types import JITTER, UNITS, Arrival
from groundstation.telemetry.column import is_present
from groundstation.telemetry.packets import HEADER
from groundstation.telemetry.raw_frames import MAX_TIMESTAMP

SOURCES = ("sim", "replay")  # which say that their stamps need not keep real time
_SLOWEST, _FASTEST = 0.6, 1.6  # times real time that a short look cannot tell from it
_SHORTEST_STEP = {1.0: 0.0, 1e-3: 0.5, 1e-6: 20.0, 1e-9: 2e4}  # no topic comes at over 2 kHz, or 50 kHz
_UNIX = (1e9, 2e9)  # s


@dataclass(frozen=True)
class Look:
    """Of the topic that leads a vehicle's clock, in the unit of its stamps."""

    topic: str
    stamps: Array  # of the live rows, in order of arrival, each once
    arrivals: Array
    is_coarse: bool  # samples that differ share a stamp
    is_stuck: bool  # it has sent one stamp again and again

    @property
    def pace(self) -> float | None:
        """Units of stamp in a second. The last packet of each spell is the one that waited least."""
        spells = np.floor((self.arrivals - self.arrivals[0]) / JITTER)
        rows = np.flatnonzero(np.diff(spells, append=np.inf) > 0)[int(self.is_coarse) :]
        if len(rows) > 2 and self.arrivals[rows[-1]] - self.arrivals[rows[-2]] < JITTER / 2:
            rows = np.delete(rows, -2)
        spans = np.diff(self.arrivals[rows])
        slopes = np.diff(self.stamps[rows]) / spans
        slopes = slopes[(spans >= JITTER / 2) & (slopes > 0)]
        return float(np.sort(slopes)[(len(slopes) - 1) // 2]) if len(slopes) else None

    @property
    def step(self) -> float:
        """The mean, which bursts do not fool."""
        steps = np.diff(self.stamps)
        return float(steps[steps > 0].mean()) if (steps > 0).any() else math.inf

    @property
    def could_be_finer(self) -> bool:
        """Whether its stamps may be in a smaller unit than the second."""
        if len(self.stamps) == 1:
            return bool(self.stamps[0] >= 1000 and self.stamps[0] % 1 == 0)
        return self.step >= _SHORTEST_STEP[1e-3]

    def unit(self, usual: float | None = None) -> float:
        """That in which it keeps real time; failing that `usual`, or the one that its size suggests."""
        return unit_of(float(abs(self.stamps[-1])), self.step, self.pace, usual)

    def floor(self, unit: float) -> Floor:
        """Of the rows before the first jump."""
        steps = np.diff(self.stamps * unit)
        usual = float(np.median(steps)) if len(steps) else 0.0
        jumps = (steps < -JITTER) | (steps - np.diff(self.arrivals) > JITTER + 1.5 * usual)
        delays = (self.arrivals - self.stamps * unit)[: int(np.append(jumps, True).argmax()) + 1]
        return Floor(float(delays.min()), Arrival(float(self.arrivals[delays.argmin()])))


def unit_of(size: float, step: float, pace: float | None, usual: float | None = None) -> float:
    """From the size of the stamps, the step between them, and how fast they rise."""
    possible = [unit for unit in UNITS.values() if size * unit < MAX_TIMESTAMP] or [UNITS["ns"]]
    for unit in possible if pace else ():
        is_unix_log = unit == UNITS["ms"] and _UNIX[0] < size < _UNIX[1]
        if pace and keeps_real_time(pace * unit) and step >= _SHORTEST_STEP[unit] and not is_unix_log:
            return unit
    if usual:
        return usual
    for unit in possible if pace else ():  # no log is played a million times too fast
        if pace and unit < UNITS["ms"] and 0.05 < pace * unit < 50 and step >= 50 * _SHORTEST_STEP[unit]:
            return unit
    return next((unit for unit in possible if _UNIX[0] < size * unit < 2 * _UNIX[1]), possible[0])


def keeps_real_time(pace: float) -> bool:
    return _SLOWEST < pace < _FASTEST


def is_fast(pace: float) -> bool:
    return pace >= _FASTEST


def is_declared(block: Block) -> bool:
    """Whether it says that it is simulated or replayed."""
    sources = block.fields.get("source")
    return sources is not None and sources[-1] in SOURCES


def look_at(blocks: list[Block]) -> Look | None:
    """`state` leads, or else the topic with most rows. None if no live row has a stamp."""
    looks = [look for topic in dict.fromkeys(one.topic for one in blocks) if (look := _look(topic, blocks))]
    return max(
        looks,
        key=lambda one: (one.topic.endswith("/state"), not one.topic.endswith("/reference"), len(one.stamps)),
        default=None,
    )


def coarse_topics(blocks: list[Block]) -> set[str]:
    looks = (_look(topic, blocks) for topic in {one.topic for one in blocks})
    return {look.topic for look in looks if look and look.is_coarse}


def _look(topic: str, blocks: list[Block]) -> Look | None:
    usable = ((one, one.is_live() & np.isfinite(one.time)) for one in blocks if one.topic == topic)
    own = [one if rows.all() else one.take(rows) for one, rows in usable]
    if not (own := [one for one in own if len(one)]):
        return None
    order = np.argsort(np.concatenate([one.order for one in own]), kind="stable")
    stamps = np.concatenate([one.time for one in own])[order]
    arrivals = np.concatenate([one.received for one in own])[order]
    is_new = np.append(True, np.diff(stamps) != 0)
    is_coarse = not is_new.all() and _shares_stamps(stamps, _sample_values(own)[order])
    is_stuck = is_new.sum() == 1 and len(stamps) > 3 and arrivals[-1] - arrivals[0] > JITTER / 2
    return Look(topic, stamps[is_new], arrivals[is_new], is_coarse, is_stuck)


def _sample_values(blocks: list[Block]) -> Array:
    """One number for each row that changes with the sample, and NaN for the other parts of a split packet."""
    first = blocks[0].take(slice(1)).fields
    names = [name for name, one in first.items() if one.dtype.kind != "O" and is_present(one)[0]]
    name = next((name for name in ("position", *names) if name in names and name not in HEADER), "")
    values = []
    for block in blocks:
        column = block.fields.get(name)
        is_usable = column is not None and column.dtype.kind != "O"
        with np.errstate(all="ignore"):
            own = column.reshape(len(block), -1).sum(axis=1) if column is not None and is_usable else np.nan
        values.append(np.broadcast_to(own, len(block)))
    return np.concatenate(values, dtype=float)


def _shares_stamps(stamps: Array, values: Array) -> bool:
    """A row that is only logged twice does not count."""
    stamps, values = stamps[~np.isnan(values)], values[~np.isnan(values)]
    shared = int(((stamps[1:] == stamps[:-1]) & (values[1:] != values[:-1])).sum())
    return shared >= max(2, 0.3 * len(stamps))
