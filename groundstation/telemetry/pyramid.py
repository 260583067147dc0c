"""Minima and maxima over ever larger groups of rows.

Rows are grouped in order of arrival, not of time. The pyramid of the time column is then a tree of
bounding intervals, which finds a time range quickly however late some rows came.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import Column, as_float

FAN = 16  # nodes that make one node of the next level
_STEP_BYTES = 1 << 22  # summarised at a time, which bounds memory when a whole file is indexed


class Nodes(NamedTuple):
    """Nodes of one level, with the times that they span. The nodes of level 0 are the rows."""

    level: int
    numbers: Array
    earliest: Array
    latest: Array

    def where(self, keep: Array) -> "Nodes":
        return Nodes(self.level, self.numbers[keep], self.earliest[keep], self.latest[keep])


class Pyramid:
    """`levels[k]` holds the minimum and maximum of each full group of `FAN ** (k + 1)` rows."""

    def __init__(self, column: Column, levels: list[Column] | None = None) -> None:
        self.column = column
        self.levels = levels or []
        self._asked: tuple[object, int | None] = ((), None)  # last; a frame's panels all ask the same

    def update(self) -> None:
        """Summarises the groups that have filled since the last call."""
        below, level = self.column, 0
        while len(below) >= FAN:
            if level == len(self.levels):
                self.levels.append(Column(np.dtype(float), (2, *self.column.shape), below.first // FAN))
            above = self.levels[level]
            while count := min(len(below) // FAN - len(above), max(1, _STEP_BYTES // FAN // below.row_bytes)):
                nodes = below.read(len(above) * FAN, (len(above) + count) * FAN)
                low, high = self._split(level, _side_by_side(nodes))
                above.append(np.moveaxis(np.array([np.fmin.reduce(low), np.fmax.reduce(high)]), -1, 0))
            below, level = above, level + 1

    def bounds(self, level: int, numbers: Array) -> tuple[Array, Array]:
        """The least and greatest finite value under each node, or NaN if it has none."""
        return self._split(level, self._level(level).take(numbers))

    def cover(self, start: float, end: float, resolution: float) -> Iterator[Nodes]:
        """For a time column: the rows in [start, end], as nodes that each span under `resolution`."""
        self.update()
        opened = np.empty(0, int)
        for level in range(len(self.levels), -1, -1):
            nodes = self._children(level, opened)
            inside = (nodes.earliest >= start) & (nodes.latest <= end)
            done = inside & (nodes.latest - nodes.earliest < resolution) if level else inside
            if done.any():
                yield nodes.where(done)
            opened = nodes.numbers[~done & (nodes.latest >= start) & (nodes.earliest <= end)]

    def nearest(self, time: float, forward: bool) -> int | None:
        """For a time column: the newest row at or before `time`, or with `forward` the oldest at or after."""
        if self._asked[0] != (question := (time, forward, len(self.column))):
            self._asked = (question, self._search(time, forward))
        return self._asked[1]

    def _search(self, time: float, forward: bool) -> int | None:
        self.update()
        opened = np.empty(0, int)
        for level in range(len(self.levels), -1, -1):
            nodes = self._children(level, opened)
            if forward:
                near, far = nodes.earliest - time, nodes.latest - time
            else:
                near, far = time - nodes.latest, time - nodes.earliest
            sure = np.where(near >= 0, near, far)  # each node certainly has a row at this distance
            best = sure[far >= 0].min(initial=np.inf)
            opened = nodes.numbers[(far >= 0) & (near <= best)]
        return int(opened[-1]) if len(opened) else None

    def _children(self, level: int, parents: Array) -> Nodes:
        """The nodes under `parents`, and those at the end of the level that have no parent yet."""
        grouped = len(self.levels[level]) * FAN if level < len(self.levels) else 0
        loose = np.arange(grouped, len(self._level(level)))
        numbers = np.concatenate([(parents[:, None] * FAN + np.arange(FAN)).ravel(), loose])
        return Nodes(level, numbers, *self.bounds(level, numbers))

    def _level(self, level: int) -> Column:
        return self.levels[level - 1] if level else self.column

    @staticmethod
    def _split(level: int, nodes: Array) -> tuple[Array, Array]:
        if level:
            return nodes[:, 0], nodes[:, 1]
        values = as_float(nodes)
        return values, values


def _side_by_side(values: Array) -> Array:
    """By place in its group, with the groups last. NumPy is several times slower at many short groups."""
    return np.ascontiguousarray(
        np.moveaxis(values.reshape(len(values) // FAN, FAN, *values.shape[1:]), 0, -1)
    )
