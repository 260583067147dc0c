"""Puts every vehicle on one session time, whatever its own clock does.

A change of `boot` is a restart. With no `boot`, a timestamp near the clock's beginning may be a restart or
just an old packet. One far ahead may follow a silence, or be a mistake. Such rows wait until the rows after
them show which.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.epoch import LEAP, STEP_AHEAD, STEP_BACK, Epoch
from groundstation.telemetry.history import is_present

_CONFIRM_ROWS = 50
_CONFIRM_TIME = 0.5  # s on the station's clock
_FEWEST_FOR_RESTART = 3  # rows
_WILD = 1000.0  # s ahead, at which a topic's own next packet is enough to contradict one
_SAME_CLOCK = 0.5  # s within which two restarted clocks are taken to be one
_RECENT = 2.0  # s on the station's clock


class _Row(NamedTuple):
    order: float
    topic: str
    time: float
    received: float
    boot: object
    live: bool
    times: Array  # of its block
    offsets: Array  # of its block, to be filled in
    number: int


class Clocks:
    def __init__(self, on_shift: Callable[[str, Epoch, bool], None], on_stray: Callable[[str], None]) -> None:
        """`on_shift` hears of each new offset, and if a restart caused it; `on_stray` of a mistimed topic."""
        self.current: dict[str, Epoch] = {}
        self._past: dict[tuple[str, object], Epoch] = {}  # by vehicle and boot
        self._waiting: dict[str, list[Block]] = {}
        self._strayed: set[str] = set()  # topics
        self._on_shift, self._on_stray = on_shift, on_stray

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
            first, last = float(block.time.min()), float(block.time.max())
            seen[block.topic] = max(last, before)
            is_plain = (
                epoch.is_live
                and ("stored" not in block.fields or block.is_live().all())
                and (boot is None or (boot.ndim == 1 and (boot == epoch.boot).all()))
                and first >= epoch.latest - LEAP
            )
            if is_plain and (first < max(last, before) - STEP_BACK or last > epoch.latest + STEP_AHEAD):
                latest = np.maximum(np.maximum.accumulate(block.time), before)
                steps = np.diff(np.maximum(latest, epoch.latest), prepend=epoch.latest)
                is_plain = (block.time >= latest - STEP_BACK).all() and steps.max() <= STEP_AHEAD
            if not is_plain:
                return []
        for block in blocks:
            epoch.advance(block.topic, float(block.time.max()), float(block.received[-1]))
        return [
            Block(one.topic, one.time, one.time + epoch.offset, one.received, one.order, one.fields)
            for one in blocks
        ]

    def _place_by_row(self, vehicle: str, blocks: list[Block], now: float) -> list[Block]:
        offsets = [np.full(len(block), np.nan) for block in blocks]
        rows = [
            _Row(order, block.topic, time, received, boot, live, block.time, own, number)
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
        if held and now - held[0].received > _CONFIRM_TIME:
            epoch = self.current[vehicle]
            is_step = epoch.is_ahead(held[0].time, held[0].received) and not epoch.is_foreign(held[0].time)
            if (confirmed := is_step or len(held) >= _FEWEST_FOR_RESTART) or now == math.inf:
                self._settle(vehicle, held, confirmed)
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
        if row.boot is not None and (vehicle, row.boot) not in self._past:
            self._settle(vehicle, held, confirmed=False)
            if epoch.boot is None:
                epoch.boot, self._past[vehicle, row.boot] = row.boot, epoch
            elif row.live:
                epoch = self._begin(vehicle, row.time, row.received, row.boot, restarted=epoch.is_live)
            else:  # stored before a restart that the station never saw: all it can do is put them first
                newest = max(row.time, float(row.times.max()))
                offset = epoch.first + epoch.offset - newest - STEP_BACK
                self._past[vehicle, row.boot] = Epoch(offset, row.time, row.received, row.boot)
        own = self._past.get((vehicle, row.boot), epoch)
        if own is not epoch or not row.live:
            self._assign(own, row)
        elif held and abs(row.time - held[-1].time) <= max(STEP_BACK, abs(row.time - epoch.latest)):
            held.append(row)
            if len(held) >= _CONFIRM_ROWS:
                self._settle(vehicle, held, confirmed=True)
        else:
            ahead = held[0].time - epoch.latest if held else 0.0
            only_disorder = 0 < ahead < _WILD and (row.topic == held[0].topic or row.time < epoch.latest)
            self._settle(vehicle, held, confirmed=only_disorder)
            restarting = row.boot is None and epoch.is_beginning(row.topic, row.time)
            if (
                row.topic in self._strayed
                and epoch.is_ahead(row.time, row.received)
                and row.received - epoch.latest_received < _RECENT
            ):
                self._assign(epoch, row, is_stray=True)
            elif restarting or epoch.is_ahead(row.time, row.received) or epoch.is_foreign(row.time):
                held.append(row)
            else:
                self._assign(epoch, row)

    def _settle(self, vehicle: str, held: list[_Row], confirmed: bool) -> None:
        """`confirmed` means that the clock really has gone where the held rows say."""
        epoch = self.current[vehicle]
        if held and confirmed and (held[0].time < epoch.latest or epoch.is_foreign(held[0].time)):
            restarted = held[0].time < epoch.latest and held[0].boot is None
            epoch = self._begin(vehicle, held[0].time, held[0].received, held[0].boot, restarted)
        for row in held:
            self._assign(epoch, row, is_stray=not confirmed and row.time > epoch.latest)
        held.clear()

    def _assign(self, epoch: Epoch, row: _Row, is_stray: bool = False) -> None:
        if is_stray or epoch.is_foreign(row.time):
            row.offsets[row.number] = epoch.offset + epoch.latest - row.time
            self._on_stray(row.topic)
            self._strayed.add(row.topic)
            return
        row.offsets[row.number] = epoch.offset
        if row.live:
            epoch.advance(row.topic, row.time, row.received)
        elif not epoch.is_live:
            epoch.latest = max(epoch.latest, row.time)

    def _begin(
        self, vehicle: str, time: float, received: float, boot: object, restarted: bool = False
    ) -> Epoch:
        offset = self._offset(vehicle, time, received)
        epoch = self.current[vehicle] = Epoch(offset, time, received, boot)
        if boot is not None:
            self._past[vehicle, boot] = epoch
        if restarted or offset:
            self._on_shift(vehicle, epoch, restarted)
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
            return now - time if math.isfinite(now) and abs(now - time) > LEAP else 0.0
        if 0 < time - previous.latest < LEAP:  # the program restarted, and its clock ran on
            return previous.offset
        estimates = [
            epoch.latest + epoch.offset + (received - epoch.latest_received) for epoch in heard or [previous]
        ]
        return max(*estimates, floor + 1e-3) - time


def _boots(block: Block) -> list[object]:
    boot = block.fields.get("boot")
    if boot is None or boot.ndim > 1:
        return [None] * len(block)
    return [
        value if present else None for value, present in zip(boot.tolist(), is_present(boot), strict=True)
    ]
