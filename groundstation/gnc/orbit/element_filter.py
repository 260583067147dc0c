"""A Kalman filter that finds mean elements and differential drag from a deputy's states.

The states may be raw GNSS differences, or an onboard filter's. So their white noise is measured, and each
also has an error that lasts about an orbit: a sensor's bias, and the gravity that mean elements leave in.
Thrust needs no telling. It shows as a jump, after which the elements start afresh and the drag is kept.
"""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import atmosphere
from groundstation.gnc.orbit.course import DAY
from groundstation.gnc.orbit.formation import Orbit, reach

RANGED, DIFFERENCED = 1e-3, 2e-4  # the lasting error, as a share of the formation's size, by source
FIRST_STATES = 4  # which give only the noise
_ELEMENTS, _DRAG, _YAW, _LASTING = slice(0, 6), 6, 7, slice(8, 14)
_LASTING_SHAPE = np.array([3.0, 1, 2, 2, 1, 1])  # how a turn of the measured position shows in each element
_LEAST_LASTING = 0.05  # m
_LEAST_NOISE = np.repeat([2e-3, 1e-2], 3)  # m; velocities are divided by n
_REMEMBERED = 60  # states, for the noise
_GATE, _MEMORY, _MOST_LEAN = 50.0, 15, 50.0  # of an innovation's square; and of the mean of the last ones
_SETTLING, _UNSETTLED = 300.0, 0.1  # s in which an onboard filter takes back up to this share of a burn
_STILL_MOVING = 30.0  # s after a jump, in which another is believed at once
_FILTERED = 1e-3  # m/s of noise, under which a state is taken to come from such a filter
_LARGEST_BURN = 1.0  # m/s between two states
_UNMODELLED, _UNMODELLED_FOR = 2e-5, 1000.0  # of the tidal acceleration; and s for which such a force lasts
_DAY_AND_NIGHT, _WEATHER = 0.5, 0.25  # how much drag varies around an orbit, and from one day to the next
_UNKNOWN_AIR = 0.5  # 1σ of the drag that a stated area gives


class Sample(NamedTuple):
    orbit: Orbit  # its time is the state's
    elements: Floats  # mean, from one state
    exposure: float = 0.0  # the share of its yaw area that faces the flow
    has_thrust: bool = False  # is known to have had, since the last
    sigma: Floats | None = None  # of its Hill state, if it says


class Estimate(NamedTuple):
    orbit: Orbit
    elements: Floats
    drag: float  # m/s², at the present yaw
    covariance: Floats  # of those seven. That of the drag includes how it may change in a day
    exposure: float = 0.0
    yaw_drag: float = 0.0  # m/s² more at a yaw of 90° than at 0
    yaw_sigma: float = 0.0  # m/s²

    def about(self, orbit: Orbit) -> "Estimate":
        """After a coast to that orbit's time."""
        coast = self.orbit.coast(orbit.time)
        elements = coast[:6] @ np.append(self.elements, self.drag)
        return self._replace(orbit=orbit, elements=elements, covariance=coast @ self.covariance @ coast.T)


class ElementFilter:
    def __init__(self, lasting: float = RANGED) -> None:
        self.count, self.jumped_at = 0, -math.inf  # of the states so far; and the time of the last jump
        self.yaw_area_per_mass = 0.0  # m²/kg; it may be told at any time
        self._lasting = lasting
        self._last: Sample | None = None
        self._changes: deque[Floats] = deque(maxlen=_REMEMBERED)  # of the Hill state, beyond a coast's
        self._state, self._covariance = np.zeros(14), np.zeros((14, 14))
        self._orbit: Orbit | None = None  # at the time of those two
        self._noise, self._lean = _LEAST_NOISE, np.zeros(6)
        self._expected_drag = self._jump = 0.0
        self._is_doubted = False  # the last state was left out

    @property
    def time(self) -> float:
        """Of the last state."""
        return self._last.orbit.time if self._last else -math.inf

    @property
    def is_filtered(self) -> bool:
        """Whether the states are smooth."""
        return self._orbit is not None and bool(self._orbit.n * self._noise[3:].max() < _FILTERED)

    @property
    def lasting_sigma(self) -> Floats:
        """Of each element."""
        size = self._lasting * float(reach(self._state[_ELEMENTS]))
        return np.asarray(
            _LASTING_SHAPE * math.hypot(size, _LEAST_LASTING, float(self._noise[:3].mean()) / 4)
        )

    @property
    def estimate(self) -> Estimate | None:
        if self._orbit is None or self._last is None:
            return None
        slopes = np.eye(7, 14)
        slopes[_DRAG, _YAW] = self._last.exposure
        state, covariance = slopes @ self._state, slopes @ self._covariance @ slopes.T
        covariance[_DRAG, _DRAG] += (_WEATHER * state[_DRAG]) ** 2
        yaw = float(self._state[_YAW]), math.sqrt(self._covariance[_YAW, _YAW])
        return Estimate(self._orbit, state[:6], float(state[_DRAG]), covariance, self._last.exposure, *yaw)

    def with_newest(self, sample: Sample) -> Estimate | None:
        """What it would be with this state, which is believed even if it is a jump. It stays as it is."""
        trial = copy.deepcopy(self)
        trial._is_doubted = True
        if sample.orbit.time > self.time:
            trial.add(sample)
        elif self._is_doubted and self._last and self._orbit:
            trial._update(self._last)
        return trial.estimate

    def add(self, sample: Sample) -> None:
        """States come in order of time."""
        orbit, last, self._last = sample.orbit, self._last, sample
        self.count += 1
        if last is None:
            return
        hill, coast = _in_metres(orbit), last.orbit.coast(orbit.time)
        if not sample.has_thrust:
            self._changes.append(hill @ (sample.elements - coast[:6, :6] @ last.elements))
        if len(self._changes) < FIRST_STATES - 1:
            return
        self._measure_noise()
        if sample.sigma is not None:  # a filter that is still converging is smooth, and yet far off
            self._noise = np.maximum(self._noise, 2 * sample.sigma / np.repeat([1, orbit.n], 3))
        to_elements = np.asarray(np.linalg.inv(hill), float)
        if self._orbit is None:
            self._begin(sample, to_elements)
        else:
            self._predict(coast, orbit, orbit.time - last.orbit.time, last.exposure, to_elements)
        if self.yaw_area_per_mass and not self._covariance[_YAW, _YAW]:
            self._expect_yaw_drag(orbit.a)
        self._orbit = orbit
        self._update(sample)
        if abs(drag := self._state[_DRAG]) > 2 * self._expected_drag:  # the air is not as was assumed
            self._covariance[_DRAG, _DRAG] += 4 * drag**2
            self._expected_drag = 2 * abs(drag)

    def _measure_noise(self) -> None:
        """From second differences, in which steady thrust does not show."""
        sizes = np.sort(abs(np.diff(self._changes, axis=0)), axis=0)
        sigma = sizes[len(sizes) // 2] / 0.6745 / math.sqrt(6)
        by_kind = np.repeat([sigma[:3].mean(), sigma[3:].mean()], 3)
        self._noise = np.maximum(np.maximum(sigma, by_kind) * (1 + 4 / len(sizes)), _LEAST_NOISE)

    def _begin(self, sample: Sample, to_elements: Floats) -> None:
        self._state[_ELEMENTS], self._expected_drag = sample.elements, atmosphere.unknown_drag(sample.orbit.a)
        self._covariance = np.diag(np.square([*np.zeros(6), self._expected_drag, 0, *self.lasting_sigma]))
        self._loosen(to_elements, np.full(6, 100 * (self.lasting_sigma.max() + self._noise.max())))

    def _expect_yaw_drag(self, a: float) -> None:
        """A vehicle that is built to steer by drag may differ from its chief by as much as it can steer."""
        self._state[_YAW] = drag = atmosphere.drag_of(a, self.yaw_area_per_mass)
        self._covariance[_YAW, _YAW] = (_UNKNOWN_AIR * drag) ** 2
        self._covariance[_DRAG, _DRAG] += (_UNKNOWN_AIR * drag) ** 2
        self._expected_drag += _UNKNOWN_AIR * drag

    def _predict(
        self, coast: Floats, orbit: Orbit, span: float, exposure: float, to_elements: Floats
    ) -> None:
        kept = math.exp(-span / orbit.period)
        transition = np.diag([1.0] * 8 + [kept] * 6)
        transition[:7, :7], transition[_ELEMENTS, _YAW] = coast, exposure * coast[:6, _DRAG]
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T
        own, by_yaw = self._state[_DRAG], self._state[_YAW]
        drag = math.hypot(own + exposure * by_yaw, math.sqrt(self._covariance[_DRAG, _DRAG]))
        tidal = _UNMODELLED * orbit.n**2 * float(reach(self._state[_ELEMENTS]))
        forces = np.array([tidal, math.hypot(tidal, _DAY_AND_NIGHT * drag), tidal])
        speeds = forces**2 * _UNMODELLED_FOR * span
        if self.is_filtered and orbit.time - self.jumped_at <= _SETTLING:
            speeds += (_UNSETTLED * self._jump) ** 2 * span / _SETTLING
        self._loosen(to_elements, np.concatenate([np.sqrt(speeds / 3) * span, np.sqrt(speeds) / orbit.n]))
        weather = _WEATHER**2 * span / DAY * np.square([math.hypot(own, self._expected_drag / 5), by_yaw])
        self._covariance += np.diag([*np.zeros(6), *weather, *((1 - kept**2) * self.lasting_sigma**2)])

    def _loosen(self, to_elements: Floats, sigma: Floats) -> None:
        """By so much in each Hill coordinate."""
        self._covariance[:6, :6] += to_elements * sigma**2 @ to_elements.T

    def _update(self, sample: Sample) -> None:
        n, time, hill = sample.orbit.n, sample.orbit.time, _in_metres(sample.orbit)
        slopes, noise = np.hstack([hill, np.zeros((6, 2)), hill]), np.diag(self._noise**2)
        innovation = hill @ sample.elements - slopes @ self._state
        spread = slopes @ self._covariance @ slopes.T + noise
        is_wild = innovation @ np.linalg.solve(spread, innovation) > _GATE
        is_moving = self._is_doubted or sample.has_thrust or time - self.jumped_at < _STILL_MOVING
        if is_wild and not is_moving:
            self._is_doubted = True  # one state alone may be an outlier
            return
        self._lean = self._lean + (innovation / np.sqrt(spread.diagonal()) - self._lean) / _MEMORY
        if is_wild or sample.has_thrust or (2 * _MEMORY - 1) * self._lean @ self._lean > _MOST_LEAN:
            place, speed = 3 * np.linalg.norm(innovation.reshape(2, 3), axis=1)
            sizes = [place + 3 * self._noise[:3].max(), max(speed, _LARGEST_BURN / n)]
            self._loosen(np.asarray(np.linalg.inv(hill), float), np.repeat(sizes, 3))
            spread = slopes @ self._covariance @ slopes.T + noise
            earlier = self._jump if time - self.jumped_at <= _SETTLING else 0.0
            self._jump, self.jumped_at, self._lean = max(earlier, n * speed / 3), time, np.zeros(6)
        gain = np.linalg.solve(spread, slopes @ self._covariance).T
        rest = np.eye(14) - gain @ slopes
        self._state = self._state + gain @ innovation
        self._covariance = rest @ self._covariance @ rest.T + gain @ noise @ gain.T
        self._is_doubted = False


def _in_metres(orbit: Orbit) -> Floats:
    """From elements to the Hill state, with its velocity divided by n."""
    return np.asarray(orbit.hill(orbit.time) / np.repeat([1, orbit.n], 3)[:, None])
