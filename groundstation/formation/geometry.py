"""Separation and control error: the definitions that live channels and reports share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from groundstation.formation.reference import Reference
from groundstation.telemetry.block import Array
from groundstation.telemetry.interpolation import Track, read_together

NO_COLLISION = 600.0  # s
_LOOK_BACK = 1.0  # s over which the velocity of an approach is taken
_AT_ONCE = 50_000  # distances


@dataclass
class Member:
    """A vehicle of the formation."""

    state: Track = field(default_factory=Track)
    reference: Reference = field(default_factory=Reference)

    def goal(self, times: Array, is_live: bool = False) -> Array:
        now = float(self.state.time[-1]) if is_live else math.inf
        return self.reference.at(times, self.state.period, now)


class Pair(NamedTuple):
    first: Member
    second: Member
    contact: float  # m between their centres when they touch
    time: Array  # rising, and not empty


class Samples(NamedTuple):
    time: Array
    vector: Array  # m; 0 in an axis that a reference leaves out
    scored: Array
    goal: Array | None = None  # of an error: the reference, with NaN in an axis that it leaves out

    @property
    def norm(self) -> Array:
        return length(self.vector)

    @property
    def is_known(self) -> Array:
        return np.asarray(np.isfinite(self.vector).all(axis=1))

    def known(self) -> "Samples":
        return self if np.isfinite(self.vector).all() else self.where(self.is_known)

    def where(self, keep: Array | slice) -> "Samples":
        goal = None if self.goal is None else self.goal[keep]
        return Samples(self.time[keep], self.vector[keep], self.scored[keep], goal)


def length(vectors: Array) -> Array:
    """Along the last axis. `hypot` cannot overflow, but is ten times slower."""
    squares = np.einsum("...i,...i", vectors, vectors)
    return np.asarray(np.hypot.reduce(vectors, axis=-1) if np.isinf(squares).any() else np.sqrt(squares))


def instants(members: Sequence[Member], start: float) -> Array:
    """Every time from `start` on at which one of `members` reported its state."""
    first, *others = (member.state.times_from(start) for member in members)
    if all(len(one) == len(first) and (one == first).all() for one in others):
        return first
    return np.unique(np.concatenate([first, *others]))


def separation(members: Sequence[Member], time: Array) -> Samples:
    """The vector from the first of two members to the second; NaN where it is not known."""
    first, second = (member.state.at(time) for member in members)
    return Samples(time, _apart(first, second), np.zeros(len(time), bool))


def approaches(pairs: Sequence[Pair]) -> list[tuple[Samples, Array]]:
    """Each pair's `separation`, and its time to collision. They are worked out together, which is quicker."""
    counts, since = [len(one.time) for one in pairs], min(float(one.time[0]) for one in pairs)
    now = [(one.first.state, one.time) for one in pairs] + [(one.second.state, one.time) for one in pairs]
    earlier = [(track, time - _LOOK_BACK) for track, time in now]
    first, second, *before = read_together(now + earlier, since - _LOOK_BACK).reshape(4, -1, 3)
    vector, contact = _apart(first, second), np.repeat([one.contact for one in pairs], counts)
    left = _time_to_collision(vector, (vector - (before[1] - before[0])) / _LOOK_BACK, contact)
    scored = np.zeros(len(vector), bool)
    return [
        (Samples(one.time, vector[start:end], scored[start:end]), left[start:end])
        for one, (start, end) in zip(pairs, pairwise(accumulate(counts, initial=0)), strict=True)
    ]


def _apart(first: Array, second: Array) -> Array:
    vector = second - first
    if not vector.all():  # two bodies are never both at the origin, though a tracker may say so
        vector[~(first.any(axis=1) | second.any(axis=1))] = np.nan
    return np.asarray(vector)


def control_error(members: Sequence[Member], time: Array, is_live: bool = False) -> Samples:
    """One member's position minus its reference; for two, the second's minus the first's.

    It is NaN where it is not known. A sample is scored if some member says so and none denies it.
    """
    first, last = members[0], members[-1]
    goal, flags = last.goal(time, is_live), last.reference.flags(time)
    error, is_scored = (place := last.state.at(time)) - goal, flags > 0
    if len(members) == 2:
        other_place = first.state.at(time)
        other_goal = first.goal(time, is_live)
        other_flags = first.reference.flags(time)
        error, place, goal = error - (other_place - other_goal), place - other_place, goal - other_goal
        is_scored = (is_scored & (other_flags != 0)) | ((other_flags > 0) & (flags != 0))
    if (left_out := np.isnan(goal)).any():
        error[left_out & ~left_out.all(axis=1, keepdims=True) & ~np.isnan(place)] = 0.0
    return Samples(time, error, is_scored, goal)


def _time_to_collision(vector: Array, velocity: Array, contact: Array) -> Array:
    """Seconds until two members come within `contact` (m), if they go on at this velocity.

    It is at most NO_COLLISION, and NaN if their motion is not known.
    """
    speed_squared, closing = _dot(velocity, velocity), -_dot(vector, velocity)
    room = _dot(vector, vector) - contact**2
    discriminant = closing**2 - speed_squared * room
    hits = (closing > 0) & (discriminant >= 0)
    time = np.divide(
        room, closing + np.sqrt(abs(discriminant)), out=np.full(len(room), NO_COLLISION), where=hits
    )
    return np.where(np.isnan(closing), np.nan, np.minimum(np.where(room <= 0, 0.0, time), NO_COLLISION))


def volume_margin(position: Array, corners: Array, radius: float) -> Array:
    """How far a body is from touching the nearest wall. A table has no walls above or below it."""
    walled = corners[1] > corners[0]
    return np.asarray(
        np.minimum(position - corners[0], corners[1] - position)[:, walled].min(axis=1) - radius
    )


def closest_pair(positions: Array) -> tuple[int, int]:
    """Among these, a row for each member."""
    distances = np.hypot.reduce(positions[:, None] - positions, axis=2)
    distances[np.isnan(distances) | np.tri(len(positions), dtype=bool)] = np.inf
    return divmod(int(distances.argmin()), len(positions))


def least_separation(positions: Array) -> Array:
    """From positions by member and time: the distance between the closest two that are known; else NaN."""
    members, times = positions.shape[:2]
    if times * members**2 < _AT_ONCE:
        first, second = np.triu_indices(members, 1)
        return np.asarray(np.fmin.reduce(length(positions[second] - positions[first]), axis=0))
    least = np.full(times, np.nan)
    for index in range(members - 1):
        distances = length(positions[index + 1 :] - positions[index])
        least = np.fmin(least, np.fmin.reduce(distances, axis=0))
    return least


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))
