"""The unit of work of every stage after decoding."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive rows of one topic, as columns.

    A field is float64 with NaN where absent, int64, uint64, or an object array of strings.
    """

    topic: str
    time: Array  # s, as the vehicle sent it
    session_time: Array  # s, continuous across restarts of the vehicle's clock
    received: Array  # s, on the station's clock
    order: Array  # rises with arrival, across topics
    fields: dict[str, Array]

    @classmethod
    def at(cls, topic: str, time: Array, fields: dict[str, Array]) -> "Block":
        """Rows that did not come over a link, so that one time serves for all."""
        return cls(topic, time, time, time, time, fields)

    @classmethod
    def join(cls, blocks: list["Block"]) -> "Block":
        """They have one topic, and the same fields."""
        names = ("time", "session_time", "received", "order")
        time, session_time, received, order = (
            np.concatenate([getattr(one, name) for one in blocks]) for name in names
        )
        fields = {name: np.concatenate([one.fields[name] for one in blocks]) for name in blocks[0].fields}
        return cls(blocks[0].topic, time, session_time, received, order, fields)

    @property
    def vehicle(self) -> str:
        return self.topic.partition("/")[0]

    @property
    def packet(self) -> str:
        return self.topic.partition("/")[2]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Array | slice) -> "Block":
        fields = {name: values[rows] for name, values in self.fields.items()}
        clocks = (self.time[rows], self.session_time[rows], self.received[rows], self.order[rows])
        return Block(self.topic, *clocks, fields)

    def is_live(self) -> Array:
        """False for the rows that were sent late, from onboard storage."""
        stored = self.fields.get("stored")
        return np.ones(len(self), bool) if stored is None else np.asarray(stored != 1)


def joined(blocks: list[Block]) -> list[Block]:
    """Neighbours of the same topic and form as one, since later stages pay by the block."""
    if len(blocks) < 2:
        return blocks
    forms = groupby(
        blocks,
        lambda one: (one.topic, [(name, own.dtype, own.shape[1:]) for name, own in one.fields.items()]),
    )
    return [Block.join(list(run)) for _, run in forms]


def group_by_vehicle(blocks: list[Block]) -> dict[str, list[Block]]:
    groups: dict[str, list[Block]] = {}
    for block in blocks:
        groups.setdefault(block.vehicle, []).append(block)
    return groups
