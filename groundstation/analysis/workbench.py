"""Holds the copies that formulas and studies rest on, and works formulas out as their sources grow."""

from typing import NamedTuple

import numpy as np

from groundstation.analysis.copies import Ask, Copy, Log
from groundstation.analysis.recipes import Recipe, Source
from groundstation.telemetry.block import Array
from groundstation.telemetry.expression import Expression, Memory
from groundstation.telemetry.interpolation import held

_KEPT_FOR = 100  # rounds in which nothing has asked for it


class Progress(NamedTuple):
    """How much of a log its reader has."""

    edition: object = None
    rows: int = 0


class _Worked(Log):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self._expression = Expression(recipe.expression)
        self._memory: Memory = {}
        self._rests_on: list[object] = []

    def update(self, sources: list[Log]) -> None:
        if (editions := [one.edition for one in sources]) != self._rests_on:
            self._rests_on, self._memory = editions, {}
            self.clear()
        time, own = sources[0].read(done := len(self))
        if not (len(time) and all(map(len, sources))):
            return
        columns = [own, *(_at(one, sources[0], done) for one in sources[1:])]
        named = dict(zip(self._expression.references, columns, strict=True))
        self.append(time, self._expression.evaluate(named, time, self._memory).astype(float, copy=False))


def _at(source: Log, base: Log, start: int) -> Array:
    (time, values), wanted = source.read(), base.read(start)[0]
    if np.array_equal(time[start:], wanted):
        return values[start:]
    return held(time, values, wanted, float(time[-1] - time[0]) / max(1, len(time) - 1))


class Workbench:
    """For one thread. In each round, each log is brought up to date once."""

    def __init__(self, ask: Ask, is_live: bool) -> None:
        self._ask, self._is_live = ask, is_live
        self._logs: dict[Source, tuple[Copy | _Worked, int]] = {}  # each with the last round that used it
        self._round = 0

    def begin_round(self) -> None:
        self._round += 1
        self._logs = {key: one for key, one in self._logs.items() if self._round - one[1] < _KEPT_FOR}

    def log(self, source: Source) -> Log:
        log, used = self._logs.get(source, (None, 0))
        if log is None:
            log = _Worked(source) if isinstance(source, Recipe) else Copy(*source)
        if not used or (self._is_live and used != self._round):
            if isinstance(log, Copy):
                log.update(self._ask)
            elif isinstance(source, Recipe):
                log.update([self.log(one) for one in source.sources])
        self._logs[source] = log, self._round
        return log
