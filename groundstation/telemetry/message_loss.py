"""Counts a vehicle's lost messages from the holes in `seq`, however it numbers them.

Each topic may have a count of its own; or several may share one; or a slow one may carry a fast one's.
"""

import math
from collections import deque
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.clocks.rows import boots_of
from groundstation.telemetry.column import as_float
from groundstation.telemetry.sequence_counter import Counter, Hole, Message

_KEPT = 256  # rows of each topic, from which its numbering is told
_COMPARED, _NEIGHBOURS = 32, 8  # rows of the slower topic; and of the faster, on each side of those
_EAGER = 50  # looks at the numbering, after which there is at most one a second
_MOST_TOPICS = 32  # that are compared with one another


class _Rows(NamedTuple):
    seq: Array
    time: Array
    received: Array
    boot: Array

    @classmethod
    def of(cls, block: Block) -> "_Rows":
        boot = block.fields.get("boot")
        if boot is None or boot.dtype.kind not in "iu" or boot.ndim > 1:
            boot = np.full(len(block), None) if boot is None else np.array(boots_of(block), object)
        rows = cls(as_float(block.fields["seq"]), block.session_time, block.received, boot)
        return rows if block.fields["seq"].dtype.kind != "f" else rows.take(~np.isnan(rows.seq))

    @classmethod
    def join(cls, parts: list["_Rows"]) -> "_Rows":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array | slice) -> "_Rows":
        return _Rows(*(column[rows] for column in self))

    def message(self, row: int) -> Message:
        return Message(float(self.seq[row]), float(self.time[row]), float(self.received[row]), self.boot[row])


class _Count(NamedTuple):
    topics: frozenset[str]
    stride: float  # 0 for numbers that are another topic's, and say nothing of this one's losses


class Losses:
    def __init__(self) -> None:
        self.lost = 0
        self._recent: dict[str, deque[_Rows]] = {}
        self._sharing: set[frozenset[str]] = set()  # pairs of topics
        self._strides: dict[str, float] = {}
        self._counts: dict[str, _Count] = {}  # by topic
        self._counters: dict[_Count, Counter] = {}
        self._holes: deque[tuple[_Count, Hole]] = deque(maxlen=4096)
        self._unread: dict[str, deque[float]] = {}  # by topic, when each came
        self._looks, self._looked = 0, -math.inf

    @property
    def is_numbered(self) -> bool:
        return bool(self._counts)

    def note_unread(self, topic: str, received: float) -> None:
        """It came, so the number that it took is no loss on the link."""
        self._unread.setdefault(topic, deque(maxlen=100_000)).append(received)

    def add(self, blocks: Iterable[Block]) -> list[Hole]:
        fresh: dict[str, list[_Rows]] = {}
        for block in blocks:
            if "seq" in block.fields and len((rows := _Rows.of(block)).seq):
                fresh.setdefault(block.topic, []).append(rows)
        if not fresh:
            return []
        for topic in fresh.keys() - self._counts.keys():
            self._recent[topic], self._looked = deque(), -math.inf
            self._counts[topic] = _Count(frozenset({topic}), 1.0)
            self._counters[self._counts[topic]] = Counter()
        merged, holes = self._merged(fresh), []
        if not all(self._counters[count].takes_plainly(rows.seq) for count, rows in merged.items()):
            newest = max(float(rows.time[-1]) for rows in merged.values())
            if len(self._counts) > 1 and (self._looks < _EAGER or newest - self._looked >= 1):
                self._looks, self._looked = self._looks + 1, newest
                holes = self._renumber(fresh)
                merged = self._merged(fresh)
        for count, rows in merged.items():
            holes += self._count(count, rows)
        for topic, parts in fresh.items():
            self._remember(topic, parts)
        self.lost += sum(hole.lost for hole in holes)
        return holes

    def _merged(self, by_topic: dict[str, list[_Rows]]) -> dict[_Count, _Rows]:
        parts: dict[_Count, list[_Rows]] = {}
        for topic, own in by_topic.items():
            if self._counts[topic].stride:
                parts.setdefault(self._counts[topic], []).extend(own)
        merged = {count: _Rows.join(own) for count, own in parts.items()}
        return {
            count: rows.take(np.lexsort((rows.seq, rows.time, rows.received)))
            if len(count.topics) > 1
            else rows
            for count, rows in merged.items()
        }

    def _remember(self, topic: str, parts: list[_Rows]) -> None:
        recent = self._recent[topic]
        for rows in parts:
            if len(rows.seq) > _KEPT:
                recent.clear()
                rows = _Rows(*(column[-_KEPT:].copy() for column in rows))
            recent.append(rows)
        while len(recent) > _KEPT // 2:
            recent.popleft()

    def _count(self, count: _Count, rows: _Rows) -> list[Hole]:
        counter = self._counters[count]
        if not len(rows.seq):
            return []
        if counter.takes_plainly(rows.seq):
            counter.add_plain(rows.message(0), rows.message(-1), len(rows.seq))
            return []
        holes = []
        for message in map(Message, *(column.tolist() for column in rows)):
            if (hole := counter.add(message)) and (hole := self._less_unread(count, hole)).lost:
                holes.append(hole)
        self._holes += ((count, hole) for hole in holes)
        return holes

    def _less_unread(self, count: _Count, hole: Hole) -> Hole:
        lost = hole.lost
        for times in (self._unread[topic] for topic in count.topics & self._unread.keys()):
            while lost > 0 and times and times[0] <= hole.received[1]:
                if times.popleft() >= hole.received[0]:
                    lost -= 1
        return hole._replace(lost=lost)

    def _renumber(self, fresh: dict[str, list[_Rows]]) -> list[Hole]:
        """Looks at how the topics are numbered. Where that has changed, counts the recent rows again."""
        known = {topic: _Rows.join([*own, *fresh.get(topic, ())]) for topic, own in self._recent.items()}
        self._compare(dict(list(known.items())[:_MOST_TOPICS]))
        groups = {topic: frozenset({topic}) for topic in known}
        for pair in self._sharing:
            together = frozenset().union(*(groups[topic] for topic in pair))
            groups |= dict.fromkeys(together, together)
        counts = {
            topic: _Count(group, self._strides.get(topic, 1.0) if len(group) == 1 else 1.0)
            for topic, group in groups.items()
        }
        changed = [topic for topic in counts if counts[topic] != self._counts[topic]]
        past = {topic: _Rows.join(list(self._recent[topic])) for topic in changed if self._recent[topic]}
        is_cut = (
            rows
            for topic, rows in past.items()
            if len(self._recent[topic]) >= _KEPT // 2 or len(rows.seq) >= _KEPT
        )
        since = max((float(rows.time[0]) for rows in is_cut), default=-math.inf)
        old = {self._counts[topic] for topic in changed}
        holes = [
            hole._replace(lost=-hole.lost)
            for count, hole in self._holes
            if count in old and hole.time > since
        ]
        self._holes = deque((one for one in self._holes if one[0] not in old), self._holes.maxlen)
        self._counts = counts
        self._counters = {
            count: self._counters.get(count) or Counter(count.stride) for count in counts.values()
        }
        again = self._merged({topic: [rows.take(rows.time >= since)] for topic, rows in past.items()})
        return holes + [hole for count, rows in again.items() for hole in self._count(count, rows)]

    def _compare(self, known: dict[str, _Rows]) -> None:
        ordered = {topic: rows.take(np.argsort(rows.time, kind="stable")) for topic, rows in known.items()}
        periods = {
            topic: np.ptp(rows.time) / (len(rows.seq) - 1) if len(rows.seq) > 1 else math.inf
            for topic, rows in known.items()
        }
        borrowers = set()
        for slow, fast in permutations(known, 2):
            if (periods[slow], slow) < (periods[fast], fast) or not (
                found := _overlap(ordered[slow], ordered[fast])
            ):
                continue
            between, same = found
            if between > 0.8:
                self._sharing.add(frozenset((slow, fast)))
            else:
                self._sharing.discard(frozenset((slow, fast)))
            steps = np.diff(ordered[slow].seq)
            if same > 0.8 and len(steps := steps[steps > 0]) and (steps > 1).mean() > 0.8:
                stride = float(np.median(steps))
                self._strides[slow] = stride if len(steps) > 2 and (steps % stride == 0).mean() > 0.8 else 0.0
                borrowers.add(slow)
            elif slow not in borrowers and len(steps) and (steps == 1).mean() > 0.5:
                self._strides.pop(slow, None)


def _overlap(slow: _Rows, fast: _Rows) -> tuple[float, float] | None:
    """The shares of one topic's numbers that lie between the other's of that moment, and that equal one."""
    slack = 2 * float(np.ptp(fast.time)) / max(1, len(fast.time) - 1) + 0.1
    rows = np.flatnonzero((slow.time >= fast.time[0] - slack) & (slow.time <= fast.time[-1] + slack))
    if not len(rows):
        return None
    rows = rows[:: max(1, len(rows) // _COMPARED)]
    places = np.searchsorted(fast.time, slow.time[rows])[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    near, seq = fast.seq[places.clip(0, len(fast.seq) - 1)], slow.seq[rows, None]
    distance = abs(near - seq).min(axis=1)
    return float(((distance > 0) & (distance <= _NEIGHBOURS)).mean()), float((distance == 0).mean())
