"""Alarms on the downlink: a silent vehicle, lost messages, and a packet that has stopped coming."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.alarms.findings import Finding, Kind
from groundstation.telemetry.block import Array, Block, group_by_vehicle
from groundstation.telemetry.history import History
from groundstation.telemetry.link_statistics import Traffic, stale_after
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.sequence_counter import Hole

_FIRST_WAIT = 15.0  # s for a vehicle's second packet, before which there is no telling how often it sends
_WINDOW = 10.0  # s over which losses are counted
_SETTLE = 3.0  # s from the first loss before its share means anything
_FEWEST_LOST = 5
_RAISE_SHARE, _CLEAR_SHARE = 0.03, 0.005
_MISSED_PERIODS = 10  # of a packet's expected rate; and at least
_SHORTEST_LATE = 5.0  # s


@dataclass
class _Reception:
    heard: float  # station time of the last packet
    time: float  # its session time
    messages: int = 0
    is_stale: bool = False
    is_lossy: bool = False
    silences: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=8))  # session times
    losses: deque[tuple[float, int, int]] = field(default_factory=deque)  # time, lost, messages before
    late: set[str] = field(default_factory=set)


class LinkWatch:
    def __init__(self, history: History, traffic: Traffic, heard: Callable[[str], float]) -> None:
        """`heard` gives the arrival of a vehicle's last row, which may still be waiting for its time."""
        self._heard = heard
        self._history = history
        self._traffic = traffic
        self._links: dict[str, _Reception] = {}

    def patience(self, vehicle: str) -> float:
        """Seconds on the station's clock after which a silent vehicle is stale."""
        own, pace = self._history.vehicles[vehicle], self._traffic.senders[vehicle].pace
        rates = filter(
            None, (self._history.dictionary.rate(series.topic.partition("/")[2]) for series in own)
        )
        period = 1 / rate if (rate := max(rates, default=0.0)) else self._history.period(vehicle)
        if not period:
            return _FIRST_WAIT
        return stale_after(period / pace if pace > 0 else period)

    def check(self, blocks: list[Block], holes: dict[str, list[Hole]], now: float) -> Iterator[Finding]:
        for vehicle, own in group_by_vehicle(blocks).items():
            received = np.concatenate([block.received for block in own])
            order = np.argsort(received, kind="stable")
            time = np.maximum.accumulate(np.concatenate([block.session_time for block in own])[order])
            link = self._links.setdefault(vehicle, _Reception(float(received[order[0]]), float(time[0])))
            own_holes = holes.get(vehicle, [])
            yield from self._hear(vehicle, link, received[order], np.maximum(time, link.time), own_holes)
            yield from self._count(vehicle, link, own_holes, time)
            yield from self._miss(vehicle, link)
        for vehicle, link in self._links.items():
            if (silence := now - max(link.heard, self._heard(vehicle))) > stale_after(0.0):
                yield from self._silence(vehicle, link, link.time, silence)

    def _hear(
        self, vehicle: str, link: _Reception, received: Array, time: Array, holes: list[Hole]
    ) -> Iterator[Finding]:
        """A batch may hold a whole silence, as in an offline or a fast flight."""
        if not link.is_stale and max(received[-1] - link.heard, time[-1] - link.time) <= stale_after(0.0):
            link.heard, link.time = float(received[-1]), float(time[-1])
            return
        waits, times = np.diff(received, prepend=link.heard), np.concatenate([[link.time], time])
        follows_silence = np.maximum(waits, np.diff(times)) > stale_after(0.0)
        follows_silence[0] |= link.is_stale  # whatever raised the alarm, a packet ends it
        for row in np.flatnonzero(follows_silence).tolist():
            before, after, wait = float(times[row]), float(times[row + 1]), float(waits[row])
            # If the vehicle's own clock shows no silence, it was the station that stalled.
            if link.is_stale or after - before > stale_after(0.0):
                was_lost = any(hole.after <= before and after <= hole.time for hole in holes)
                if was_lost and after - before > stale_after(self._history.period(vehicle)):
                    wait = max(wait, after - before)
                yield from self._silence(vehicle, link, before, wait)
            if link.is_stale:
                link.is_stale = False
                link.silences.append((before, after))
                yield Finding(_stale(vehicle), max(after, self._due(vehicle, before)), None, value=0.0)
        link.heard, link.time = float(received[-1]), float(time[-1])

    def _due(self, vehicle: str, last: float) -> float:
        return last + self.patience(vehicle) * min(1.0, self._traffic.senders[vehicle].pace or 1.0)

    def _silence(self, vehicle: str, link: _Reception, last: float, age: float) -> Iterator[Finding]:
        patience = self.patience(vehicle)
        if age > patience:
            for shown in (age,) if link.is_stale else (patience, age):
                message = f"{unescape(vehicle)}: the last packet is {shown:.1f} s old"
                yield Finding(_stale(vehicle), self._due(vehicle, last), "warning", message, shown, shown)
            link.is_stale = True

    def _count(self, vehicle: str, link: _Reception, holes: list[Hole], time: Array) -> Iterator[Finding]:
        """What a silence cost belongs to the alarm for the silence."""
        for hole in sorted(holes, key=lambda hole: hole.time):
            if not any(hole.after < end and hole.time > start for start, end in link.silences):
                messages = link.messages + int(np.searchsorted(time, hole.time))
                link.losses.append((hole.time, hole.lost, messages))
                if not link.is_lossy:
                    yield from self._judge(vehicle, link, hole.time, messages)
        link.messages += len(time)
        yield from self._judge(vehicle, link, link.time, link.messages)

    def _judge(self, vehicle: str, link: _Reception, time: float, messages: int) -> Iterator[Finding]:
        while link.losses and time - link.losses[0][0] > _WINDOW:
            link.losses.popleft()
        if not link.is_lossy and (not link.losses or time - link.losses[0][0] < _SETTLE):
            return
        since, _, before = link.losses[0] if link.losses else (time, 0, messages)
        lost = max(0, sum(count for _, count, _ in link.losses))
        share = lost / max(1, lost + messages - before)
        link.is_lossy = (
            share > _CLEAR_SHARE if link.is_lossy else share > _RAISE_SHARE and lost >= _FEWEST_LOST
        )
        channel = f"{derived_topic(vehicle, 'link')}/lost"
        kind = Kind("link-loss", (vehicle,), channel, "share", follows=("link-loss",))
        message = (
            f"{unescape(vehicle)}: {100 * share:.0f} % of messages lost in the last {time - since:.0f} s"
        )
        yield Finding(kind, time, "caution" if link.is_lossy else None, message, share, share)

    def _miss(self, vehicle: str, link: _Reception) -> Iterator[Finding]:
        resumed = link.silences[-1][1] if link.silences else -math.inf
        for series in self._history.vehicles[vehicle]:
            packet = series.topic.partition("/")[2]
            rate = self._history.dictionary.rate(packet)
            allowed = max(_SHORTEST_LATE, _MISSED_PERIODS / rate) if rate else math.inf
            due = max(series.end, resumed) + allowed
            if link.time > due or packet in link.late:
                kind = Kind("packet-late", (vehicle,), "", "s", packet, "symptom", ("link-loss",))
                age = link.time - series.end
                message = (
                    f"{unescape(vehicle)}: no {unescape(packet)} packet for {age:.0f} s, though it is heard"
                )
                if link.time > due:
                    link.late.add(packet)
                else:
                    link.late.discard(packet)
                yield Finding(
                    kind, min(due, link.time), "caution" if link.time > due else None, message, age, age
                )


def _stale(vehicle: str) -> Kind:
    return Kind("stale", (vehicle,), f"{derived_topic(vehicle, 'link')}/rate", "s", follows=("stale",))
