"""Checks channels against the dictionary's limits, a block at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from groundstation.monitoring.findings import Finding, Kind, quantity
from groundstation.monitoring.trigger import Trigger
from groundstation.telemetry import channels
from groundstation.telemetry.alarms import Severity
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.channels import Channel
from groundstation.telemetry.column import as_float
from groundstation.telemetry.dictionary import Bounds, Limit
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps
from groundstation.telemetry.history import History, topic_info
from groundstation.telemetry.names import is_derived

_SEVERITIES: tuple[Severity | None, ...] = (None, "caution", "warning")
_WILD = 9e18  # beyond it, a whole number may stand for an absent one
_LAPSE = 5.0  # s, or periods if they are longer, after which a derived channel has ended
_SLOWEST = 10.0  # s between the rows of a derived channel that is slower than its vehicles


class Levels:
    """The caution and the warning of one limit on one channel."""

    def __init__(self) -> None:
        self.level = 0  # an index of the severities
        self._triggers = (Trigger(), Trigger())

    @property
    def is_idle(self) -> bool:
        return self._triggers[0].is_idle and self._triggers[1].is_idle

    def follow(self, limit: Limit, time: Array, values: Array) -> Array:
        persistence, margin = limit.persistence or 0.0, limit.hysteresis or 0.0
        hold, levels = persistence if limit.hold is None else limit.hold, np.zeros(len(time), int)
        for level, (trigger, (low, high)) in enumerate(
            zip(self._triggers, spans(limit), strict=True), start=1
        ):
            beyond, inside = (
                (values < low) | (values > high),
                (values >= low + margin) & (values <= high - margin),
            )
            levels[trigger.follow(time, beyond, inside, persistence, hold)] = level
        self.level = int(levels[-1])
        return levels


def spans(limit: Limit) -> list[tuple[float, float]]:
    """The values that are no caution, and those that are no warning."""
    return [(bounds or Bounds()).span for bounds in (limit.caution, limit.warning)]


class _Watch:
    def __init__(self, name: str, limit: Limit, channel: Channel) -> None:
        self.channel = channel
        self.levels = Levels()
        self.latest = -math.inf
        self._times: Array = np.empty(0)  # of the last few valid values
        self._said = ""
        self._onset: tuple[float, float] | None = None  # a value and its badness
        self.configure(name, limit)

    def configure(self, name: str, limit: Limit) -> None:
        channel, self._limit = self.channel, limit
        self.kind = Kind(
            name, channel.vehicles, channel.name, channel.units, channel.name, limit.role or "plain"
        )
        lows, highs = zip(*spans(limit), strict=True)
        self._low, self._high = max(lows), min(highs)

    def passes(self, recent: Array, least: float, greatest: float) -> bool:
        """The usual case, in which all is in limits as it was before, and needs no `check`."""
        if not (-_WILD < least >= self._low and _WILD > greatest <= self._high and self.levels.is_idle):
            return False
        self.latest, self._times, self._onset = float(recent[-1]), recent, None
        return True

    def check(self, time: Array, values: Array) -> Iterator[Finding]:
        """`time` rises. What is not a finite number is invalid, and neither in limits nor out of them."""
        if not (valid := ~np.isnan(values)).all():
            time, values = time[valid], values[valid]
        self.latest = float(time[-1]) if len(time) else self.latest
        recent = self._times
        is_new = np.diff(time, prepend=recent[-1] if len(recent) else -np.inf) > 0  # coarse clocks repeat
        times = np.concatenate([recent, time[is_new]])
        self._times = times[-LOOK_BACK:]
        badness = np.maximum(self._low - values, values - self._high)
        if not len(time) or (self.levels.is_idle and badness.max() <= 0):
            self._onset = None
            return
        # Persistence does not run on across a gap, so a row that is neither beyond nor inside goes there.
        gaps = np.append(False, find_gaps(np.diff(times)) & (np.arange(len(times) - 1) > 0))[len(recent) :]
        before, rows = self.levels.level, np.flatnonzero(is_new)[gaps]
        levels = self.levels.follow(
            self._limit, np.insert(time, rows, time[rows]), np.insert(values, rows, np.nan)
        )
        levels = np.delete(levels, rows + np.arange(len(rows)))
        starts = np.flatnonzero(np.diff(levels, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(levels)], strict=True):
            if level := levels[start]:
                rows = np.unique([start, start + badness[start:stop].argmax(), stop - 1])
                found = [(float(time[row]), float(values[row]), float(badness[row])) for row in rows]
                found[1:1] = [(time[start], *self._onset), found[0]] if self._onset else []
                self._onset = None
                for moment, value, bad in found:
                    if bad > 0 or not self._said:  # hysteresis may hold it while the value is within limits
                        self._said = self._message(value, level)
                    message = self._said
                    yield Finding(self.kind, float(moment), _SEVERITIES[level], message, value, bad)
                continue
            if start or before:
                yield Finding(self.kind, float(time[start]), None, value=float(values[start]))
            self._note_onset(values[start:stop], badness[start:stop])

    def _note_onset(self, values: Array, badness: Array) -> None:
        """Keeps the worst of the values beyond the limit that have not yet persisted."""
        if len(inside := np.flatnonzero(badness <= 0)):
            values, badness, self._onset = values[inside[-1] + 1 :], badness[inside[-1] + 1 :], None
        if len(values) and (self._onset is None or badness.max() > self._onset[1]):
            self._onset = (float(values[badness.argmax()]), float(badness.max()))

    def _message(self, value: float, level: int) -> str:
        low, high = spans(self._limit)[level - 1]
        subject, _, _, axis = self.channel.words
        what = " ".join(filter(None, (self._limit.description or self.channel.plain_name, axis)))
        bound = low if abs(value - low) < abs(value - high) else high
        units = self.channel.units
        return f"{subject}: {what} is {quantity(value, units)}; the limit is {quantity(bound, units)}"


class LimitChecker:
    def __init__(self, history: History, elsewhere: frozenset[str]) -> None:
        """The limits named in `elsewhere` have monitors of their own."""
        self._history = history
        self._elsewhere = elsewhere
        self._watches: dict[str, dict[tuple[str, str], _Watch]] = {}  # by topic, then by limit and channel
        self._matched: dict[str, int] = {}  # the revision of each topic that its watches are for
        self._newest: dict[str, float] = {}
        self._recent: dict[str, Array] = {}  # the last few times of each topic

    def check(self, block: Block, usable: Callable[[Block], Array]) -> Iterator[Finding]:
        """Only the `usable` rows count, and of those only the ones that are newer than all before them."""
        yield from self.match(block.topic)
        if not (watches := self._watches[block.topic]):
            return
        time, is_usable, newest = block.session_time, usable(block), self._newest.get(block.topic, -1e300)
        rows: Array | slice = slice(None)
        is_plain = bool(time[0] > newest and is_usable.all() and (time[1:] > time[:-1]).all())
        if is_plain:
            self._newest[block.topic] = float(time[-1])
            recent = np.concatenate([self._recent.get(block.topic, time[:0]), time[-LOOK_BACK:]])
            recent = self._recent[block.topic] = recent[-LOOK_BACK:]
        else:
            time = np.where(is_usable, time, -np.inf)
            latest = np.maximum(np.maximum.accumulate(time), newest)
            self._newest[block.topic], rows = float(latest[-1]), np.flatnonzero(time == latest)
        extremes: dict[str, tuple[list[float], list[float]]] = {}
        for watch in watches.values() if len(time[rows]) else ():
            field, index = watch.channel.field, watch.channel.index
            values = block.fields.get(field)
            if values is None or values.dtype.kind == "O" or (values.ndim == 2) != (index is not None):
                continue
            if index is not None and index >= values.shape[1]:
                continue
            if is_plain and field not in extremes:
                lines = np.ascontiguousarray(values.reshape(len(values), -1).T)
                extremes[field] = (lines.min(axis=1).tolist(), lines.max(axis=1).tolist())
            if not (is_plain and watch.passes(recent, *(own[index or 0] for own in extremes[field]))):
                yield from watch.check(
                    time[rows], as_float(values[rows] if index is None else values[rows, index])
                )

    def match(self, topic: str) -> Iterator[Finding]:
        """Fits a topic's watches to its fields and the dictionary, and clears those that go."""
        series = self._history.series[topic]
        if self._matched.get(topic) == series.revision:
            return
        self._matched[topic], old, new = series.revision, self._watches.get(topic, {}), {}
        info = {topic: topic_info(series)}
        for name, limit in self._history.dictionary.limits.items():
            if limit.enabled is not False and name not in self._elsewhere:
                for channel in channels.find(limit.channel or "", info):
                    watch = old.pop((name, channel.name), None) or _Watch(name, limit, channel)
                    watch.channel = channel
                    watch.configure(name, limit)
                    new[name, channel.name] = watch
        self._watches[topic] = new
        yield from (Finding(watch.kind, self._history.end, None) for watch in old.values())

    def lapse(self, newest: dict[str, float]) -> Iterator[Finding]:
        """Clears alarms on derived channels that ended while their vehicles went on, as errors do."""
        for topic, watches in self._watches.items():
            for watch in watches.values():
                if watch.levels.level and is_derived(topic):
                    periods, vehicles = self._history.periods(), watch.channel.vehicles or newest
                    now = min(newest.get(name, -math.inf) for name in vehicles)
                    series = self._history.series[topic]
                    own = min((series.end - series.start) / max(1, len(series) - 1), _SLOWEST)
                    wait = max(_LAPSE * max(1.0, *(periods[name] for name in vehicles)), 2 * own)
                    if now - watch.latest > wait:
                        watch.levels = Levels()
                        yield Finding(watch.kind, watch.latest + wait, None)
