"""Alarms on the downlink: a silent vehicle, lost messages, and a packet that has stopped coming."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.monitoring.findings import Finding, Kind
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.history import History
from groundstation.telemetry.losses import Hole
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.traffic import Traffic, stale_after

_FIRST_WAIT = 15.0  # s for a vehicle's second packet, before which there is no telling how often it sends
_WINDOW = 10.0  # s over which losses are counted
_SETTLE = 3.0  # s from the first loss before its share means anything
_FEWEST_LOST = 5
_RAISE_SHARE, _CLEAR_SHARE = 0.03, 0.005
_MISSED_PERIODS = 10  # of a packet's expected rate; and at least
_SHORTEST_LATE = 5.0  # s


@dataclass
class _Ear:
    heard: float  # station time of the last packet
    time: float  # its session time
    messages: int = 0
    is_stale: bool = False
    is_lossy: bool = False
    silences: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=8))  # session times
    losses: deque[tuple[float, int, int]] = field(default_factory=deque)  # time, lost, messages before
    late: set[str] = field(default_factory=set)


class LinkWatch:
    def __init__(self, history: History, traffic: Traffic) -> None:
        self._history = history
        self._traffic = traffic
        self._ears: dict[str, _Ear] = {}

    def patience(self, vehicle: str) -> float:
        """Seconds on the station's clock after which a silent vehicle is stale."""
        own, pace = self._history.vehicles[vehicle], self._traffic.senders[vehicle].pace
        rates = filter(
            None, (self._history.dictionary.rate(series.topic.partition("/")[2]) for series in own)
        )
        period = 1 / rate if (rate := max(rates, default=0.0)) else self._history.period(vehicle)
        return stale_after(period / (pace if pace > 0 else 1.0)) if period else _FIRST_WAIT

    def check(self, blocks: list[Block], holes: list[Hole], now: float) -> Iterator[Finding]:
        by_vehicle: dict[str, list[Block]] = {}
        for block in blocks:
            by_vehicle.setdefault(block.vehicle, []).append(block)
        for vehicle, own in by_vehicle.items():
            received = np.concatenate([block.received for block in own])
            order = np.argsort(received, kind="stable")
            time = np.maximum.accumulate(np.concatenate([block.session_time for block in own])[order])
            ear = self._ears.setdefault(vehicle, _Ear(float(received[order[0]]), float(time[0])))
            own_holes = [hole for hole in holes if hole.vehicle == vehicle]
            yield from self._hear(vehicle, ear, received[order], np.maximum(time, ear.time), own_holes)
            yield from self._count(vehicle, ear, own_holes, time)
            yield from self._miss(vehicle, ear)
        for vehicle, ear in self._ears.items():
            if now - ear.heard > stale_after(0.0):
                yield from self._silence(vehicle, ear, ear.time, now - ear.heard)

    def _hear(
        self, vehicle: str, ear: _Ear, received: Array, time: Array, holes: list[Hole]
    ) -> Iterator[Finding]:
        """A batch may hold a whole silence, as in an offline or a fast flight."""
        if not ear.is_stale and max(received[-1] - ear.heard, time[-1] - ear.time) <= stale_after(0.0):
            ear.heard, ear.time = float(received[-1]), float(time[-1])
            return
        waits, times = np.diff(received, prepend=ear.heard), np.concatenate([[ear.time], time])
        for row in np.flatnonzero(np.maximum(waits, np.diff(times)) > stale_after(0.0)).tolist():
            before, after, wait = float(times[row]), float(times[row + 1]), float(waits[row])
            # If the vehicle's own clock shows no silence, it was the station that stalled.
            if ear.is_stale or after - before > stale_after(0.0):
                was_lost = any(hole.after <= before and after <= hole.time for hole in holes)
                if was_lost and after - before > stale_after(self._history.period(vehicle)):
                    wait = max(wait, after - before)
                yield from self._silence(vehicle, ear, before, wait)
            if ear.is_stale:
                ear.is_stale = False
                ear.silences.append((before, after))
                yield Finding(_stale(vehicle), max(after, self._due(vehicle, before)), None, value=0.0)
        ear.heard, ear.time = float(received[-1]), float(time[-1])

    def _due(self, vehicle: str, last: float) -> float:
        return last + self.patience(vehicle) * min(1.0, self._traffic.senders[vehicle].pace or 1.0)

    def _silence(self, vehicle: str, ear: _Ear, last: float, age: float) -> Iterator[Finding]:
        patience = self.patience(vehicle)
        if age > patience:
            for shown in (age,) if ear.is_stale else (patience, age):
                message = f"{unescape(vehicle)}: the last packet is {shown:.1f} s old"
                yield Finding(_stale(vehicle), self._due(vehicle, last), "warning", message, shown, shown)
            ear.is_stale = True

    def _count(self, vehicle: str, ear: _Ear, holes: list[Hole], time: Array) -> Iterator[Finding]:
        """What a silence cost belongs to the alarm for the silence."""
        for hole in sorted(holes, key=lambda hole: hole.time):
            if not any(hole.after < end and hole.time > start for start, end in ear.silences):
                messages = ear.messages + int(np.searchsorted(time, hole.time))
                ear.losses.append((hole.time, hole.lost, messages))
                if not ear.is_lossy:
                    yield from self._judge(vehicle, ear, hole.time, messages)
        ear.messages += len(time)
        yield from self._judge(vehicle, ear, ear.time, ear.messages)

    def _judge(self, vehicle: str, ear: _Ear, time: float, messages: int) -> Iterator[Finding]:
        while ear.losses and time - ear.losses[0][0] > _WINDOW:
            ear.losses.popleft()
        if not ear.is_lossy and (not ear.losses or time - ear.losses[0][0] < _SETTLE):
            return
        since, _, before = ear.losses[0] if ear.losses else (time, 0, messages)
        lost = max(0, sum(count for _, count, _ in ear.losses))
        share = lost / max(1, lost + messages - before)
        ear.is_lossy = share > _CLEAR_SHARE if ear.is_lossy else share > _RAISE_SHARE and lost >= _FEWEST_LOST
        channel = f"{derived_topic(vehicle, 'link')}/lost"
        kind = Kind("link-loss", (vehicle,), channel, "share", follows=("link-loss",))
        message = (
            f"{unescape(vehicle)}: {100 * share:.0f} % of messages lost in the last {time - since:.0f} s"
        )
        yield Finding(kind, time, "caution" if ear.is_lossy else None, message, share, share)

    def _miss(self, vehicle: str, ear: _Ear) -> Iterator[Finding]:
        resumed = ear.silences[-1][1] if ear.silences else -math.inf
        for series in self._history.vehicles[vehicle]:
            packet = series.topic.partition("/")[2]
            rate = self._history.dictionary.rate(packet)
            due = max(series.end, resumed) + (
                max(_SHORTEST_LATE, _MISSED_PERIODS / rate) if rate else math.inf
            )
            if ear.time > due or packet in ear.late:
                kind = Kind("packet-late", (vehicle,), "", "s", packet, "symptom", ("link-loss",))
                age = ear.time - series.end
                message = (
                    f"{unescape(vehicle)}: no {unescape(packet)} packet for {age:.0f} s, though it is heard"
                )
                (ear.late.add if ear.time > due else ear.late.discard)(packet)
                yield Finding(
                    kind, min(due, ear.time), "caution" if ear.time > due else None, message, age, age
                )


def _stale(vehicle: str) -> Kind:
    return Kind("stale", (vehicle,), f"{derived_topic(vehicle, 'link')}/rate", "s", follows=("stale",))
