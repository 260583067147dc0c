"""Puts every vehicle on one session time, whatever its own clock does.

A change of `boot` is a restart. With no `boot`, a timestamp near the clock's beginning may be a restart or
just an old packet, so such rows wait until the rows after them show which.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.history import is_present

_STEP_BACK = 1.0  # s; less is only disorder
_LEAP = 1e6  # s; more is another time base, or a corrupt timestamp
_CONFIRM_ROWS = 50
_CONFIRM_TIME = 0.5  # s on the station's clock
_SAME_CLOCK = 0.5  # s within which two restarted clocks are taken to be one
_RECENT = 2.0  # s on the station's clock


@dataclass
class Epoch:
    """One run of a vehicle's clock."""

    offset: float  # s to add to its timestamps
    first: float
    first_received: float
    boot: object = None
    latest: float = -math.inf
    latest_received: float = -math.inf
    latest_by_topic: dict[str, float] = field(default_factory=dict)

    def advance(self, topic: str, time: float, received: float) -> None:
        self.latest_by_topic[topic] = max(time, self.latest_by_topic.get(topic, -math.inf))
        if time >= self.latest:
            self.latest, self.latest_received = time, received

    def doubts(self, topic: str, time: float) -> bool:
        latest = self.latest_by_topic.get(topic, -math.inf)
        back = time < latest - _STEP_BACK and (time < latest / 2 or abs(time - self.first) < _STEP_BACK)
        return back or abs(time - self.latest) > _LEAP


class _Row(NamedTuple):
    order: float
    topic: str
    time: float
    received: float
    boot: object
    live: bool
    offsets: Array  # of its block, to be filled in
    number: int


class Clocks:
    def __init__(self, on_shift: Callable[[str, Epoch, bool], None]) -> None:
        """`on_shift` hears of each new offset, and whether a restart caused it."""
        self.current: dict[str, Epoch] = {}
        self._past: dict[tuple[str, object], Epoch] = {}  # by vehicle and boot
        self._waiting: dict[str, list[Block]] = {}
        self._on_shift = on_shift

    def place(self, blocks: list[Block], now: float) -> list[Block]:
        """The blocks with their session time. Doubtful rows come out of a later call; `now=inf` frees all."""
        by_vehicle, self._waiting = self._waiting, {}
        for block in blocks:
            by_vehicle.setdefault(block.vehicle, []).append(block)
        placed = []
        for vehicle, own in by_vehicle.items():
            if vehicle not in self.current:
                first = min(own, key=lambda block: block.order[0])
                self._begin(
                    vehicle, float(first.time[0]), float(first.received[0]), _boots(first.take(slice(1)))[0]
                )
            placed += self._place_plainly(self.current[vehicle], own) or self._place_by_row(vehicle, own, now)
        return placed

    def _place_plainly(self, epoch: Epoch, blocks: list[Block]) -> list[Block]:
        """The usual case, in which nothing is in doubt. Otherwise gives nothing."""
        seen: dict[str, float] = {}
        for block in blocks:
            boot = block.fields.get("boot")
            before = seen.get(block.topic, epoch.latest_by_topic.get(block.topic, -math.inf))
            latest = np.maximum(np.maximum.accumulate(block.time), before)
            seen[block.topic] = float(latest[-1])
            anchor = max(epoch.latest, epoch.first)
            if (
                ("stored" in block.fields and not block.is_live().all())
                or (boot is not None and (boot.ndim > 1 or (boot != epoch.boot).any()))
                or (block.time < latest - _STEP_BACK).any()
                or max(abs(latest[-1] - anchor), abs(block.time.min() - anchor)) > _LEAP
            ):
                return []
        for block in blocks:
            epoch.advance(block.topic, float(block.time.max()), float(block.received[-1]))
        return [replace(block, session_time=block.time + epoch.offset) for block in blocks]

    def _place_by_row(self, vehicle: str, blocks: list[Block], now: float) -> list[Block]:
        offsets = [np.full(len(block), np.nan) for block in blocks]
        rows = [
            _Row(order, block.topic, time, received, boot, live, own, number)
            for block, own in zip(blocks, offsets, strict=True)
            for number, (order, time, received, boot, live) in enumerate(
                zip(
                    block.order.tolist(),
                    block.time.tolist(),
                    block.received.tolist(),
                    _boots(block),
                    block.is_live().tolist(),
                    strict=True,
                )
            )
        ]
        held: list[_Row] = []
        for row in sorted(rows, key=lambda row: row.order):
            self._judge(vehicle, row, held)
        if held and (now == math.inf or (len(held) > 1 and now - held[0].received > _CONFIRM_TIME)):
            self._settle(vehicle, held, restarted=len(held) > 1)
        placed = []
        for block, own in zip(blocks, offsets, strict=True):
            settled = ~np.isnan(own)
            if settled.any():
                placed.append(replace(block, session_time=block.time + own).take(settled))
            if not settled.all():
                self._waiting.setdefault(vehicle, []).append(block.take(~settled))
        return placed

    def _judge(self, vehicle: str, row: _Row, held: list[_Row]) -> None:
        epoch = self.current[vehicle]
        if row.boot is not None and row.live and (vehicle, row.boot) not in self._past:
            self._settle(vehicle, held, restarted=False)
            if epoch.boot is not None:
                epoch = self._begin(vehicle, row.time, row.received, row.boot)
            epoch.boot, self._past[vehicle, row.boot] = row.boot, epoch
        if row.boot is not None or not row.live:
            _assign(self._past.get((vehicle, row.boot), epoch), row)
        elif held and abs(row.time - held[-1].time) <= max(_STEP_BACK, abs(row.time - epoch.latest)):
            held.append(row)
            if len(held) >= _CONFIRM_ROWS:
                self._settle(vehicle, held, restarted=True)
        else:
            self._settle(vehicle, held, restarted=False)
            if epoch.latest > -math.inf and epoch.doubts(row.topic, row.time):
                held.append(row)
            else:
                _assign(epoch, row)

    def _settle(self, vehicle: str, held: list[_Row], restarted: bool) -> None:
        epoch = self._begin(vehicle, held[0].time, held[0].received) if restarted else self.current[vehicle]
        for row in held:
            _assign(epoch, row)
        held.clear()

    def _begin(self, vehicle: str, time: float, received: float, boot: object = None) -> Epoch:
        previous = self.current.get(vehicle)
        offset = self._offset(vehicle, time, received)
        epoch = self.current[vehicle] = Epoch(offset, time, received, boot)
        if boot is not None:
            self._past[vehicle, boot] = epoch
        if previous or offset:
            self._on_shift(vehicle, epoch, previous is not None)
        return epoch

    def _offset(self, vehicle: str, time: float, received: float) -> float:
        previous = self.current.get(vehicle)
        others = [epoch for name, epoch in self.current.items() if name != vehicle]
        floor = previous.latest + previous.offset if previous else -math.inf
        for other in others:  # vehicles that restart together still share a time base
            drift = (time - other.first) - (received - other.first_received)
            may_share = time + other.offset > floor if previous else other.first_received < received
            if other.offset and abs(drift) < _SAME_CLOCK and may_share:
                return other.offset
        heard = [other for other in others if abs(received - other.latest_received) < _RECENT]
        if previous is None:
            now = max((other.latest + other.offset for other in others), default=-math.inf)
            return now - time if math.isfinite(now) and abs(now - time) > _LEAP else 0.0
        if 0 < time - previous.latest < _LEAP:  # the program restarted, and its clock ran on
            return previous.offset
        estimates = [
            epoch.latest + epoch.offset + (received - epoch.latest_received) for epoch in heard or [previous]
        ]
        return max(*estimates, floor + 1e-3) - time


def _assign(epoch: Epoch, row: _Row) -> None:
    if epoch.latest > -math.inf and abs(row.time - epoch.latest) > _LEAP:
        row.offsets[row.number] = epoch.offset + epoch.latest - row.time  # a corrupt timestamp goes at "now"
        return
    row.offsets[row.number] = epoch.offset
    if row.live:
        epoch.advance(row.topic, row.time, row.received)


def _boots(block: Block) -> list[object]:
    boot = block.fields.get("boot")
    if boot is None or boot.ndim > 1:
        return [None] * len(block)
    return [
        value if present else None for value, present in zip(boot.tolist(), is_present(boot), strict=True)
    ]
