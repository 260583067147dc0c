"""One unbroken run of a vehicle's clock, and how its readings become session time.

A correction applies only to readings yet to come, so equal stamps stay equal.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.clocks.estimate import Estimate, Floor
from groundstation.telemetry.clocks.time_types import JITTER, LEAP, Arrival, Reading, SessionTime

Verdict = Literal["fits", "behind", "ahead"]
DISORDER = 1.0  # s; in a stream that is not in real time, a stamp must fall by more to mean anything
_SILENCE = 30.0  # s that such a stream may skip without a second packet to confirm it
_ELSEWHERE = 5.0  # s from the vehicle's clock, at which a topic is on another
_SLEW = 0.1  # s/s at which a correction comes in, so that session time never runs back
_MOST_KNOTS = 4096


@dataclass(slots=True)
class Stream:
    """One topic within a run."""

    first: Reading
    latest: Reading
    latest_since: Arrival  # when that stamp first came
    heard: Arrival
    last: Reading  # of the last row to arrive
    count: int = 1  # of stamps
    repeats: int = 0  # of the latest

    def is_stuck(self, arrival: Arrival) -> bool:
        """Of a row that repeats the latest stamp. The parts of one packet may, but not for long."""
        return arrival - self.latest_since > (JITTER if self.repeats > 2 else DISORDER)

    @property
    def period(self) -> float:
        return (self.latest - self.first) / max(1, self.count - 1)


class Shift:
    """Session time less reading. It changes only for readings yet to come, so equal stamps stay equal."""

    def __init__(self, value: float) -> None:
        self.target = value
        self._readings, self._values = [0.0], [value]

    @property
    def has_changed(self) -> bool:
        return len(self._values) > 1

    def at(self, readings: Array) -> Array | float:
        if not self.has_changed or readings[0] >= self._readings[-1] <= readings.min():
            return self.target
        start = max(0, bisect_right(self._readings, readings.min()) - 1)
        return np.interp(readings, self._readings[start:], self._values[start:])

    def of(self, reading: float) -> float:
        if not self.has_changed or reading >= self._readings[-1]:
            return self.target
        return float(np.asarray(self.at(np.array([reading])))[0])

    def steer(self, target: float, latest: Reading) -> None:
        """A large change, which is only ever forward, comes at once."""
        present = self.of(latest)
        kept = bisect_right(self._readings, latest - 1e-6) if self.has_changed else 0
        span = 1e-3 if target - present > JITTER else abs(target - present) / _SLEW + 1e-3
        self._readings = [*self._readings[:kept][-_MOST_KNOTS:], latest, latest + span]
        self._values = [*self._values[:kept][-_MOST_KNOTS:], present, target]
        self.target = target


class Run:
    """It keeps real time if its stamps rise no faster than the station's clock. If not, they stand."""

    def __init__(self, unit: float, first: Reading, began: Arrival, boot: object, floor: Floor) -> None:
        self.unit, self.first, self.began, self.boot = unit, first, began, boot
        self.estimate = Estimate(floor)
        self.shift = Shift(0.0)
        self.lead: str | None = None  # the topic that is measured; None if no live row had a stamp
        self.is_real_time = False
        self.is_declared = False  # it is known to be simulated or replayed
        self.is_guessed = False  # from a single stamp
        self.is_live = True  # False while all its rows came from storage
        self.is_shared = self.is_own = False  # as the dictionary says
        self.is_settled = False  # its first rows have their final time
        self.coarse: set[str] = set()  # topics whose stamps cannot tell samples apart
        self.by_arrival: dict[str, SessionTime] = {}  # the last such time of each topic that has had any
        self.streams: dict[str, Stream] = {}
        self.latest, self.heard = first, began
        self.floor: Floor | None = None  # of this tick
        self._placed = (np.array([began]), np.array([first]))  # the last few arrivals and readings

    @property
    def uses_arrival(self) -> bool:
        return self.is_real_time and (self.lead is None or self.lead in self.coarse)

    @property
    def period(self) -> float:
        return self.streams[self.lead].period if self.lead in self.streams else 0.0

    @property
    def end(self) -> SessionTime:
        """Of its newest row."""
        if self.uses_arrival and self.by_arrival:
            return max(self.by_arrival.values())
        return self.session_time(self.latest)

    def session_time(self, reading: float) -> SessionTime:
        return SessionTime(reading + self.shift.of(reading))

    def session_time_at(self, arrival: Arrival) -> SessionTime:
        """From the last row that had come by then."""
        arrivals, readings = self._placed
        row = max(0, int(arrivals.searchsorted(arrival, "right")) - 1)
        return SessionTime(self.session_time(float(readings[row])) + arrival - float(arrivals[row]))

    def judge(self, topic: str, reading: Reading, arrival: Arrival) -> Verdict:
        stream = self.streams.get(topic)
        if not self.is_real_time:
            return self._judge_free(stream, reading, arrival)
        if stream and reading < stream.latest - JITTER:
            return "behind"
        early = reading - self.estimate.reading(arrival)
        if stream is None:
            if early > _ELSEWHERE and reading > self.latest + _ELSEWHERE:
                return "ahead"
            return "behind" if reading < self.latest - _ELSEWHERE and topic != self.lead else "fits"
        leap = (reading - stream.latest) - (arrival - stream.latest_since)
        usual = 1.5 * stream.period if topic == self.lead else 0.0
        is_early = early > JITTER + min(self.estimate.error, JITTER) and reading > self.latest + JITTER
        return "ahead" if is_early and leap > JITTER + usual and topic not in self.coarse else "fits"

    def is_near(self, reading: Reading, arrival: Arrival) -> bool:
        """In real time: whether a stamp that is ahead can be meant, as that of a coming reference is."""
        return reading - self.estimate.reading(arrival) < _ELSEWHERE

    def is_beginning(self, stream: Stream | None, reading: Reading) -> bool:
        """Whether the reading is back near the clock's start."""
        latest = stream.latest if stream else -math.inf
        return reading < latest - DISORDER and (reading < latest / 2 or abs(reading - self.first) < DISORDER)

    def takes_plainly(self, topic: str, readings: Array, arrivals: Array, latest: float) -> bool:
        """Whether `judge` would say that all these fit, once the run has reached `latest`."""
        stream = self.streams.get(topic)
        first = self.first - DISORDER if stream is None else stream.latest
        if stream is None and self.is_real_time and not (topic == self.lead and not self.streams):
            return False
        steps = readings[1:] - readings[:-1]
        least = min(float(steps.min(initial=np.inf)), float(readings[0]) - first)
        if not self.is_real_time:
            is_dense = readings[0] <= latest + _SILENCE and steps.max(initial=0.0) <= _SILENCE
            return least >= 0 and bool(readings[-1] <= latest + _SILENCE or is_dense)
        offset = self.estimate.offset(Arrival(float(arrivals[-1])))
        return least > 0 and topic not in self.coarse and (arrivals - readings).min() > offset - JITTER

    def advance(self, topic: str, readings: Array, arrivals: Array) -> None:
        """Takes in rows that fit, in rising order."""
        first, last, heard = Reading(float(readings[0])), Reading(float(readings[-1])), float(arrivals[-1])
        stream = self.streams.get(topic)
        is_new = stream is None or last > stream.latest
        if stream is None:
            stream = self.streams[topic] = Stream(first, last, Arrival(heard), Arrival(heard), last, 0)
        stream.last, stream.heard = last, Arrival(heard)
        self.latest, self.heard = max(self.latest, last), Arrival(max(self.heard, heard))
        stream.repeats = 0 if is_new else stream.repeats + 1
        if not is_new:
            return
        stream.latest, stream.latest_since = last, Arrival(heard)
        stream.count += len(readings)
        if topic == self.lead:
            delays = arrivals - readings
            row = int(delays.argmin())
            if self.floor is None or delays[row] < self.floor.delay:
                self.floor = Floor(float(delays[row]), Arrival(float(arrivals[row])))
            before = self._placed
            if len(readings) == 1 or before[0][-1] < arrivals[0]:
                arrivals, readings = np.append(before[0][-1:], arrivals), np.append(before[1][-1:], readings)
            self._placed = (arrivals, readings)

    def _judge_free(self, stream: Stream | None, reading: Reading, arrival: Arrival) -> Verdict:
        if reading - self.latest > _SILENCE + 2 * (arrival - self.heard):
            return "ahead"
        is_restart = self.boot is None and self.is_beginning(stream, reading)
        return "behind" if is_restart or reading < self.latest - LEAP else "fits"
