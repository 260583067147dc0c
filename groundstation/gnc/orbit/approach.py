"""How close two vehicles of a formation come, and how much closer they may within their uncertainty."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.course import DAY, Course, distances
from groundstation.gnc.orbit.formation import Orbit

SIGMAS = 3.0
SIZE_ERROR, AIM_ERROR = 0.01, math.radians(0.5)  # 1σ of each burn; assumed
UNKNOWN_THRUST = 0.05  # 1σ of a thrust that has not been calibrated, shared by its burns; assumed
_CERTAIN = np.zeros((7, 7))


class Member(NamedTuple):
    """A vehicle of the formation. The courses of all members share one `Orbit`."""

    name: str
    course: Course
    keep_out: float = 0.0  # m
    covariance: Floats = _CERTAIN  # of the elements and the drag, at the orbit's time
    thrust_sigma: float = UNKNOWN_THRUST
    yaw_sigma: float = 0.0  # as a share of what a yaw does

    @classmethod
    def chief(cls, name: str, orbit: Orbit, keep_out: float = 0.0) -> "Member":
        return cls(name, Course(orbit, np.zeros(6)), keep_out)

    def on(self, course: Course) -> "Member":
        return self._replace(course=course)

    def spread(self, time: Floats) -> Floats:
        """The covariance of its position."""
        course = self.course
        errors = []  # each with its time, its own covariance, and its part in the two errors that are shared
        for burn in course.burns:
            slopes, dv = course.burn_slopes(burn), np.array(burn.dv)
            along = np.outer(dv, dv)
            own = SIZE_ERROR**2 * along + AIM_ERROR**2 / 2 * (dv @ dv * np.eye(3) - along)
            errors.append((burn.time, slopes @ own @ slopes.T, np.outer(slopes @ dv, [self.thrust_sigma, 0])))
        for yaw in course.yaws:
            errors.append((yaw.time, _CERTAIN, np.outer(course.yaw_effect(yaw), [0, self.yaw_sigma])))
        errors.sort(key=lambda error: error[0])
        separate = np.cumsum([self.covariance, *(own for _, own, _ in errors)], axis=0)
        shared = np.cumsum([np.zeros((7, 2)), *(part for *_, part in errors)], axis=0)
        stage = np.searchsorted([moment for moment, *_ in errors], time, side="right")
        slopes = course.orbit.hill(time)[:, :3] @ course.orbit.coast(time)[:, :6]
        covariances = (separate + shared @ shared.swapaxes(1, 2))[stage]
        return np.asarray(slopes @ covariances @ slopes.swapaxes(1, 2))


class Approach(NamedTuple):
    """Of one pair, at a series of times."""

    other: str
    zone: float  # m, the larger of their keep-out radii
    time: Floats
    gaps: Floats  # m, the least distance on the way to each time
    margins: Floats  # m, likewise, with each position 3σ nearer
    along_track_sigma: Floats  # m

    @property
    def closest(self) -> float:
        return float(self.gaps.min())

    @property
    def closest_at(self) -> float:
        return float(self.time[self.gaps.argmin()])

    @property
    def margin(self) -> float:
        return float(self.margins.min())

    @property
    def entry(self) -> float | None:
        """When it is first inside the zone."""
        return self._first(self.gaps)

    @property
    def possible_entry(self) -> float | None:
        return self._first(self.margins)

    def _first(self, distance: Floats) -> float | None:
        rows = np.flatnonzero(distance < self.zone)
        return float(self.time[max(0, rows[0] - 1)]) if len(rows) else None


class Outlook(NamedTuple):
    """What follows for one pair if nothing more is fired."""

    other: str
    zone: float  # m
    safe_distance: float  # m
    safe_margin: float  # m, the same less 3σ
    closest_approach: float  # m, within a day
    margin: float  # m, the same less 3σ


def approach(own: Member, other: Member, time: Floats) -> Approach:
    """The uncertainty is long along the track and narrow across it, so the two are taken off apart."""
    path = own.course.seen_from(other.course).positions(time)
    spread = own.spread(time) + other.spread(time)
    across, along = _off_track_sigma(path, spread), np.sqrt(spread[:, 1, 1])
    off_track = np.maximum(np.hypot(path[:, 0], path[:, 2]), 1e-9)
    nearer = path * np.maximum(1 - SIGMAS * across / off_track, 0)[:, None]
    nearer[:, 1] = np.sign(path[:, 1]) * np.maximum(abs(path[:, 1]) - SIGMAS * along, 0)
    gaps, zone = distances(path), max(own.keep_out, other.keep_out)
    return Approach(other.name, zone, time, gaps, np.minimum(gaps, distances(nearer)), along)


def outlook(own: Member, other: Member, start: float) -> Outlook:
    """From `start`, which is after the last of `own`'s burns. Those of `other` go ahead."""
    relative = own.course.seen_from(other.course)
    settled = max(start, relative.end)
    ahead = approach(own, other, relative.samples(start, start + DAY))
    turn = np.linspace(settled, settled + relative.orbit.period, 25)
    doubt = _off_track_sigma(relative.positions(turn), own.spread(turn) + other.spread(turn)).max()
    distance = relative.safe_distance(settled)
    lowest = max(0.0, distance - SIGMAS * float(doubt))
    return Outlook(other.name, ahead.zone, distance, lowest, ahead.closest, ahead.margin)


def _off_track_sigma(path: Floats, spread: Floats) -> Floats:
    """Toward the along-track axis."""
    angle = np.arctan2(path[:, 2], path[:, 0])
    toward = np.column_stack([np.cos(angle), 0 * angle, np.sin(angle)])
    return np.asarray(np.sqrt(np.einsum("ni,nij,nj->n", toward, spread, toward).clip(min=0)))
