"""Where a vehicle should be, between the moments at which it says so.

A set point holds until the next. Only a reference that moves steadily is interpolated. One that is sent as a
regular stream has ended when the stream stops.
"""

import math
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.gaps import LOOK_BACK, USUAL_OF
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.split_packets import SplitPackets

_SPARSE = 1.5  # s between samples, from which they are set points unless their velocity says otherwise
_DENSE = 0.5  # s
_FEWEST, _SHORTEST, _MANY = 5, 1.0, 200  # samples, and s, that make a stream; or samples alone
_LAST_PERIODS = 1.5  # for which the last sample of a stream still stands


class _Course(NamedTuple):
    """What follows each sample from the `first` on."""

    first: int
    is_steady: Array  # it moves on to the next
    holds: Array  # s for which it stands otherwise
    closes: Array  # s after it in which a stream that stops is not yet missed


class Reference:
    def __init__(self, field: str = "position") -> None:
        """`field` is `position`, or `attitude`. NaN in one axis of a position leaves that axis out."""
        self._field, self._width = field, 4 if field == "attitude" else 3
        self._track = Track(self._width + 2)  # then `scored`, and the speed that it gives
        self._packets = SplitPackets(field, ("scored", "velocity"))
        self._ends: Array = np.array([math.inf])  # of tests
        self._course: _Course | None = None

    @property
    def time(self) -> Array:
        return self._track.time

    @property
    def period(self) -> float:
        return self._track.period

    def add(self, whole: Block) -> float:
        """Returns the time from which readings may have changed."""
        if (block := self._packets.join(whole)) is None:
            return math.inf
        rows, values = np.full((len(block), self._width + 2), np.nan), block.fields[self._field]
        rows[:, :-2] = _one_hemisphere(block.session_time, values) if self._field == "attitude" else values
        rows[np.isinf(values).any(axis=1), :-2] = np.nan
        rows[:, -2] = block.fields.get("scored", np.nan)
        if self._field == "position" and (velocity := block.fields.get("velocity")) is not None:
            rows[:, -1] = abs(velocity).sum(axis=1)
        self._course, start = None, self._track.add(block.session_time, rows)
        return float(self.time[max(0, int(self.time.searchsorted(start)) - 1)])

    def end_test(self, time: float) -> None:
        """A plan's reference, which says whether it is scored, does not outlive its test."""
        self._ends = np.sort(np.append(self._ends, time))

    def trim(self, rows: int) -> None:
        if len(self.time) > rows:
            self._track.trim(rows)
            self._course = None

    def undecided_from(self, now: float) -> float:
        """From when its last samples could not yet be read at `now`, since more might have followed them."""
        last = self.time[-2:].tolist()
        is_stream = len(self.time) > _MANY and not self._track.gap_before[-_MANY:].any()
        is_recent = now - last[-1] <= _SPARSE and last[-1] - last[0] < _SPARSE
        return last[0] if is_recent and not is_stream else math.inf

    def flags(self, times: Array) -> Array:
        """`scored` as it was last sent, and NaN if it never was."""
        if not len(self.time):
            return np.full(len(times), np.nan)
        before = self.time.searchsorted(times, side="right") - 1
        return np.where(before < 0, np.nan, self._track.rows[before, -2])

    def at(self, times: Array, period: float = 0.0, now: float = math.inf) -> Array:
        """NaN where it is not known; live, also where that depends on a sample that may yet come by `now`.

        `period` (s) is that of the vehicle's states. The caller must not change the values.
        """
        if (rows := self._track.own_rows(times)) is not None:
            return rows[:, :-2]
        if not len(self.time):
            return np.full((len(times), self._width), np.nan)
        time, rows = self.time, self._track.rows
        left = self._sample_before(times)
        course = self._course_from(int(left.min()), period)
        elapsed, values = times - time[left], rows[left, :-2]
        is_steady = course.is_steady[left - course.first] & (elapsed > 0)
        if is_steady.any():
            moving = left[is_steady]
            share = elapsed[is_steady] / (time[moving + 1] - time[moving])
            values[is_steady] += share[:, None] * (rows[moving + 1, :-2] - rows[moving, :-2])
        is_held = (elapsed >= 0) & (elapsed <= course.holds[left - course.first])
        is_held &= np.isnan(rows[left, -2]) | (times < self._end_after(time[left])) | (elapsed == 0)
        if now - time[-1] < _SPARSE and (len(time) == 1 or time[-1] - time[-2] < _SPARSE):
            has_moved = len(time) > 1 and not np.array_equal(rows[-1, :-2], rows[-2, :-2], equal_nan=True)
            is_held &= (elapsed == 0) | (times < time[-2 if has_moved else -1])
        values[~(is_steady | is_held)] = np.nan
        return values

    def is_owed(self, times: Array) -> Array:
        """Whether a scored step was under way, though its reference may not have come."""
        if not len(self.time):
            return np.zeros(len(times), bool)
        left = self._sample_before(times)
        end, goes_on = self._end_after(self.time[left]), np.append(self._track.rows[1:, -2], 0)[left] > 0
        return np.asarray((self.flags(times) > 0) & (times < end) & (goes_on | np.isfinite(end)))

    def is_closing(self, times: Array, period: float) -> Array:
        """Whether it is within one cycle of a stream's last sample."""
        if not len(self.time):
            return np.zeros(len(times), bool)
        left = self._sample_before(times)
        elapsed = times - self.time[left]
        return np.asarray((elapsed > 0) & (elapsed <= self._course_from(0, period).closes[left]))

    def scored_cycles(self, period: float) -> tuple[Array, Array]:
        """When each scored sample begins and ends to stand. The last of a stream lasts as is usual."""
        if not len(self.time):
            return self.time, self.time
        course, intervals = self._course_from(0, period), np.diff(self.time, append=math.inf)
        stands = np.where(course.closes > 0, course.closes / _LAST_PERIODS, course.holds)
        until = self.time + np.where(course.is_steady, intervals, np.minimum(intervals, stands))
        until = np.where(course.closes > 0, until, np.minimum(until, self._end_after(self.time)))
        scored = self._track.rows[:, -2] > 0
        return self.time[scored], until[scored]

    def _sample_before(self, times: Array) -> Array:
        """The last at or before each time, or else the first of all."""
        return np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)

    def _end_after(self, times: Array) -> Array:
        return self._ends[np.searchsorted(self._ends, times, side="right")]

    def _course_from(self, sample: int, period: float) -> _Course:
        if self._course is None or self._course.first > sample:
            first = max(0, sample - LOOK_BACK)
            with np.errstate(all="ignore"):
                course = self._work_out(first, period)
            self._course = _Course(sample, *(one[sample - first :] for one in course))
        return self._course

    def _work_out(self, first: int, period: float) -> tuple[Array, Array, Array]:
        time, rows = self.time[first:], self._track.rows[first:]
        stops = np.append(self._track.gap_before[first + 1 :], True)
        is_steady = np.append(_steady(time, rows, stops[:-1], period), False)
        number = np.arange(len(time))
        began = np.maximum.accumulate(np.where(np.append(True, stops[:-1]), number, 0))
        recent = np.maximum(began, number - USUAL_OF)
        usual = (time - time[recent]) / np.maximum(number - recent, 1)
        repeats = ~_moves(rows).any(axis=1)
        signs = np.append(0, np.cumsum(repeats | is_steady[:-1]))  # set points sent on change give neither
        is_stream = (number - began + 1 >= _FEWEST) & (time - time[began] >= _SHORTEST) | (
            number - began >= _MANY
        )
        is_stream &= (usual <= _DENSE) | (signs > signs[recent])
        is_moving = (rows[:, -1] > 0) | np.append(False, is_steady[:-1])
        closes = np.where(stops & (is_stream | is_moving), _LAST_PERIODS * usual, 0.0)
        holds = np.where(stops & is_stream, np.where(usual >= _SPARSE, closes, 0.0), np.inf)
        return is_steady, np.where(stops & is_moving, 0.0, holds), closes


def _moves(rows: Array) -> Array:
    moves = rows[1:, :-2] - rows[:-1, :-2]
    return np.where(np.isnan(moves), 0.0, moves)


def _steady(time: Array, rows: Array, is_gap: Array, period: float) -> Array:
    """For each interval: whether it moves as its own velocity says, or as it does just before or after."""
    intervals = np.diff(time)
    velocity = _moves(rows) / intervals[:, None]
    speed = np.sqrt(np.einsum("ij,ij->i", velocity, velocity))
    is_told = speed <= 1.5 * np.fmax(rows[1:, -1], rows[:-1, -1])
    is_alike = np.zeros(len(intervals), bool)
    is_straight = (velocity[1:] * velocity[:-1]).sum(axis=1) > 0.5 * speed[1:] * speed[:-1]
    for own, other in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        is_alike[own] |= (
            (speed[own] <= 3 * speed[other]) & ~is_gap[other] & (is_straight | (intervals[own] <= _DENSE))
        )
    is_known = (np.isnan(rows[1:, :-2]) == np.isnan(rows[:-1, :-2])).all(axis=1)
    return np.asarray(
        (speed > 0) & is_known & ~is_gap & (is_told | is_alike & (intervals < max(_SPARSE, 2.5 * period)))
    )


def _one_hemisphere(time: Array, quaternions: Array) -> Array:
    """With the signs that put each nearest to the one before, so that a blend goes the short way."""
    order, signs = np.argsort(time, kind="stable"), np.ones(len(time))
    ordered = quaternions[order]
    signs[order[1:]] = np.cumprod(np.where((ordered[1:] * ordered[:-1]).sum(axis=1) < 0, -1.0, 1.0))
    return np.asarray(quaternions * signs[:, None])
