"""One vehicle's clock through all its runs: what it reads now, and how late its telemetry is."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks import clock_events, unit_detection
from groundstation.telemetry.clocks.acquisition import Beginning, is_declared
from groundstation.telemetry.clocks.alignment import Alignment
from groundstation.telemetry.clocks.discontinuities import break_between
from groundstation.telemetry.clocks.estimate import Estimate, Floor
from groundstation.telemetry.clocks.rows import Row, blocks_of, boots_of, rows_of, timed_blocks
from groundstation.telemetry.clocks.run import DISORDER, Run, Shift
from groundstation.telemetry.clocks.time_types import JITTER, LATE, LEAP, Arrival, Reading
from groundstation.telemetry.clocks.timestamping import Placer
from groundstation.telemetry.dictionary import ClockEntry
from groundstation.telemetry.events import Event
from groundstation.telemetry.raw_frames import RoundTrip

_STEADY_FOR, _STEADY_WITHIN = 3.0, 0.15  # s, for a stream to have come down to real time
_SETTLING = 5.0  # s after which a run's first rows get their final time
_TRIP_LASTS = 3.0  # s


class Retiming(NamedTuple):
    """The rows of these topics that arrived from `since` on are at their reading plus `shift`."""

    topics: list[str]
    since: Arrival
    shift: float


class VehicleClock:
    def __init__(
        self, name: str, alignment: Alignment, pin: Callable[[], ClockEntry], note: Callable[[Event], None]
    ) -> None:
        self.name, self._alignment, self._pin, self._note = name, alignment, pin, note
        self.heard = Arrival(-math.inf)  # of any row, placed or not
        self.restarts = 0
        self.lag = 0.0  # s by which its telemetry is late
        self.is_late = False
        self._placer: Placer | None = None
        self._runs: list[Run] = []  # the last two
        self._by_boot: dict[object, Run] = {}
        self._waiting: list[Block] = []  # for their run to begin
        self._pinned = ClockEntry()  # as it was when the run began
        self._first_shift = 0.0
        self._trip: RoundTrip | None = None  # the last
        self._paced = (-math.inf, 0.0)  # an arrival and a reading, from the last tick
        self._told: set[str] = set()

    @property
    def run(self) -> Run | None:
        return self._placer.run if self._placer else None

    @property
    def answers(self) -> bool:
        """Whether round trips show its clock."""
        return self._trip is not None and self.heard - self._trip.answered < _TRIP_LASTS

    @property
    def heard_live(self) -> Arrival:
        """When the last row came that was not from storage."""
        placer = self._placer
        if placer is None or self._waiting:
            return self.heard
        return Arrival(max(placer.run.heard, placer.heard))

    @property
    def newest_stamp(self) -> float | None:
        """Of the rows that wait."""
        look = unit_detection.look_at(self._waiting)
        return float(look.stamps[-1]) if look else None

    def reading(self, now: Arrival, pace: float) -> Reading:
        """Commands expire by it, so it errs early. `pace` is its seconds in one of the station's."""
        assert self._placer
        run, trip = self._placer.run, self._trip
        answered = None
        if trip and now - trip.answered < _TRIP_LASTS:
            answered = trip.reading * run.unit + (now - trip.answered) * pace
        if answered is not None and (run.uses_arrival or (self.lag > 0 and not run.is_real_time)):
            reading = answered
        elif run.is_real_time:
            reading = run.estimate.reading(now)
        elif stream := run.streams.get(run.lead or ""):
            reading = stream.last + (now - stream.heard) * pace
        else:
            reading = run.latest
        doubts = [(row.stamp, float(row.arrival)) for row in self._placer.held if row.topic == run.lead]
        doubts += [(one.time[-1], one.received[-1]) for one in self._waiting if one.topic == run.lead]
        return Reading(
            float(min([reading, *(stamp * run.unit + now - arrival for stamp, arrival in doubts)]))
        )

    def place_plainly(self, blocks: list[Block]) -> list[Block]:
        """Gives nothing if anything is in doubt; then call `place`."""
        self.heard = Arrival(max(self.heard, *(float(block.received[-1]) for block in blocks)))
        return self._placer.place_plainly(blocks) if self._placer and not self._waiting else []

    def place(self, blocks: list[Block]) -> list[Block]:
        """A stream that declares itself needs no looking at, so its rows never wait for a new run."""
        placed = self._feed(blocks)
        while self._waiting and is_declared(self._waiting, self._pin()):
            placed += self._begin(self._beginning())
        return placed

    def hear(self, trip: RoundTrip) -> None:
        """An answer is on the telemetry's clock unless it reads less than what had already come."""
        run = self.run
        if run is None or self._waiting or (None not in (trip.boot, run.boot) and trip.boot != run.boot):
            return
        ahead = trip.reading * run.unit - run.latest
        if run.lead is None or not run.is_real_time:
            self._trip = trip if run.lead is None or abs(ahead) < LEAP else None
        elif -(trip.answered - trip.sent) - JITTER < ahead < LEAP:
            self._trip = trip
            run.estimate.add_round_trip(
                Arrival(trip.sent), Arrival(trip.answered), Reading(trip.reading * run.unit)
            )

    def decide(self, now: float, neighbours: list[float]) -> list[Block]:
        """At a tick; or with `now` infinite, at the end. `neighbours` are what other clocks read."""
        placed: list[Block] = []
        while True:
            if self._placer and not self._waiting:
                self._placer.decide(now)
                placed += self._feed([])
            if not (self._waiting and (beginning := self._beginning()).is_ready(now, neighbours)):
                return placed
            placed += self._begin(beginning)

    def measure(self, now: Arrival) -> None:
        """At a tick, takes in the quickest packet since the last."""
        if self._placer is None:
            return
        run = self._placer.run
        floor, run.floor, was = run.floor, None, self.lag
        if floor and not run.is_declared:
            run.estimate.add(floor, run.period)
            self._follow_pace(self._placer, now)
        if run.is_real_time:
            self.lag = 0.0 if run.uses_arrival else run.estimate.lag
        elif floor:
            self.lag = self._lag_behind_answers(run, now)
        if floor or run.uses_arrival:
            self.is_late = self.lag > LATE / 2 if self.is_late else min(was, self.lag) > LATE
        if self._pin() != self._pinned:
            self._placer.is_over = True

    def settle(self, now: float) -> Retiming | None:
        """Once, when enough is known of a run to give its first rows their final time."""
        if self._placer is None or (run := self._placer.run).is_settled or now - run.began < _SETTLING:
            return None
        run.is_settled = True
        if not run.shift.has_changed or abs(run.shift.target - self._first_shift) > 2 * JITTER:
            return None
        run.shift = Shift(run.shift.target)
        return Retiming(
            [one for one in run.streams if one not in run.by_arrival], run.began, run.shift.target
        )

    def _feed(self, blocks: list[Block]) -> list[Block]:
        placer = self._placer
        if placer is None or self._waiting:
            self._waiting += blocks
            return []
        if blocks and (plain := placer.place_plainly(blocks)):
            return plain
        is_same_boot = (boots_of(block.take(slice(1)))[0] in (None, placer.run.boot) for block in blocks)
        if any(map(unit_detection.is_declared, blocks)) and all(is_same_boot):
            placer.run.is_declared, placer.run.is_real_time, placer.run.is_guessed = True, False, False
        rows, done = rows_of(blocks), 0
        while done < len(rows) and not placer.is_over and self._place(placer, rows[done]):
            done += 1
        if placer.is_over or done < len(rows):
            if not placer.is_over:
                placer.release()
            self._waiting, placer.held = blocks_of([*placer.held, *rows[done:]]), []
        return timed_blocks(placer.take())

    def _place(self, placer: Placer, row: Row) -> bool:
        """False if the row begins a new run."""
        run = placer.run
        if row.boot is not None and row.boot not in self._by_boot:
            if run.boot is None:
                run.boot, self._by_boot[row.boot] = row.boot, run
            elif row.is_live:
                return False
            else:
                self._by_boot[row.boot] = _unseen_run(row, run)
        own = self._by_boot.get(row.boot, run)
        if own is not run or not row.is_live:
            placer.place_stored(row, own)
            return True
        has_first_stamp = run.lead is None and not math.isnan(row.stamp) and self._pinned.kind != "arrival"
        if has_first_stamp or not run.is_live:
            return False
        placer.place(row)
        return True

    def _beginning(self) -> Beginning:
        return Beginning(self._waiting, self.run, self._pin())

    def _begin(self, beginning: Beginning) -> list[Block]:
        old, look, run = self.run, beginning.look, beginning.run(self._alignment.is_free)
        change = break_between(old, run, is_stuck=look is not None and look.is_stuck and run.is_real_time)
        if old and change.cause == "wrap":
            run.estimate, run.is_settled = old.estimate, old.is_settled
            run.estimate.carry_over(-change.size)
            run.shift = Shift(old.shift.target - change.size)
        else:
            last = (run.began, float(run.first))
            if look and not run.is_declared:
                last = (Arrival(float(look.arrivals[-1])), float(look.stamps[-1]) * run.unit)
            # A log played fast keeps its stamps, even if its first row was taken to be in real time.
            was_mistaken = old and old.is_guessed and not run.is_real_time and run.unit == old.unit
            earlier = [] if was_mistaken and change.cause == "found" else self._runs
            run.shift = Shift(self._alignment.shift_for(self.name, run, earlier, last))
        self._alignment.enter(self.name, run, keeps_place=change.cause == "wrap")
        self._runs, self._pinned, self._first_shift = [*self._runs[-1:], run], self._pin(), run.shift.target
        self._placer, self._trip = Placer(run, old, self._alignment.session_time, self._tell), None
        if change.cause == "restart":
            self.restarts += 1
        if run.boot is not None:
            self._by_boot[run.boot] = run
        if event := clock_events.beginning(self.name, run, change, is_pinned=self._pinned.unit is not None):
            self._note(event)
        waiting, self._waiting = self._waiting, []
        return self._feed(waiting)

    def _follow_pace(self, placer: Placer, now: Arrival) -> None:
        run, floors = placer.run, list(placer.run.estimate.last)
        if run.is_real_time:
            if run.estimate.is_outrun and not run.uses_arrival:
                run.is_real_time = False
                self._note(clock_events.pace_changed(self.name, run, now))
            return
        span = floors[-1].arrival - floors[0].arrival
        if len(floors) < 3 or span < _STEADY_FOR:
            return
        falls = [old.delay - new.delay for old, new in pairwise(floors)]
        if max(*falls, sum(falls)) < _STEADY_WITHIN:
            run.is_real_time, run.estimate = True, Estimate(floors[0])
            for floor in floors[1:]:
                run.estimate.add(floor, run.period)
            self._note(clock_events.pace_changed(self.name, run, now))
        elif not self._pinned.unit:
            size, step = abs(run.latest) / run.unit, run.period / run.unit
            paces = [
                (1 + fall / (new.arrival - old.arrival or 1.0)) / run.unit
                for fall, (old, new) in zip(falls, pairwise(floors), strict=True)
            ]
            if run.unit not in {unit_detection.unit_of(size, step, pace, run.unit) for pace in paces}:
                run.is_guessed = placer.is_over = True

    def _lag_behind_answers(self, run: Run, now: Arrival) -> float:
        """Of a stream that does not keep real time, only the answers to pings can show that it is late."""
        trip, (then, before), self._paced = self._trip, self._paced, (run.heard, run.latest)
        if trip is None or now - trip.answered > _TRIP_LASTS:
            return 0.0
        pace = max(1.0, (run.latest - before) / max(run.heard - then, JITTER))
        return max(0.0, trip.reading * run.unit - run.latest - run.period) / pace

    def _tell(self, message: str) -> None:
        if message not in self._told and len(self._told) < 20 and self.run:
            self._told.add(message)
            self._note(Event(self.run.end, self.heard, "clock", self.name, message))


def _unseen_run(row: Row, present: Run) -> Run:
    """For rows stored before a restart that the station never saw. All that it can do is put them first."""
    newest = float(np.nanmax(np.append(row.block.time, 0.0))) * present.unit
    run = Run(present.unit, Reading(newest), row.arrival, row.boot, Floor(0.0, row.arrival))
    run.shift, run.is_live = Shift(present.session_time(present.first) - newest - DISORDER), False
    return run
