"""Checks channels against the dictionary's limits, a block at a time."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from groundstation.alarms.alarm import Severity
from groundstation.alarms.findings import NOT_WATCHED, Finding, Kind, quantities
from groundstation.monitoring.hysteresis import Trigger
from groundstation.telemetry import channels
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.channels import Channel
from groundstation.telemetry.column import as_float
from groundstation.telemetry.dictionary import Bounds, Limit
from groundstation.telemetry.gaps import LOOK_BACK, USUAL_OF, find_gaps
from groundstation.telemetry.history import History, topic_info
from groundstation.telemetry.names import is_derived

_SEVERITIES: tuple[Severity | None, ...] = (None, "caution", "warning")
_WILD = 9e18  # beyond it, a whole number may stand for an absent one
_UNBOUNDED = (-math.inf, math.inf)
_BLIND, _BLIND_PERIODS = 3.0, 3  # s with no valid value; or so many of its longest wait so far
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
            beyond = (values < low) | (values > high)
            inside = (values >= low + margin) & (values <= high - margin)
            if (low, high) != _UNBOUNDED:  # infinity is beyond any bound, even on the open side
                beyond |= np.isinf(values)
                inside &= np.isfinite(values)
            levels[trigger.follow(time, beyond, inside, persistence, hold)] = level
        self.level = int(levels[-1])
        return levels


def spans(limit: Limit) -> list[tuple[float, float]]:
    """The values that are no caution, and those that are no warning."""
    return [(bounds or Bounds()).span for bounds in (limit.caution, limit.warning)]


class _Watch:
    def __init__(self, name: str, limit: Limit, channel: Channel, may_be_blank: bool) -> None:
        self.channel = channel
        self.is_blind = False  # its values have been invalid for long
        self._may_be_blank, self._blank_since = may_be_blank, math.nan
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
        self._has_bounds = (self._low, self._high) != _UNBOUNDED

    def passes(self, recent: Array, least: float, greatest: float) -> bool:
        """The usual case, in which all is in limits as it was before, and needs no `check`."""
        if not (-_WILD < least >= self._low and _WILD > greatest <= self._high and self.levels.is_idle):
            return False
        if not math.isnan(self._blank_since):
            return False
        self.latest, self._times, self._onset = float(recent[-1]), recent, None
        return True

    def check(self, time: Array, values: Array) -> Iterator[Finding]:
        """`time` rises. NaN is invalid, and neither in limits nor out of them. Infinity is out of them."""
        yield from self._check_blindness(time, valid := ~np.isnan(values))
        if not valid.all():
            time, values = time[valid], values[valid]
        self.latest = float(time[-1]) if len(time) else self.latest
        recent = self._times
        is_new = np.diff(time, prepend=recent[-1] if len(recent) else -np.inf) > 0  # coarse clocks repeat
        times = np.concatenate([recent, time[is_new]])
        self._times = times[-LOOK_BACK:]
        with np.errstate(invalid="ignore"):
            badness = np.fmax(self._low - values, values - self._high)
        badness[np.isinf(values)] = np.inf if self._has_bounds else -np.inf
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
                if self._onset:
                    found[1:1] = [(time[start], *self._onset), found[0]]
                self._onset = None
                for moment, value, bad in found:
                    if bad > 0 or not self._said:  # hysteresis may hold it while the value is within limits
                        self._said = self._message(value, level)
                    yield Finding(self.kind, float(moment), _SEVERITIES[level], self._said, value, bad)
                continue
            if start or before:
                yield Finding(self.kind, float(time[start]), None, value=float(values[start]))
            self._note_onset(values[start:stop], badness[start:stop])

    @property
    def blindness(self) -> Kind:
        name, channel = self.kind.name, self.channel
        return Kind(
            NOT_WATCHED, channel.vehicles, channel.name, part=f"{name} {channel.name}", role="symptom"
        )

    def _check_blindness(self, time: Array, valid: Array) -> Iterator[Finding]:
        """A field that is only sent less often than its packet is waited for."""
        if self._may_be_blank or not self._has_bounds or not len(time):
            return
        usual = np.diff(self._times[-USUAL_OF:]).max(initial=0.0)
        starts = np.flatnonzero(np.diff(valid, prepend=not valid[0]))
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(time)], strict=True):
            if valid[start]:
                if self.is_blind:
                    yield Finding(self.blindness, float(time[start]), None)
                self.is_blind, self._blank_since = False, math.nan
                continue
            if math.isnan(self._blank_since):
                self._blank_since = float(time[start])
            due = self._blank_since + max(_BLIND, _BLIND_PERIODS * usual)
            if time[stop - 1] >= due and not self.is_blind:
                self.is_blind = True
                subject, what = self._words()
                reason = f"{what} has no valid value"
                message = f"{subject}: the limit {self.kind.name} cannot be watched, since {reason}"
                yield Finding(self.blindness, due, "caution", message)

    def _words(self) -> tuple[str, str]:
        subject, _, _, axis = self.channel.words
        return subject, " ".join(filter(None, (self._limit.description or self.channel.plain_name, axis)))

    def _note_onset(self, values: Array, badness: Array) -> None:
        """Keeps the worst of the values beyond the limit that have not yet persisted."""
        if len(inside := np.flatnonzero(badness <= 0)):
            values, badness, self._onset = values[inside[-1] + 1 :], badness[inside[-1] + 1 :], None
        if len(values) and (self._onset is None or badness.max() > self._onset[1]):
            self._onset = (float(values[badness.argmax()]), float(badness.max()))

    def _message(self, value: float, level: int) -> str:
        low, high = spans(self._limit)[level - 1]
        subject, what = self._words()
        bound = low if math.isinf(high) or (math.isfinite(low) and value < (low + high) / 2) else high
        found, allowed = quantities([value, bound], self.channel.units)
        return f"{subject}: {what} is {found}; the limit is {allowed}"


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
            if values is None or not _holds(values, index):
                yield from watch.check(time[rows], np.full(len(time[rows]), np.nan))
                continue
            if is_plain and field not in extremes:
                lines = np.ascontiguousarray(values.reshape(len(values), -1).T)
                extremes[field] = (lines.min(axis=1).tolist(), lines.max(axis=1).tolist())
            if not (is_plain and watch.passes(recent, *(own[index or 0] for own in extremes[field]))):
                own = values[rows] if index is None else values[rows, index]
                yield from watch.check(time[rows], own if own.dtype.kind == "f" else as_float(own))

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
                    watch = old.pop((name, channel.name), None) or _Watch(
                        name, limit, channel, self._may_be_blank(topic)
                    )
                    watch.channel = channel
                    watch.configure(name, limit)
                    new[name, channel.name] = watch
        self._watches[topic] = new
        for watch in old.values():
            yield from (Finding(kind, self._history.end, None) for kind in (watch.kind, watch.blindness))

    def _may_be_blank(self, topic: str) -> bool:
        """A formula may say that it has no value. Built-in channels have their own monitors."""
        formula = self._history.dictionary.derived.get(topic.rpartition("/")[2])
        return is_derived(topic) and (
            formula is None or re.search(r"\bnan\b", formula.expression) is not None
        )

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


def _holds(values: Array, index: int | None) -> bool:
    """Whether a field has numbers at that index; with None, single ones."""
    if values.dtype.kind == "O":
        return False
    return values.ndim == 1 if index is None else values.ndim == 2 and index < values.shape[1]
