"""The time with which each message goes to the station, and the clock for each vehicle's commands."""

import math
from collections import deque
from collections.abc import Callable, Hashable

_SLOT, _SLOTS = 2.0, 10  # s, and how many of them give the least delay
_SAME = 0.05  # s within which a clock is this computer's
_RESTART = 1.0  # s by which a stamp falls back


class _Clock:
    """No message arrives before it is stamped, so the least of arrival less stamp is the clock's offset."""

    def __init__(self) -> None:
        self.delay = math.inf
        self.restarts = 0
        self.told = -1  # at which of them its offset was last said
        self._slots: deque[float] = deque(maxlen=_SLOTS)  # a silence ages none of them
        self._slot_ends = self._last = -math.inf

    @property
    def is_measured(self) -> bool:
        return len(self._slots) > 1

    def add(self, stamp: float, arrival: float) -> None:
        if stamp < self._last - _RESTART:
            self._slots.clear()
            self._slot_ends, self.restarts = -math.inf, self.restarts + 1
        self._last, delay = stamp, arrival - stamp
        if arrival > self._slot_ends:
            self._slots.append(delay)
            self._slot_ends, self.delay = arrival + _SLOT, min(self._slots)
        elif delay < self._slots[-1]:
            self._slots[-1], self.delay = delay, min(self.delay, delay)


class Stamps:
    """The station measures one clock for each vehicle. Where several may feed one, it is this computer's."""

    def __init__(self, origin: float, are_kept: bool, note: Callable[[str], object]) -> None:
        """`origin` makes Unix time of arrival. Stamps that `are_kept` go as they are."""
        self._origin, self.are_kept, self._note = origin, are_kept, note
        self._clocks: dict[Hashable, _Clock] = {}
        self._of: dict[str, _Clock | None] = {}  # by vehicle, where stamps are kept; None is this computer's

    def place(self, vehicle: str, clock: Hashable, stamp: float | None, arrival: float, leads: bool) -> float:
        """A message that `leads` has the vehicle's pose."""
        if stamp is None:
            own = self._of.setdefault(vehicle, None)
            return arrival - own.delay if own else arrival + self._origin
        own = self._clocks.get(clock) or self._clocks.setdefault(clock, _Clock())
        own.add(stamp, arrival)
        if not self.are_kept:
            if abs(shift := own.delay + self._origin) < _SAME:
                return stamp
            if leads and own.is_measured and own.told != own.restarts:
                own.told = own.restarts
                self._note(f"the stamps of {vehicle} are moved by {shift:.3f} s, to this computer's clock")
            return stamp + shift
        if leads or not self._of.get(vehicle):
            self._of[vehicle] = own
        return stamp

    def reading(self, vehicle: str, now: float) -> float | None:
        """None until its clock is known."""
        if own := self._of.get(vehicle):
            return now - own.delay
        return None if self.are_kept and vehicle not in self._of else now + self._origin

    def restarts(self, vehicle: str) -> int:
        return own.restarts if (own := self._of.get(vehicle)) else 0
