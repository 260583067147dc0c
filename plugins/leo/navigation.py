"""A deputy's filters, and the packets from which the ground can repeat their work."""

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Vehicle

from . import gain_set
from .filters import Filters, Settings, Tick

SETTLED_SIGMA = np.repeat([0.02, 1e-4], 3)  # m and m/s, of a filter that a rehearsal takes over
_CHECKPOINT_EVERY = 10  # ticks


class Navigation:
    def __init__(self, link: Vehicle, has_particles: bool, known: Floats | None) -> None:
        self.filters: Filters | None = None
        self.push = np.zeros(6)  # commanded since the last step
        self._link, self._has_particles, self._known = link, has_particles, known
        self._last = (0.0, np.zeros(6))  # time and fix
        self._ticks = 0

    def step(self, now: float, chief: Floats, measured: Floats, tuning: gain_set.Navigation) -> Filters:
        settings = Settings(**msgspec.structs.asdict(tuning))
        distance, azimuth, elevation = measured.tolist()
        onboard = {"tick": self._ticks, "push": self.push, "particles": int(self._has_particles)}
        if tuning != gain_set.Navigation():
            onboard["tuning"] = msgspec.structs.astuple(tuning)
        self._link.publish("ranging", now, range=distance, azimuth=azimuth, elevation=elevation, **onboard)
        if self.filters:
            if settings != self.filters.kalman.settings:
                self.filters.kalman.tune(settings, measured)
            tick = Tick(now - self._last[0], self._last[1], self.push, measured)
            self.filters.step(tick, self._ticks, self._has_particles)
        else:
            self.filters = Filters(settings, measured)
            if self._known is not None:
                self.filters.kalman.settle(self._known, SETTLED_SIGMA)
        if particles := self.filters.particles:
            state, sigma = particles.state, np.sqrt(particles.covariance.diagonal())
            self._link.publish(
                "particles",
                now,
                position=state[:3],
                velocity=state[3:],
                sigma=sigma,
                effective=particles.effective,
            )
        if self._ticks % _CHECKPOINT_EVERY == 0:
            checkpoint, extras = self.filters.kalman.checkpoint()
            self._link.publish("filter", now, tick=self._ticks, checkpoint=checkpoint, extras=extras)
        self._last, self._ticks, self.push = (now, chief), self._ticks + 1, np.zeros(6)
        return self.filters
