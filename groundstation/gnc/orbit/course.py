"""Where a deputy goes, from its elements and a list of burns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.formation import Orbit, safe_distance

__all__ = ["Burn", "Course"]

ABANDONED = 86_400.0  # s for which a sequence that stops early is followed
_SAMPLES_AN_ORBIT, _MOST_SAMPLES = 240, 4000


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


class Stop(NamedTuple):
    """What follows if nothing more is fired."""

    safe_distance: float  # m
    closest_approach: float  # m, within a day


class Course(NamedTuple):
    orbit: Orbit
    elements: Floats  # at the orbit's time
    burns: Sequence[Burn] = ()  # in order

    @property
    def end(self) -> float:
        return max((burn.end for burn in self.burns), default=self.orbit.time)

    def at(self, time: float | Floats) -> Floats:
        """The elements. A burn takes effect at its middle."""
        orbit, time = self.orbit, np.asarray(time)
        total = self.elements * np.ones((*time.shape, 1))
        for burn in self.burns:  # each as the change at the orbit's time that would have the same effect
            change = orbit.drift(orbit.time - burn.time) @ orbit.burn(burn.time, burn.duration) @ burn.dv
            total = total + (time >= burn.time)[..., None] * change
        return np.asarray((orbit.drift(time - orbit.time) @ total[..., None])[..., 0])

    def positions(self, time: Floats) -> Floats:
        return np.asarray((self.orbit.hill(time)[:, :3] @ self.at(time)[..., None])[..., 0])

    def samples(self, start: float, end: float) -> Floats:
        count = math.ceil(_SAMPLES_AN_ORBIT * (end - start) / self.orbit.period)
        return np.linspace(start, end, 2 + min(count, _MOST_SAMPLES))

    def closest_approach(self, start: float, end: float) -> float:
        return float(distances(self.positions(self.samples(start, end))).min())

    def stop(self) -> Stop:
        end = self.end
        return Stop(float(safe_distance(self.at(end))), self.closest_approach(end, end + ABANDONED))

    def stops(self) -> list[Stop]:
        """After each burn."""
        return [self._replace(burns=self.burns[: count + 1]).stop() for count in range(len(self.burns))]


def distances(path: Floats) -> Floats:
    """The least distance from the origin on the way to each point, so that a fast pass is not missed."""
    before = np.concatenate([path[:1], path[:-1]])
    step = path - before
    share = np.clip(-(before * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-30), 0, 1)
    return np.asarray(np.linalg.norm(before + share[:, None] * step, axis=1))
