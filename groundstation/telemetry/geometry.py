"""Separation and control error: the definitions that live channels and reports share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.track import Track

NO_COLLISION = 600.0  # s
_AT_ONCE = 50_000  # distances


@dataclass
class Member:
    """A vehicle of the formation."""

    state: Track = field(default_factory=Track)
    reference: Track = field(default_factory=Track)


class Samples(NamedTuple):
    time: Array
    vector: Array  # m
    scored: Array

    @property
    def norm(self) -> Array:
        return length(self.vector)

    def where(self, keep: Array | slice) -> "Samples":
        return Samples(self.time[keep], self.vector[keep], self.scored[keep])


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


def separation(members: Sequence[Member], start: float = -math.inf) -> Samples:
    """The vector from the first of two members to the second."""
    time = instants(members, start)
    first, second = (member.state.at(time)[0] for member in members)
    return _known(Samples(time, second - first, np.zeros(len(time), bool)))


def control_error(members: Sequence[Member], start: float = -math.inf) -> Samples:
    """One member's position minus its reference; for two, the second's minus the first's.

    A sample is scored if some member says so and none denies it.
    """
    time = instants(members, start)
    references, flags = zip(*(member.reference.at(time) for member in members), strict=True)
    errors = [member.state.at(time)[0] - goal for member, goal in zip(members, references, strict=True)]
    scored = (np.array(flags) > 0).any(axis=0) & ~(np.array(flags) == 0).any(axis=0)
    return _known(Samples(time, errors[0] if len(errors) == 1 else errors[1] - errors[0], scored))


def time_to_collision(members: Sequence[Member], samples: Samples, contact: float) -> Array:
    """Seconds until two members come within `contact` (m), if they go on as over the last second.

    It is at most NO_COLLISION, and NaN if their motion is not known.
    """
    first, second = (member.state.at(samples.time - 1.0)[0] for member in members)
    velocity = samples.vector - (second - first)
    speed_squared, closing = _dot(velocity, velocity), -_dot(samples.vector, velocity)
    room = _dot(samples.vector, samples.vector) - contact**2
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


def closest_pair(members: Sequence[Member], time: float) -> tuple[int, int]:
    positions = np.concatenate([member.state.at(np.array([time]))[0] for member in members])
    distances = np.hypot.reduce(positions[:, None] - positions, axis=2)
    distances[np.isnan(distances) | np.tri(len(members), dtype=bool)] = np.inf
    return divmod(int(distances.argmin()), len(members))


def least_separation(members: Sequence[Member], time: Array) -> Array:
    """The distance between the closest two of the members whose position is known; else NaN."""
    positions = np.stack([member.state.at(time)[0] for member in members])
    if len(time) * len(members) ** 2 < _AT_ONCE:
        first, second = np.triu_indices(len(members), 1)
        return np.asarray(np.fmin.reduce(length(positions[second] - positions[first]), axis=0))
    least = np.full(len(time), np.nan)
    for index in range(len(members) - 1):
        distances = length(positions[index + 1 :] - positions[index])
        least = np.fmin(least, np.fmin.reduce(distances, axis=0))
    return least


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _known(samples: Samples) -> Samples:
    is_finite = np.isfinite(samples.vector)
    return samples if is_finite.all() else samples.where(np.asarray(is_finite.all(axis=1)))
