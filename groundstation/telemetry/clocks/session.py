"""Gives every row its session time.

The outcome depends only on the rows, their arrival times and the round trips. Rows are taken one by one, and
all else is decided at ticks. So batches may be joined, as recovery does, provided that none spans a tick.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from groundstation.telemetry.block import Block, group_by_vehicle
from groundstation.telemetry.clocks import clock_events
from groundstation.telemetry.clocks.alignment import Alignment
from groundstation.telemetry.clocks.time_types import JITTER, TICK, Arrival, Reading
from groundstation.telemetry.clocks.vehicle import Retiming, VehicleClock
from groundstation.telemetry.dictionary import ClockEntry
from groundstation.telemetry.events import Event
from groundstation.telemetry.raw_frames import RoundTrip

_WORTH_TELLING = 0.02  # s of offset


class Standing(NamedTuple):
    """Of one vehicle's clock, at a tick."""

    vehicle: str
    lag: float  # s by which its telemetry is late
    is_late: bool
    is_lag_confirmed: bool  # by round trips
    offset: float | None  # s by which it is ahead of the reference's; None if that is not measured
    reference: str
    error: float | None  # s, of the offset
    drift: float | None  # s/s by which it gains on the station's
    is_expected: bool  # the dictionary says what clock it has, so an offset is no surprise


def tick_of(arrival: float) -> int:
    return math.floor(arrival / TICK)


class Clocks:
    def __init__(
        self,
        note: Callable[[Event], None] = lambda event: None,
        pin: Callable[[str], ClockEntry] = lambda vehicle: ClockEntry(),
    ) -> None:
        self.vehicles: dict[str, VehicleClock] = {}
        self.retimings: list[Retiming] = []  # from the last call, for once its blocks are stored
        self.standings: list[Standing] = []  # likewise; empty unless it held a tick
        self._note, self._pin = note, pin
        self._alignment = Alignment()
        self._tick: int | None = None
        self._told: dict[str, tuple[float, float | None]] = {}  # each one's offset and drift

    @property
    def uses_arrival(self) -> bool:
        """Whether arrival time stands in for any vehicle's stamps."""
        return any(clock.run and clock.run.uses_arrival for clock in self.vehicles.values())

    def place(self, blocks: list[Block], now: float, trips: Sequence[RoundTrip] = ()) -> list[Block]:
        """The blocks with their session time. Rows that are in doubt come out of a later call."""
        self.retimings, self.standings = [], []
        by_vehicle = group_by_vehicle(blocks)
        placed, doubtful = [], []
        for name, own in by_vehicle.items():
            if name not in self.vehicles:
                self.vehicles[name] = VehicleClock(
                    name, self._alignment, partial(self._pin, name), self._note
                )
            if plain := self.vehicles[name].place_plainly(own):
                placed += plain
            else:
                doubtful.append(name)
        for name in doubtful:  # after the others, by whose time they may have to be placed
            placed += self.vehicles[name].place(by_vehicle[name])
        for trip in trips:
            if trip.vehicle in self.vehicles:
                self.vehicles[trip.vehicle].hear(trip)
        if tick_of(now) != self._tick:
            self._tick = tick_of(now)
            placed += self._decide(Arrival(now), now)
        return placed

    def finish(self, now: float) -> list[Block]:
        """All the rows that were still in doubt."""
        return self._decide(Arrival(now), math.inf)

    def heard(self, vehicle: str) -> float:
        """When its last row arrived, even if that is still in doubt."""
        return self.vehicles[vehicle].heard if vehicle in self.vehicles else -math.inf

    def unit(self, vehicle: str) -> float:
        """Of its stamps, in seconds."""
        run = self.vehicles[vehicle].run if vehicle in self.vehicles else None
        return run.unit if run else 1.0

    def reading(self, vehicle: str, now: float, pace: float) -> tuple[Reading, float]:
        """What the vehicle's clock reads now, and what must be added to that to give session time."""
        clock = self.vehicles[vehicle]
        reading, run = clock.reading(Arrival(now), pace), clock.run
        assert run
        time = self._alignment.session_time(Arrival(now)) if run.uses_arrival else None
        return reading, run.shift.target if time is None else time - reading

    def _decide(self, now: Arrival, patience: float) -> list[Block]:
        """`patience` is the time by which waiting is judged."""
        clocks, placed = list(self.vehicles.values()), []
        newest = {clock.name: stamp for clock in clocks if (stamp := clock.newest_stamp) is not None}
        heard = (clock for clock in clocks if clock.run and clock.run.is_real_time and newest)
        readings = {one.name: one.run.session_time(one.run.latest) for one in heard if one.run} | newest
        for clock in clocks:
            placed += clock.decide(patience, [one for name, one in readings.items() if name != clock.name])
        for clock in clocks:
            clock.measure(now)
        self._alignment.steer(now)
        self.retimings = [retiming for clock in clocks if (retiming := clock.settle(patience))]
        self.standings = [self._standing(clock, now) for clock in clocks if clock.run]
        return placed

    def _standing(self, clock: VehicleClock, now: Arrival) -> Standing:
        run, name, reference = clock.run, clock.name, self._alignment.reference or ""
        assert run
        if not run.is_real_time or run.uses_arrival:
            return Standing(name, clock.lag, clock.is_late, clock.answers, None, reference, None, None, True)
        offset = self._alignment.offsets.get(name)
        if offset and not run.is_settled and abs(offset) < JITTER:
            offset = None
        drift = run.estimate.drift if run.estimate.is_drift_known else None
        standing = Standing(
            name,
            clock.lag,
            clock.is_late,
            clock.answers,
            offset,
            reference,
            run.estimate.error,
            drift,
            run.is_own,
        )
        self._tell(standing, Event(run.session_time(run.latest), now, "clock", name, ""))
        return standing

    def _tell(self, standing: Standing, blank: Event) -> None:
        """Says what has been measured, and again if it has changed by half."""
        name, offset, drift = standing.vehicle, standing.offset, standing.drift
        told_offset, told_drift = self._told.get(name, (0.0, None))
        if offset is not None and abs(offset - told_offset) > max(_WORTH_TELLING, abs(told_offset) / 2):
            told_offset = offset
            text = clock_events.offset_found(name, offset, standing.reference)
            self._note(Event(blank.time, blank.received, "clock", name, text, {"ahead": offset}))
        if drift and abs(drift - (told_drift or 0.0)) > max(5e-5, abs(told_drift or 0.0) / 2):
            told_drift = drift
            text = clock_events.drift_found(name, drift)
            self._note(Event(blank.time, blank.received, "clock", name, text, {"drift": drift}))
        self._told[name] = (told_offset, told_drift)
