"""Follows one count of messages through wraps, restarts, disorder and a second sender."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from groundstation.telemetry.block import Array

_MOST_AWAITED = 100_000
_MOST_SENDERS = 4
_FORGOTTEN = 5.0  # s, or periods if they are longer, after which a count that stopped is not resumed
_DISORDER = 8  # messages
_MODULI = sorted([*(2.0**bits for bits in range(6, 33)), 100.0, 1000.0, 10_000.0])


class Message(NamedTuple):
    seq: float
    time: float  # s, session time
    received: float
    boot: object


class Hole(NamedTuple):
    after: float  # s, session time of the message before it
    time: float  # of the message that revealed it
    lost: int  # negative for one that turned up late
    received: tuple[float, float] = (0.0, 0.0)  # of those two


@dataclass
class _Chain:
    """The messages of one sender."""

    last: Message
    began: float
    steps: float = 0.0
    modulus: float | None = None
    awaited: set[float] = field(default_factory=set)
    jumped_from: tuple[Message, int] | None = None  # and how many that lost, until the jump is borne out

    @property
    def period(self) -> float:
        return (self.last.time - self.began) / self.steps if self.steps else 0.0


class Counter:
    """A message that comes late is no longer lost. A repeat, a wrap or a restart loses nothing."""

    def __init__(self, stride: float = 1.0) -> None:
        self._stride = stride
        self._chains: list[_Chain] = []  # the one last used is first

    def takes_plainly(self, seq: Array) -> bool:
        first = self._chains[0].last.seq + self._stride if self._chains else seq[0]
        return bool(seq[0] == first and (seq[1:] - seq[:-1] == self._stride).all())

    def add_plain(self, first: Message, last: Message, count: int) -> None:
        if not self._chains:
            self._chains, count = [_Chain(first, first.time)], count - 1
        chain = self._chains[0]
        chain.last, chain.steps = last, chain.steps + count
        if count > _DISORDER:
            chain.jumped_from = None

    def add(self, message: Message) -> Hole | None:
        chains = [one for one in self._chains if self._may_go_on(one, message)]
        for chain in chains:
            if self._follows(chain, message.seq):
                return self._advance(chain, message, 0)
        for chain in chains:
            if hole := self._go_back(chain, message):
                return hole
            behind = (chain.last.seq - message.seq) / self._stride
            if behind == 0 or (
                behind > 0 and message.time <= chain.last.time and behind <= chain.steps + _DISORDER
            ):
                return None
        ahead = [
            (missed, place) for place, one in enumerate(chains) if (missed := self._missed(one, message)) >= 0
        ]
        if ahead:
            missed, place = min(ahead)
            return self._advance(chains[place], message, missed)
        if not self._chains or message.time >= self._chains[0].last.time:
            self._chains = [_Chain(message, message.time), *chains[: _MOST_SENDERS - 1]]
        return None

    def _follows(self, chain: _Chain, seq: float) -> bool:
        fall = chain.last.seq + self._stride - seq
        return fall == 0 or (seq <= 0 and fall in ([chain.modulus] if chain.modulus else _MODULI))

    def _may_go_on(self, chain: _Chain, message: Message) -> bool:
        if message.boot != chain.last.boot and None not in (message.boot, chain.last.boot):
            return False
        return chain is self._chains[0] or message.time - chain.last.time < _FORGOTTEN * max(
            1.0, chain.period
        )

    def _go_back(self, chain: _Chain, message: Message) -> Hole | None:
        """For a message that came late, or that shows a jump to have been a second sender's count."""
        is_newer = message.time >= chain.last.time
        if chain.jumped_from and is_newer:
            before, missed = chain.jumped_from
            if (
                missed > _DISORDER
                and 0 < message.seq - before.seq <= 3 * self._stride
                and message.time > before.time
            ):
                self._chains.insert(0, _Chain(message, chain.began, chain.steps - missed))
                chain.began, chain.steps, chain.jumped_from = chain.last.time, 0.0, None
                chain.awaited.clear()
                return Hole(
                    before.time, message.time, round((message.seq - before.seq) / self._stride) - 1 - missed
                )
        is_near = 0 < (chain.last.seq - message.seq) % (chain.modulus or math.inf) <= _DISORDER * self._stride
        if message.seq in chain.awaited and (is_near or message.time <= chain.last.time):
            chain.awaited.discard(message.seq)
            return Hole(message.time, chain.last.time, -1)
        return None

    def _missed(self, chain: _Chain, message: Message) -> int:
        """If it can be of that chain, how many messages lie between; else -1. The time between decides."""
        rise = (message.seq - chain.last.seq) / self._stride
        is_timed = chain.period > 0 and chain.steps >= _DISORDER
        due = (message.time - chain.last.time) / chain.period if is_timed else math.nan
        if chain.modulus:
            turn = chain.modulus / self._stride
            turns = max(round((due - rise) / turn) if is_timed else 0, int(rise < 0))
            rise += turn * turns
        elif rise < 0:
            rises = (rise + modulus / self._stride for modulus in _MODULI if modulus > chain.last.seq)
            return next(
                (
                    round(one) - 1
                    for one in rises
                    if one == 1 or (one > 1 and abs(one - due) <= 2 + 0.15 * due)
                ),
                -1,
            )
        if rise < 1 or rise > 20 + 5 * max(due, 0.0):
            return -1
        return round(rise) - 1

    def _advance(self, chain: _Chain, message: Message, missed: int) -> Hole | None:
        before = chain.last
        if message.seq < before.seq:
            chain.awaited.clear()
            chain.modulus = chain.modulus or before.seq - message.seq + (missed + 1) * self._stride
        if missed and len(chain.awaited) + missed <= _MOST_AWAITED:
            numbers = (before.seq + self._stride * step for step in range(1, missed + 1))
            chain.awaited.update(one % chain.modulus if chain.modulus else one for one in numbers)
        if missed > _DISORDER:
            chain.jumped_from = (before, missed)
        chain.last, chain.steps = message, chain.steps + missed + 1
        if chain is not self._chains[0]:
            self._chains = [chain, *(one for one in self._chains if one is not chain)]
        return (
            Hole(before.time, message.time, missed, (before.received, message.received)) if missed else None
        )
