"""Blocks as single rows in order of arrival, for when a clock is in doubt, and back again."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.clocks.time_types import Arrival, SessionTime
from groundstation.telemetry.column import is_present


class Row(NamedTuple):
    order: float
    topic: str
    stamp: float  # in the clock's own unit; NaN if it has none
    arrival: Arrival
    boot: object
    is_live: bool
    block: Block
    number: int  # in its block


class Placed(NamedTuple):
    row: Row
    unit: float
    reading: float
    time: SessionTime


def rows_of(blocks: Iterable[Block]) -> list[Row]:
    rows = []
    for block in blocks:
        columns = (block.order.tolist(), block.time.tolist(), block.received.tolist(), boots_of(block))
        for number, (order, stamp, arrival, boot, is_live) in enumerate(
            zip(*columns, block.is_live().tolist(), strict=True)
        ):
            rows.append(Row(order, block.topic, stamp, arrival, boot, is_live, block, number))
    return sorted(rows, key=lambda row: row.order)


def blocks_of(rows: Iterable[Row]) -> list[Block]:
    parts: dict[int, list[Row]] = {}
    for row in rows:
        parts.setdefault(id(row.block), []).append(row)
    return [own[0].block.take(np.array([row.number for row in own])) for own in parts.values()]


def timed_blocks(placed: Iterable[Placed]) -> list[Block]:
    parts: dict[int, list[Placed]] = {}
    for one in sorted(placed, key=lambda one: one.row.order):
        parts.setdefault(id(one.row.block), []).append(one)
    blocks = []
    for own in parts.values():
        (block,) = blocks_of(one.row for one in own)
        readings, times = np.array([(one.reading, one.time) for one in own]).T
        blocks.append(timed(block, readings, times, any(one.unit != 1 for one in own)))
    return blocks


def timed(block: Block, readings: Array, times: Array, keeps_stamp: bool) -> Block:
    """A stamp that is not in seconds is kept as a field too."""
    if keeps_stamp and "timestamp" not in block.fields:
        block = replace(block, fields=block.fields | {"timestamp": block.time})
    return Block(block.topic, readings, times, block.received, block.order, block.fields)


def boots_of(block: Block) -> list[object]:
    boot = block.fields.get("boot")
    if boot is None or boot.ndim > 1:
        return [None] * len(block)
    return [
        value if present else None for value, present in zip(boot.tolist(), is_present(boot), strict=True)
    ]
