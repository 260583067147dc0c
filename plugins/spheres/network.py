"""One vehicle's view of the others, through a tree of N − 1 crosslinks.

Each vehicle passes on what it knows, so any tree gives every vehicle all the relative states. If a link of
the planned tree falls silent, another that is still heard takes its place.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

from .crosslink import Crosslink

Edge = tuple[int, int]  # two slots
_LINK_SILENCE = 0.9  # s
_OLDEST_REPORT = 3.0  # s


class Report(NamedTuple):
    """A vehicle as it expects to be at `time`, when a cycle starts. Times count from the test's start."""

    time: float
    issued: float
    motion: Floats  # a row of position over a row of velocity
    error: Floats  # likewise, less its reference
    turn: Floats  # m/s by which its reference changes then
    hears: frozenset[int]
    is_settled: bool  # it meets the step's end condition

    def at(self, time: float) -> "Report":
        if time == self.time:
            return self
        ahead = np.array([[1, time - self.time], [0, 1]])
        return Report(time, self.issued, ahead.dot(self.motion), ahead.dot(self.error), *self[4:])


class Bulletin(NamedTuple):
    sender: int
    reports: dict[int, Report]
    ending: tuple[int, float] | None  # a step that is to end early, and when


def spanning_tree(members: Sequence[int], edges: Iterable[Edge]) -> list[Edge]:
    """The first of `edges` that each join something new."""
    groups, tree = {member: member for member in members}, []
    for first, second in edges:
        if first in groups and second in groups and groups[first] != groups[second]:
            old, new = groups[second], groups[first]
            groups = {member: new if group == old else group for member, group in groups.items()}
            tree.append((min(first, second), max(first, second)))
    return tree


class Network:
    def __init__(self, slot: int, crosslink: Crosslink[Bulletin]) -> None:
        self.tree: list[Edge] = []
        self.ending: tuple[int, float] | None = None
        self._slot, self._crosslink = slot, crosslink
        self._heard: dict[int, float] = {}
        self._reports: dict[int, Report] = {}
        self._grounds: object = None  # from which the tree was last chosen

    def hears(self, time: float) -> frozenset[int]:
        return frozenset(slot for slot, then in self._heard.items() if time - then < _LINK_SILENCE)

    def listen(self, time: float, members: Sequence[int], planned: Sequence[Edge]) -> None:
        bulletins = self._crosslink.receive(self._slot)
        self._heard |= {bulletin.sender: time for bulletin in bulletins}
        hearing = {
            slot: report.hears
            for slot, report in self._reports.items()
            if time - report.issued < _OLDEST_REPORT
        }
        hearing[self._slot] = self.hears(time)
        if self._grounds != (grounds := (hearing, members, planned)):
            self._grounds, self.tree = grounds, self._choose_tree(hearing, members, planned)
        for bulletin in bulletins:
            self.ending = max(filter(None, (self.ending, bulletin.ending)), default=None)
            uses_link = (min(self._slot, bulletin.sender), max(self._slot, bulletin.sender)) in self.tree
            for slot, report in (
                bulletin.reports.items() if uses_link or bulletin.sender not in members else ()
            ):
                if slot != self._slot and (
                    slot not in self._reports or report.issued > self._reports[slot].issued
                ):
                    self._reports[slot] = report

    def _choose_tree(
        self, hearing: dict[int, frozenset[int]], members: Sequence[int], planned: Sequence[Edge]
    ) -> list[Edge]:
        def is_up(edge: Edge) -> bool:
            """Only the vehicle itself can say so for its own links; for others', either end will do."""
            near, far = edge if edge[0] == self._slot else edge[::-1]
            return far in hearing.get(near, ()) or (near != self._slot and near in hearing.get(far, ()))

        return spanning_tree(members, filter(is_up, [*planned, *combinations(members, 2)]))

    def tell(self, own: Report | None) -> None:
        """With no new report of its own, it repeats the last."""
        if own:
            self._reports[self._slot] = own
        self._crosslink.send(self._slot, Bulletin(self._slot, dict(self._reports), self.ending))

    def others(self, time: float) -> dict[int, Report]:
        """Those that are still heard of, as at `time`."""
        fresh = (
            (slot, one) for slot, one in sorted(self._reports.items()) if time - one.issued < _OLDEST_REPORT
        )
        return {slot: report.at(time) for slot, report in fresh if slot != self._slot}
