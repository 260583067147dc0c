"""Relative navigation from ranging, on board and in the mirror: an EKF and a particle filter.

Both propagate the two orbits under J2 from the chief's last fix. On Clohessy-Wiltshire dynamics alone the
velocity error would be twenty times larger.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.motion import advance

from . import hardware

_GATE = 30.0  # of the squared innovation over its covariance: one good measurement in 700,000 fails
_MOST_MISSES = 5  # in a row, after which the filter starts afresh
_MEMORY, _MOST_LEAN = 20, 45.0  # the same for the mean of the last innovations, which shows a slow departure
_FIRST_SIGMA = np.repeat([1.0, 2.0], 3)  # m and m/s
_CONVERGED = 5e-3  # m/s
_LONGEST_FIRING = 60.0  # ticks over which a thrust error counts as one
_DRAWN = 0.003  # the share of its covariance that a particle draws at each step
_UPPER = np.triu_indices(6)


class Settings(msgspec.Struct, frozen=True):
    process_noise: Annotated[float, Meta(gt=0, le=1, description="Process noise (m²/s³)")] = 1e-12
    range_sigma: Annotated[float, Meta(gt=0, le=1e3, description="Range noise (m)")] = float(
        hardware.RANGING_SIGMA[0]
    )
    angle_sigma: Annotated[float, Meta(gt=0, le=1, description="Angle noise (rad)")] = float(
        hardware.RANGING_SIGMA[1]
    )
    particles: Annotated[int, Meta(ge=2, le=5000, description="Particles")] = 100

    @property
    def noise(self) -> Floats:
        return np.diag([self.range_sigma**2, self.angle_sigma**2, self.angle_sigma**2])


class Tick(NamedTuple):
    """All that a filter is given for one step."""

    span: float  # s since the last
    chief: Floats  # the fix at the last
    push: Floats  # what the thrusters were commanded to add to the state since
    measured: Floats


class Kalman:
    def __init__(self, settings: Settings, measured: Floats) -> None:
        self.settings = settings
        self.state, self.covariance = np.zeros(6), np.eye(6)
        self.disturbance = np.zeros((6, 6))  # the covariance that the last step added
        self.innovation = np.zeros(3)
        self.restarts = -1
        self._restart(measured)

    @property
    def sigma(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def checkpoint(self) -> Floats:
        extras = [self._fired, self.misses, self.is_converged]
        return np.concatenate([self.state, self.covariance[_UPPER], self._lean, extras])

    def restore(self, checkpoint: Floats) -> None:
        self.state, upper, self._lean, extras = np.split(np.array(checkpoint, float), [6, 27, 30])
        self.covariance[_UPPER] = self.covariance.T[_UPPER] = upper
        self._fired, self.misses, self.is_converged = float(extras[0]), int(extras[1]), bool(extras[2])

    def settle(self, state: Floats, sigma: Floats) -> None:
        self.state, self.covariance, self.is_converged = state, np.diag(sigma**2), True

    def step(self, tick: Tick) -> None:
        transition, unit_noise = dynamics(tick)
        self.disturbance = self.settings.process_noise * unit_noise + self._thrust_doubt(tick)
        self.state = advance(tick.chief, self.state, tick.span) + tick.push
        self.covariance = transition @ self.covariance @ transition.T + self.disturbance
        # Until it has converged, the measured point is the better one to linearise about.
        about = self.state[:3] if self.is_converged else ranging.locate(tick.measured)
        slopes = ranging.jacobian(about)
        self.innovation = ranging.residual(tick.measured, about) - slopes @ (self.state[:3] - about)
        cross = self.covariance[:, :3] @ slopes.T
        spread = slopes @ cross[:3] + self.settings.noise
        weight = np.linalg.inv(spread)
        if self.innovation @ weight @ self.innovation <= _GATE:
            gain = cross @ weight
            self.state, reduced = self.state + gain @ self.innovation, self.covariance - gain @ cross.T
            self.covariance, self.misses = (reduced + reduced.T) / 2, 0
            self._lean = self._lean + (self.innovation / np.sqrt(spread.diagonal()) - self._lean) / _MEMORY
        else:
            self.misses += 1
        if self.misses >= _MOST_MISSES or (2 * _MEMORY - 1) * self._lean @ self._lean > _MOST_LEAN:
            self._restart(tick.measured)
        self.is_converged = self.is_converged or bool(self.sigma[3:].max() < _CONVERGED)

    def _restart(self, measured: Floats) -> None:
        self.state = np.concatenate([ranging.locate(measured), self.state[3:]])
        self.covariance = np.diag(_FIRST_SIGMA**2)
        self._lean, self._fired, self.misses, self.is_converged = np.zeros(3), 0.0, 0, False
        self.restarts += 1

    def _thrust_doubt(self, tick: Tick) -> Floats | float:
        """A firing keeps one error throughout, so its variance grows with the square of its Δv."""
        size = float(np.linalg.norm(tick.push[3:]))
        before = min(self._fired, _LONGEST_FIRING * size)
        self._fired = before + size
        if not size:
            return 0.0
        along = np.outer(tick.push[3:], tick.push[3:]) / size**2
        shape = hardware.SIZE_ERROR**2 * along + hardware.AIM_ERROR**2 / 2 * (np.eye(3) - along)
        lever = np.linalg.norm(tick.push[:3]) / size
        return np.kron([[lever**2, lever], [lever, 1]], shape) * (self._fired**2 - before**2)


class Particles:
    """Each particle is an EKF, which proposes its next place, and is weighted by how well it predicted.

    Hu, Zeng and Yao draw each particle from its EKF's whole covariance. With as little process noise as an
    orbit has, one particle then takes all the weight. Here it draws a small share and keeps the rest as
    covariance, which leaves the mixture's mean and spread as they were.
    """

    def __init__(self, settings: Settings, state: Floats, covariance: Floats) -> None:
        self._settings, count = settings, settings.particles
        self._means, self._covariances = np.tile(state, (count, 1)), np.tile(covariance, (count, 1, 1))
        self._weights = np.full(count, 1 / count)

    @property
    def state(self) -> Floats:
        return np.asarray(self._weights @ self._means)

    @property
    def covariance(self) -> Floats:
        apart = self._means - self.state
        return np.asarray(np.tensordot(self._weights, self._covariances, 1) + apart.T * self._weights @ apart)

    @property
    def effective(self) -> float:
        """How many particles carry the weight."""
        return float(1 / (self._weights @ self._weights))

    def step(self, tick: Tick, disturbance: Floats, is_outlier: bool, seed: int) -> None:
        """The same `seed` gives the same draws, so that a mirror can follow exactly."""
        random, (transition, _) = np.random.default_rng(seed), dynamics(tick)
        means = advance(tick.chief, self._means, tick.span) + tick.push
        covariances = transition @ self._covariances @ transition.T + disturbance
        if not is_outlier:
            slopes = ranging.jacobian(means).swapaxes(1, 2)
            cross, innovations = (
                covariances[:, :, :3] @ slopes,
                ranging.residual(tick.measured, means)[..., None],
            )
            spread = slopes.swapaxes(1, 2) @ cross[:, :3] + self._settings.noise
            weight = np.linalg.inv(spread)
            means += (cross @ weight @ innovations)[..., 0]
            covariances -= cross @ weight @ cross.swapaxes(1, 2)
            misfit = (innovations * (weight @ innovations)).sum(axis=(1, 2)) + np.linalg.slogdet(spread)[1]
            self._weights = self._weights * np.exp((misfit.min() - misfit) / 2)
            self._weights /= self._weights.sum()
        covariances = (covariances + covariances.swapaxes(1, 2)) / 2
        means += (np.linalg.cholesky(_DRAWN * covariances) @ random.normal(size=(*means.shape, 1)))[..., 0]
        self._means, self._covariances, count = means, (1 - _DRAWN) * covariances, len(means)
        if self.effective < count / 2:  # systematic resampling
            marks = (random.random() + np.arange(count)) / count
            chosen = np.searchsorted(np.cumsum(self._weights), marks).clip(max=count - 1)
            self._means, self._covariances = means[chosen], self._covariances[chosen]
            self._weights = np.full(count, 1 / count)


class Filters:
    """The particles start from the EKF once that has converged, and share its verdict on outliers."""

    def __init__(self, settings: Settings, measured: Floats) -> None:
        self.kalman = Kalman(settings, measured)
        self.particles: Particles | None = None

    def step(self, tick: Tick, number: int, has_particles: bool) -> None:
        kalman = self.kalman
        kalman.step(tick)
        if not (has_particles and kalman.is_converged):
            self.particles = None
        elif self.particles:
            self.particles.step(tick, kalman.disturbance, kalman.misses > 0, number)
        else:
            self.particles = Particles(kalman.settings, kalman.state, kalman.covariance)


def dynamics(tick: Tick) -> tuple[Floats, Floats]:
    """The transition matrix, and the covariance that unit process noise adds."""
    return _dynamics(round(float(np.linalg.norm(tick.chief[:3])), -4), round(tick.span, 6))


@lru_cache(maxsize=256)
def _dynamics(radius: float, span: float) -> tuple[Floats, Floats]:
    noise = np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.eye(3))
    return Orbit(radius).transition(span), np.asarray(noise, float)
