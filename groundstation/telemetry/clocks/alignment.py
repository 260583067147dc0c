"""Relates the vehicles' clocks to one another.

Session time is the clock of the first vehicle, carried on through its steps and restarts. Clocks that agree
as closely as can be measured are one clock, and their stamps are used as they are. Any other is shifted.
"""

import math
from collections.abc import Sequence

from groundstation.telemetry.clocks.run import Run
from groundstation.telemetry.clocks.time_types import JITTER, LEAP, Arrival, SessionTime

_AS_ONE = 0.004  # s, besides what the jitter leaves open
_WORTH_STEERING = 0.001  # s
_TOGETHER = 0.5  # s within which two restarted clocks that do not keep real time are taken to be one
_RECENT = 2.0  # s of arrival


class Alignment:
    def __init__(self) -> None:
        self.runs: dict[str, Run] = {}  # the present one of each vehicle, oldest first
        self.reference: str | None = None  # the vehicle that the others are measured against
        self.offsets: dict[str, float] = {}  # s by which each clock is ahead of that one
        self._anchor: tuple[float, float, float] | None = None  # an arrival, its session time, and the drift
        self._pacer: Run | None = None  # that gives the time while none keeps real time

    def session_time(self, arrival: Arrival) -> SessionTime | None:
        """Of a packet that came with the least delay. None until there is a session time."""
        if self._pacer:
            return self._pacer.session_time_at(arrival)
        if self._anchor is None:
            return None
        then, time, drift = self._anchor
        return SessionTime(time + (arrival - then) * (1 + drift))

    @property
    def is_free(self) -> bool:
        """Whether the session is led by a stream that does not keep real time."""
        return self._pacer is not None

    def shift_for(self, vehicle: str, run: Run, earlier: Sequence[Run], last: tuple[Arrival, float]) -> float:
        """`earlier` are the vehicle's runs that it must follow, and `last` its newest arrival and reading."""
        floor = earlier[-1].end if earlier else -math.inf
        others = [other for name, other in self.runs.items() if name != vehicle]
        if not run.is_real_time:
            return self._free_shift(run, earlier[-1] if earlier else None, others, floor, last)
        for other in () if run.uses_arrival else (*reversed(earlier), *others):
            if _is_measured(other) and run.first + other.shift.target > floor - JITTER:
                if self._agree(run, other, last[0]):
                    return other.shift.target
                if other in others and self._agree(run, other, last[0], other.estimate.lag):
                    run.estimate.share_lag(other.estimate.lag)  # it has joined behind the same slow link
                    return other.shift.target
        if (now := self.session_time(last[0])) is None:
            return 0.0
        shift = now - run.estimate.reading(last[0])
        if (self.is_free and abs(shift) < JITTER) or (run.is_shared and not earlier and abs(shift) < LEAP):
            shift = 0.0
        return max(shift, floor + 1e-3 - run.first)

    def enter(self, vehicle: str, run: Run, keeps_place: bool) -> None:
        if not keeps_place:
            self.runs.pop(vehicle, None)
        self.runs[vehicle] = run
        if run.is_real_time and (self._anchor is None or self.is_free):
            self._fix_anchor(run, run.began)
        self._choose_pacer(run.began)

    def steer(self, now: Arrival) -> None:
        """Corrects the shifts for what has been learnt."""
        self._choose_pacer(now)
        heard = [one for one in self.runs.items() if _is_measured(one[1]) and _is_heard(one[1], now)]
        if not heard:
            return
        heard.sort(key=lambda one: not one[1].is_shared)
        self.reference, reference = heard[0]
        targets = {reference: reference.shift.target}
        self.offsets[self.reference] = 0.0
        for name, run in heard[1:]:
            twin = next((other for other in targets if self._agree(run, other, now)), None)
            lead = reference.estimate.offset(now) - run.estimate.offset(now)
            targets[run] = targets[twin] if twin else targets[reference] - lead
            self.offsets[name] = targets[reference] - targets[run]
            change = abs(targets[run] - run.shift.target)
            is_unsure = JITTER < change < 2 * (run.estimate.spread + reference.estimate.spread)
            if run.is_shared or is_unsure or (twin is None and change < _WORTH_STEERING):
                targets[run] = run.shift.target
        # To set a vehicle far back would lay its rows over its own past, so all the others go forward.
        setback = max(run.shift.target - target for run, target in targets.items())
        for run, target in targets.items():
            target += setback if setback > JITTER else 0.0
            if target != run.shift.target:
                run.shift.steer(target, run.latest)
        self._fix_anchor(reference, now)

    def _fix_anchor(self, run: Run, now: Arrival) -> None:
        self._anchor = (now, run.estimate.reading(now) + run.shift.target, run.estimate.drift)

    def _choose_pacer(self, now: Arrival) -> None:
        stamped = [run for run in self.runs.values() if not run.uses_arrival]
        free = [run for run in stamped if not run.is_real_time]
        newest = max(stamped, key=lambda run: run.heard, default=None)
        if not free or any(run.is_real_time and (run is newest or _is_heard(run, now)) for run in stamped):
            self._pacer = None
        else:
            self._pacer = next((run for run in free if _is_heard(run, now)), newest)

    @staticmethod
    def _agree(run: Run, other: Run, now: Arrival, lag: float = 0.0) -> bool:
        if run.is_own or other.is_own:
            return False
        apart = abs(run.estimate.offset(now) - other.estimate.offset(now) - lag)
        allowed = (
            _AS_ONE + max(run.estimate.error, other.estimate.error) + (2 * JITTER if lag > JITTER else 0)
        )
        return apart <= allowed or (run.is_shared and other.is_shared and apart < JITTER)

    def _free_shift(
        self, run: Run, previous: Run | None, others: list[Run], floor: float, last: tuple[Arrival, float]
    ) -> float:
        for other in others:  # vehicles that restart together still share a time base
            apart = (run.first - other.first) - (run.began - other.began)
            is_earlier = other.began < run.began or abs(other.shift.target) > LEAP
            may_share = run.first + other.shift.target > floor if previous else is_earlier
            if other.shift.target and abs(apart) < _TOGETHER and may_share:
                return other.shift.target
        if previous is None:
            now = max((other.session_time(other.latest) for other in others), default=run.first)
            return now - run.first if abs(now - run.first) > LEAP else 0.0
        if 0 < run.first - previous.latest < LEAP and run.unit == previous.unit:  # its clock ran on
            return previous.shift.target
        arrival, reading = last
        heard = [other for other in others if abs(arrival - other.heard) < _RECENT]
        shifts = [other.session_time_at(arrival) - reading for other in heard]
        alone = floor + (run.began - previous.heard) - run.first
        return max(*(shifts or [alone]), floor + 1e-3 - run.first)


def _is_measured(run: Run) -> bool:
    return run.is_real_time and not run.uses_arrival


def _is_heard(run: Run, now: Arrival) -> bool:
    return now - run.heard < _RECENT + 3 * run.period
