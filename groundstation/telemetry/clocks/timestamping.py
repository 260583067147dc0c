"""Places the rows of one run of a clock, and holds back those that may belong to the next."""

import math
from collections.abc import Callable

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks.rows import Placed, Row, timed
from groundstation.telemetry.clocks.run import DISORDER, Run
from groundstation.telemetry.clocks.time_types import JITTER, LEAP, Arrival, Reading, SessionTime
from groundstation.telemetry.clocks.unit_detection import is_declared
from groundstation.telemetry.names import unescape

_CONFIRM_TIME = 0.4  # s of arrival in which nothing contradicts the held rows
_CONFIRM_ROWS = 50  # that do as well, in a stream that does not keep real time
_WILD = 1000.0  # s ahead, at which a topic's own next packet is enough to contradict one
_RECENT = 2.0  # s of arrival
_RUNNING = 5  # different stamps in a row, which show that they tell samples apart again


class Placer:
    def __init__(
        self,
        run: Run,
        previous: Run | None,
        arrival_time: Callable[[Arrival], SessionTime | None],
        tell: Callable[[str], None],
    ) -> None:
        self.run, self._previous, self._arrival_time, self._tell = run, previous, arrival_time, tell
        self.held: list[Row] = []
        self.heard = run.began  # of the last live row that was placed by itself
        self.is_over = False  # what is held, and all that comes from now on, is of a new run
        self._strays: set[str] = set()  # topics
        self._running: dict[str, int] = {}  # by coarse topic
        self._placed: list[Placed] = []

    def take(self) -> list[Placed]:
        placed, self._placed = self._placed, []
        return placed

    def place_plainly(self, blocks: list[Block]) -> list[Block]:
        """The usual case, in which nothing is in doubt. Otherwise gives nothing, and changes nothing."""
        run = self.run
        if self.held or self.is_over or not run.is_live or run.is_guessed or run.uses_arrival:
            return []
        readings, latest = [], float(run.latest)
        blocks = sorted(blocks, key=lambda block: block.topic != run.lead)
        newest: dict[str, float] = {}
        for block in blocks:
            own, boot = block.time if run.unit == 1 else block.time * run.unit, block.fields.get("boot")
            is_plain = (
                ("stored" not in block.fields or block.is_live().all())
                and (boot is None or (boot.ndim == 1 and (boot == run.boot).all()))
                and (run.is_declared or not is_declared(block))
                and own[0] > newest.get(block.topic, -math.inf)
                and run.takes_plainly(block.topic, own, block.received, latest)
            )
            if not is_plain:
                return []
            readings.append(own)
            newest[block.topic] = float(own[-1])
            latest = max(latest, newest[block.topic])
        placed = []
        for block, own in zip(blocks, readings, strict=True):
            run.advance(block.topic, own, block.received)
            placed.append(timed(block, own, own + run.shift.at(own), run.unit != 1))
        return sorted(placed, key=lambda block: block.order[0])  # a replay sends topics in this order

    def place_stored(self, row: Row, run: Run) -> None:
        """A row that says nothing of the present: one from storage, or from before a restart."""
        reading = row.stamp * run.unit
        if not abs(reading - run.latest) < LEAP or (run.lead is None and run.is_live):
            self._by_arrival(row)
            return
        if not run.is_live:
            run.latest = Reading(max(run.latest, reading))
        self._by_stamp(row, run)

    def place(self, row: Row) -> None:
        run, self.heard = self.run, row.arrival
        if math.isnan(row.stamp) or run.lead is None:
            self._by_arrival(row, "" if run.lead is None else "has no usable timestamp")
            return
        reading = Reading(row.stamp * run.unit)
        self._choose_lead(row)
        if self.held and self._continues_held(row, reading):
            self.held.append(row)
            if not run.is_real_time and len(self.held) >= _CONFIRM_ROWS:
                self._confirm()
            return
        if not run.is_real_time:
            self._contradict_freely(row, reading)
        verdict = run.judge(row.topic, reading, row.arrival)
        if verdict == "fits":
            if row.topic == run.lead:
                self._let_go(sum(row.arrival - one.arrival > JITTER for one in self.held))
            self._accept(row, reading)
        elif self._is_straggler(row) and self._previous:
            self._by_stamp(row, self._previous)
        elif row.topic in self._strays and row.topic != run.lead and row.arrival - run.heard < _RECENT:
            self._by_arrival(row)
        else:
            self.held.append(row)

    def decide(self, now: float) -> None:
        """At a tick, about the held rows. With `now` infinite, nothing stays held."""
        run, held = self.run, self.held
        if not held or self.is_over:
            return
        waited, is_ahead = now - held[0].arrival, held[0].stamp * run.unit > run.latest
        if not run.is_real_time:
            is_silence = is_ahead and held[0].stamp * run.unit - run.latest < LEAP
            is_confirmed = waited > _CONFIRM_TIME and (is_silence or len(held) > 2)
        elif any(row.topic == run.lead for row in held) or not self._lead_is_heard(held[-1].arrival):
            is_long_enough = waited > max(_CONFIRM_TIME, 1.5 * run.period) and len(held) > 1
            is_confirmed = waited > _CONFIRM_TIME if is_ahead else is_long_enough
        else:
            is_confirmed = False
            self._let_go(sum(now - one.arrival > _RECENT + 1.5 * run.period for one in held))
        if is_confirmed:
            self._confirm()
        elif now == math.inf:
            self._let_go(len(held))

    def release(self) -> None:
        """What is held is not of a new run after all."""
        self._let_go(len(self.held))

    def _choose_lead(self, row: Row) -> None:
        run = self.run
        if row.topic.endswith("/state"):
            run.lead = row.topic
        elif not (row.topic.endswith("/reference") or row.topic in self._strays or row.topic in run.coarse):
            is_known = row.topic in run.streams and not self.held
            run.lead = row.topic if is_known and not self._lead_is_heard(row.arrival) else run.lead

    def _lead_is_heard(self, now: float) -> bool:
        stream = self.run.streams.get(self.run.lead or "")
        return stream is None or now - stream.heard < _RECENT + 3 * stream.period

    def _continues_held(self, row: Row, reading: Reading) -> bool:
        run, last = self.run, self.held[-1]
        step = reading - last.stamp * run.unit
        if not run.is_real_time:
            return abs(step) <= max(DISORDER, abs(reading - run.latest))
        expected = run.estimate.reading(row.arrival) - run.estimate.lag
        is_nearer = abs(step - (row.arrival - last.arrival)) < abs(reading - expected)
        return is_nearer and abs(reading - expected) > JITTER

    def _contradict_freely(self, row: Row, reading: Reading) -> None:
        if self.held:
            ahead = self.held[0].stamp * self.run.unit - self.run.latest
            if 0 < ahead < _WILD and (row.topic == self.held[0].topic or reading < self.run.latest):
                self._confirm()  # it was only disorder
            self._let_go(len(self.held))

    def _is_straggler(self, row: Row) -> bool:
        """Whether it left before the break that began this run."""
        old = self._previous
        if not (old and old.is_real_time and row.arrival - self.run.began < _RECENT):
            return False
        return abs(row.stamp * old.unit - old.latest) < _RECENT

    def _confirm(self) -> None:
        run = self.run
        if not run.streams:  # they would only begin the same run again
            self.release()
            return
        if run.is_real_time or not 0 < self.held[0].stamp * run.unit - run.latest < LEAP:
            self.is_over = True
            return
        for row in self.held:
            self._accept(row, Reading(row.stamp * run.unit))
        self.held.clear()

    def _let_go(self, count: int) -> None:
        """The oldest held rows were old packets, which keep their time, or were wrongly stamped."""
        run = self.run
        for row in self.held[:count]:
            reading, stream = Reading(row.stamp * run.unit), run.streams.get(row.topic)
            if not run.is_real_time:
                is_meant = 0 <= run.latest - reading < LEAP
            elif reading > run.latest:
                is_meant = run.is_near(reading, row.arrival) and row.topic != run.lead
            else:
                is_among_live = stream is not None and row.arrival - stream.heard < _RECENT + stream.period
                is_meant = is_among_live and row.stamp != 0 and run.latest - reading < LEAP
            if is_meant:
                self._by_stamp(row, run)
            else:
                self._strays.add(row.topic)
                self._by_arrival(row, "has a timestamp far from its vehicle's clock; is it in another unit?")
        del self.held[:count]

    def _accept(self, row: Row, reading: Reading) -> None:
        run, stream = self.run, self.run.streams.get(row.topic)
        if run.is_real_time and stream:
            is_new = reading != stream.latest
            run.is_guessed &= not (is_new and row.topic == run.lead)
            if row.topic in run.coarse:
                self._watch_coarse(row.topic, is_new)
            elif not is_new and stream.is_stuck(row.arrival):
                run.coarse.add(row.topic)
        run.advance(row.topic, np.array([reading]), np.array([row.arrival]))
        if run.is_real_time and row.topic in run.coarse:
            self._by_arrival(row, "has timestamps that do not tell its samples apart")
        elif run.uses_arrival:  # its clock is too coarse to be aligned by
            self._by_arrival(row)
        else:
            self._by_stamp(row, run)

    def _watch_coarse(self, topic: str, is_new: bool) -> None:
        self._running[topic] = self._running.get(topic, 0) + 1 if is_new else 0
        if self._running[topic] >= _RUNNING:
            del self._running[topic]
            if topic == self.run.lead:
                self.is_over = True
            else:
                self.run.coarse.discard(topic)

    def _by_stamp(self, row: Row, run: Run) -> None:
        reading = row.stamp * run.unit
        self._placed.append(Placed(row, run.unit, reading, run.session_time(reading)))

    def _by_arrival(self, row: Row, reason: str = "") -> None:
        run, time = self.run, self.run.end
        if run.is_real_time and (now := self._arrival_time(row.arrival)) is not None:
            time = SessionTime(max(now, run.by_arrival.get(row.topic, -math.inf) + 1e-6))
        run.by_arrival[row.topic] = time
        reading = time - run.shift.target if math.isnan(row.stamp) else row.stamp * run.unit
        self._placed.append(Placed(row, run.unit, reading, time))
        if reason:
            stop = "" if reason.endswith("?") else "."
            self._tell(f"{unescape(row.topic)} {reason}{stop} Such rows are placed at the time they arrive.")
