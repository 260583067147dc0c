"""Where a deputy goes, from its elements, its differential drag, and lists of burns and yaws."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.formation import Orbit, safe_distance

__all__ = ["Burn", "Course"]

DAY = 86_400.0  # s for which a coast is followed
_SAMPLES_AN_ORBIT, _MOST_SAMPLES = 240, 12_000
_DECAY_STEPS = 17
_TAG_ROUNDING = 1.0  # s
Window = tuple[float, float]  # s, from and to


class Burn(NamedTuple):
    time: float  # s, of its middle
    dv: tuple[float, float, float]  # m/s, in Hill axes
    duration: float = 0.0  # s

    @classmethod
    def along(cls, axis: int, time: float, size: float, acceleration: float) -> "Burn":
        x, y, z = (float(size) if one == axis else 0.0 for one in range(3))
        return cls(float(time), (x, y, z), float(abs(size) / acceleration))

    @property
    def start(self) -> float:
        return self.time - self.duration / 2

    @property
    def end(self) -> float:
        return self.time + self.duration / 2

    @property
    def cost(self) -> float:
        """In m/s, for thrusters along the three axes."""
        return sum(map(abs, self.dv))


class Yaw(NamedTuple):
    """A turn about the radial axis, which shows the flow more or less of the vehicle."""

    time: float  # s
    angle: float  # rad
    drag: float  # m/s² that it adds to the drag before it


class Stop(NamedTuple):
    """What follows if nothing more is fired."""

    safe_distance: float  # m
    closest_approach: float  # m, within a day


class Course(NamedTuple):
    orbit: Orbit
    elements: Floats  # at the orbit's time
    burns: Sequence[Burn] = ()  # in order
    drag: float = 0.0  # m/s², the deputy's deceleration less the chief's
    yaws: Sequence[Yaw] = ()  # in order

    @property
    def end(self) -> float:
        times = [*(burn.end for burn in self.burns), *(yaw.time for yaw in self.yaws)]
        return max(times, default=self.orbit.time)

    def at(self, time: float | Floats) -> Floats:
        """The elements. A burn takes effect at its middle."""
        orbit, time = self.orbit, np.asarray(time)
        total = np.append(self.elements, self.drag) * np.ones((*time.shape, 1))
        for burn in self.burns:
            total = total + (time >= burn.time)[..., None] * (self.burn_slopes(burn) @ burn.dv)
        for yaw in self.yaws:
            total = total + (time >= yaw.time)[..., None] * self.yaw_effect(yaw)
        return np.asarray((orbit.coast(time)[..., :6, :] @ total[..., None])[..., 0])

    def burn_slopes(self, burn: Burn) -> Floats:
        """From its Δv to the change of elements and drag at the orbit's time that has the same effect."""
        orbit = self.orbit
        return np.vstack(
            [orbit.drift(orbit.time - burn.time) @ orbit.burn(burn.time, burn.duration), [0] * 3]
        )

    def yaw_effect(self, yaw: Yaw) -> Floats:
        """The change of elements and drag at the orbit's time that has the same effect."""
        return np.asarray(yaw.drag * np.linalg.inv(self.orbit.coast(yaw.time))[:, 6])

    def positions(self, time: Floats) -> Floats:
        return np.asarray((self.orbit.hill(time)[:, :3] @ self.at(time)[..., None])[..., 0])

    def samples(self, start: float, end: float) -> Floats:
        count = math.ceil(_SAMPLES_AN_ORBIT * (end - start) / self.orbit.period)
        return np.linspace(start, end, 2 + min(count, _MOST_SAMPLES))

    def closest_approach(self, start: float, end: float) -> float:
        return float(distances(self.positions(self.samples(start, end))).min())

    def safe_distance(self, time: float) -> float:
        """The least passive-safety distance while drag works on da for a day, from `time`."""
        drag = self.drag + sum(yaw.drag for yaw in self.yaws if yaw.time <= time)
        elements = np.tile(self.at(time), (_DECAY_STEPS, 1))
        elements[:, 0] -= np.linspace(0, 2 * drag * DAY / self.orbit.n, _DECAY_STEPS)
        return float(safe_distance(elements).min())

    def stop(self) -> Stop:
        end = self.end
        return Stop(self.safe_distance(end), self.closest_approach(end, end + DAY))

    def stops(self) -> list[Stop]:
        """After each burn."""
        return [self._replace(burns=self.burns[: count + 1]).stop() for count in range(len(self.burns))]

    def seen_from(self, other: "Course") -> "Course":
        """Its course about another deputy, on the same orbit. The model is linear, so it is a difference."""
        burns = [Burn(time, (-x, -y, -z), duration) for time, (x, y, z), duration in other.burns]
        yaws = [yaw._replace(drag=-yaw.drag) for yaw in other.yaws]
        return Course(
            self.orbit,
            self.elements - other.elements,
            sorted([*self.burns, *burns]),
            self.drag - other.drag,
            sorted([*self.yaws, *yaws]),
        )


def is_barred(burn: Burn, blackouts: Sequence[Window]) -> bool:
    return any(
        start - _TAG_ROUNDING < burn.end and burn.start < end + _TAG_ROUNDING for start, end in blackouts
    )


def distances(path: Floats) -> Floats:
    """The least distance from the origin on the way to each point, so that a fast pass is not missed."""
    before = np.concatenate([path[:1], path[:-1]])
    step = path - before
    share = np.clip(-(before * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-30), 0, 1)
    return np.asarray(np.linalg.norm(before + share[:, None] * step, axis=1))
