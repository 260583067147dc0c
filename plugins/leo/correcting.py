"""Formation keeping by impulses, days apart.

Each correction sets the formation to the far side of nominal, so that J2 and drag carry it back through.
"""

import math

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Burn, Course
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.impulsive import reconfigure
from groundstation.plugin import Rejected

from . import hardware
from .pilot import Estimate, Phantom, Pilot
from .plan import Correct

_SAMPLE_EVERY = 300.0  # s
_SETTLING = 600.0  # s after a burn before da is believed
_LEAD = 120.0  # s


class CorrectingPilot(Pilot):
    is_continuous = False

    def __init__(self, step: Correct, now: float) -> None:
        super().__init__()
        self._step, self._phantom = step, Phantom(step.formation.elements)
        self._in_plane_due = self._cross_track_due = now + step.first
        self._samples: list[tuple[float, float]] = []  # time and da, since the last along-track burn
        self._quiet_from = now
        self._decay = 0.0  # of da (m/s), by drag
        self._wanted_da: float | None = None  # until the last burn of three has been trimmed

    def observe(self, estimate: Estimate) -> None:
        now, self.reference = estimate.time, self._phantom.follow(estimate)
        along = [burn for burn in self.burns if burn.dv[1]]
        if self._wanted_da is not None and len(along) == 1 and along[0].start - now < _LEAD and self._samples:
            self._trim(along[0], self._wanted_da, orbit_of(estimate.chief, now))
        if along and along[0].start <= now + 1e-6:
            self._samples, self._quiet_from = [], along[0].end + _SETTLING
        if not estimate.is_converged or now < self._quiet_from:
            return
        if not self._samples or now - self._samples[-1][0] >= _SAMPLE_EVERY:
            self._samples.append((now, float(elements_of(estimate.chief, estimate.state)[0])))
        if not self.burns and now >= min(self._in_plane_due, self._cross_track_due):
            self._plan(Course(orbit_of(estimate.chief, now), elements_of(estimate.chief, estimate.state)))

    def _plan(self, coast: Course) -> None:
        step, orbit = self._step, coast.orbit
        if len(self._samples) > 10:
            times, da = np.array(self._samples).T
            self._decay = float(np.polyfit(times, da, 1)[0])
        target = self._target(coast)
        in_plane, cross_track = orbit.time >= self._in_plane_due, orbit.time >= self._cross_track_due
        try:
            orbit.check(coast.elements)
            burns = reconfigure(coast, target, orbit.time + _LEAD, hardware.ACCELERATION, steers_l=False)
        except OrbitError as error:
            raise Rejected(str(error)) from error
        self.burns = [burn for burn in burns if (cross_track if burn.dv[2] else in_plane)]
        self._wanted_da = float(target[0]) if in_plane else None
        self._in_plane_due += step.in_plane_every * in_plane
        self._cross_track_due += step.cross_track_every * cross_track

    def _target(self, coast: Course) -> Floats:
        step, orbit, target = self._step, coast.orbit, self._step.formation.elements
        nominal, span = target.copy(), step.in_plane_every
        target[2:4] = (orbit.drift(-span / 2) @ nominal)[2:4]
        target[4:] = (orbit.drift(-step.cross_track_every / 2) @ nominal)[4:]
        # Drag bends l into a parabola. A drift is far cheaper than a jump, so da alone centres it on nominal.
        bulge = 1.5 * orbit.n * self._decay * span**2 / 8
        start = coast.at(orbit.time + orbit.period)[1] + orbit.drift(span)[1, 4] * coast.elements[4]
        target[0] = (start - nominal[1] + bulge / 2) / (1.5 * orbit.n * span) - self._decay * span / 2
        return target

    def _trim(self, last: Burn, wanted: float, orbit: Orbit) -> None:
        """The last burn takes out the errors of those before. A metre of da drifts 1 km in a week."""
        time, da = np.mean(self._samples, axis=0)
        size = orbit.n * (wanted - da - self._decay * (last.time - time)) / 2
        if math.isfinite(size):
            self.burns[self.burns.index(last)] = hardware.CRAFT.burn(last.start, (0.0, float(size), 0.0))
        self._wanted_da = None
