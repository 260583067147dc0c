"""Relative navigation from ranging, on board and in the mirror: an EKF and a particle filter.

Both propagate the two orbits under J2 from the chief's last fix. On Clohessy-Wiltshire dynamics alone the
velocity error would be twenty times larger. The EKF also estimates the sensor's biases, if it is tuned to. It
takes the sensor for as noisy as its innovations show, and low down it allows for drag.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.atmosphere import unknown_drag
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.motion import advance

from . import hardware

_GATE = 30.0  # of the squared innovation over its covariance: one good measurement in 700,000 fails
_MOST_MISSES = 5  # in a row, after which the filter starts afresh
_MEMORY, _MOST_LEAN = 20, 45.0  # the same for the mean of the last innovations, which shows a slow departure
_FIRST_SIGMA = np.repeat([1.0, 2.0], 3)  # m and m/s
_CONVERGED = 1e-2  # m/s at the tuned noise. It takes under 15 s, for which the station waits
_STEADY = 0.98  # of the last step's σ. With much process noise it gets no better, and has converged too
_REDOUBT = 25.0  # times the variance of the biases
_LONGEST_FIRING = 60.0  # ticks over which a thrust error counts as one
_DRAWN = 0.003  # the share of its covariance that a particle draws at each step
_NOISE_MEMORY, _NOISIER = 30, 1.5  # ticks; and times the tuned variance, over which the measured one is used
_FIRST_SCATTER = 4.0  # times the tuned variance, until the noise has been measured
_DRAG_SHARE, _DRAG_LASTS = 0.4, 1000.0  # of the drag that may be expected; and s for which it stays the same
_UPPER, _BIAS_COLUMNS = np.triu_indices(6), np.s_[:, 6:]
CHECKPOINT, EXTRAS = 33, 36  # their lengths


class Settings(msgspec.Struct, frozen=True):
    process_noise: Annotated[float, Meta(gt=0, le=1, description="Process noise (m²/s³)")] = 1e-12
    range_sigma: Annotated[float, Meta(gt=0, le=1e3, description="Range noise (m)")] = float(
        hardware.RANGING_SIGMA[0]
    )
    angle_sigma: Annotated[float, Meta(gt=0, le=1, description="Angle noise (rad)")] = float(
        hardware.RANGING_SIGMA[1]
    )
    particles: Annotated[int, Meta(ge=2, le=5000, description="Particles")] = 100
    range_bias: Annotated[float, Meta(ge=0, le=1e3, description="Range bias, 1σ (m)")] = 0.0
    angle_bias: Annotated[float, Meta(ge=0, le=1, description="Angle bias, 1σ (rad)")] = 0.0
    thrust_sigma: Annotated[float, Meta(gt=0, le=1, description="Thrust error (share)")] = hardware.SIZE_ERROR

    @property
    def variances(self) -> Floats:
        return np.square([self.range_sigma, self.angle_sigma, self.angle_sigma])

    @property
    def bias_variances(self) -> Floats:
        return np.square([self.range_bias, self.angle_bias, self.angle_bias])


class Tick(NamedTuple):
    """All that a filter is given for one step."""

    span: float  # s since the last
    chief: Floats  # the fix at the last
    push: Floats  # what the thrusters were commanded to add to the state since
    measured: Floats


class Kalman:
    """Its covariance is of the Hill state, and then of the three biases."""

    def __init__(self, settings: Settings, measured: Floats) -> None:
        self.settings = settings
        self.state, self.biases, self._covariance = np.zeros(6), np.zeros(3), np.full((9, 9), np.inf)
        self.disturbance = np.zeros((6, 6))  # the covariance that the last step added
        self.innovation = np.zeros(3)
        self.restarts = -1
        self._scatter = np.full(3, _FIRST_SCATTER)  # the measured variance over the tuned one
        self._before = np.zeros(3)  # the last innovation
        self._restart(measured)

    @property
    def covariance(self) -> Floats:
        return self._covariance[:6, :6]

    @property
    def sigma(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def noise(self) -> Floats:
        return np.diag(self.settings.variances * np.where(self._scatter > _NOISIER, self._scatter, 1.0))

    def checkpoint(self) -> tuple[Floats, Floats]:
        """The state's part, and that of the biases and the noise."""
        flags = [self._fired, self.misses, self.is_converged]
        extras = [self.biases, self._covariance[_BIAS_COLUMNS].ravel(), self._scatter, self._before]
        return np.concatenate([self.state, self.covariance[_UPPER], self._lean, flags]), np.concatenate(
            extras
        )

    def restore(self, checkpoint: Floats, extras: Floats | None) -> None:
        self.state, upper, self._lean, flags = np.split(np.array(checkpoint, float), [6, 27, 30])
        self._covariance[_UPPER] = self._covariance.T[_UPPER] = upper
        self._fired, self.misses, self.is_converged = float(flags[0]), int(flags[1]), bool(flags[2])
        if extras is not None:
            self.biases, columns, self._scatter, self._before = np.split(np.array(extras, float), [3, 30, 33])
            self._covariance[_BIAS_COLUMNS] = self._covariance.T[_BIAS_COLUMNS] = columns.reshape(9, 3)

    def settle(self, state: Floats, sigma: Floats) -> None:
        self.state, self.is_converged, self._scatter = state, True, np.ones(3)
        self._covariance = np.diag([*sigma**2, *self.settings.bias_variances])

    def tune(self, settings: Settings, measured: Floats) -> None:
        """Biases that are newly allowed for make all that it knows doubtful, so it then begins again."""
        before, self.settings = self.settings, settings
        if (before.bias_variances != settings.bias_variances).any():
            self.biases, self._covariance = np.zeros(3), np.full((9, 9), np.inf)
            self._restart(measured)
            self.restarts -= 1

    def step(self, tick: Tick) -> None:
        transition, unit_noise, drag_noise = dynamics(tick)
        doubt_before = self.sigma[3:].max()
        process_noise = max(self.settings.process_noise, drag_noise)
        self.disturbance = process_noise * unit_noise + self._thrust_doubt(tick)
        self.state = advance(tick.chief, self.state, tick.span) + tick.push
        covariance = self._covariance
        covariance[:6] = transition @ covariance[:6]
        covariance[:, :6] = covariance[:, :6] @ transition.T
        covariance[:6, :6] += self.disturbance
        # Until it has converged, the measured point is the better one to linearise about.
        measured = tick.measured - self.biases
        about = self.state[:3] if self.is_converged else ranging.locate(measured)
        slopes = ranging.jacobian(about)
        self.innovation = ranging.residual(measured, about) - slopes @ (self.state[:3] - about)
        cross = covariance[:, :3] @ slopes.T + covariance[_BIAS_COLUMNS]
        own = slopes @ cross[:3] + cross[6:]
        self._measure_noise(own)
        spread = own + self.noise
        weight = np.linalg.inv(spread)
        if self.innovation @ weight @ self.innovation <= _GATE:
            gain = cross @ weight
            change, reduced = gain @ self.innovation, covariance - gain @ cross.T
            self.state, self.biases = self.state + change[:6], self.biases + change[6:]
            self._covariance, self.misses = (reduced + reduced.T) / 2, 0
            self._lean = self._lean + (self.innovation / np.sqrt(spread.diagonal()) - self._lean) / _MEMORY
        else:
            self.misses += 1
        if self.misses >= _MOST_MISSES or (2 * _MEMORY - 1) * self._lean @ self._lean > _MOST_LEAN:
            self._restart(tick.measured)
        self.is_converged = self.is_converged or self._has_settled(doubt_before)

    def _has_settled(self, doubt_before: float) -> bool:
        doubt, noisier = self.sigma[3:].max(), np.sqrt(max(1.0, self._scatter.max()))
        is_steady = not self.misses and _STEADY * doubt_before < doubt < _FIRST_SIGMA[3] / 2
        return bool(doubt < _CONVERGED * noisier or is_steady)

    def _measure_noise(self, own: Floats) -> None:
        """From the change between innovations, in which an error of the state does not show."""
        tuned = self.settings.variances
        squares = (self.innovation - self._before) ** 2 / 2 / (tuned + own.diagonal())
        squares = np.minimum(squares, 9 * np.maximum(self._scatter, 1))  # an outlier counts as 3σ
        self._scatter, self._before = (
            self._scatter + (squares - self._scatter) / _NOISE_MEMORY,
            self.innovation,
        )

    def _restart(self, measured: Floats) -> None:
        self.state = np.concatenate([ranging.locate(measured), self.state[3:]])
        # The biases may be at fault, so each restart in a row doubts them more.
        doubts = np.minimum(_REDOUBT * self._covariance.diagonal()[6:], self.settings.bias_variances)
        self._covariance = np.diag([*_FIRST_SIGMA**2, *doubts])
        if self.settings.bias_variances.any():
            reach = self.settings.range_bias + measured[0] * self.settings.angle_bias
            self._covariance[:3, :3] += (10 * reach) ** 2 * np.eye(3)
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
        shape = self.settings.thrust_sigma**2 * along + hardware.AIM_ERROR**2 / 2 * (np.eye(3) - along)
        lever = np.linalg.norm(tick.push[:3]) / size
        return np.kron([[lever**2, lever], [lever, 1]], shape) * (self._fired**2 - before**2)


class Particles:
    """Each particle is an EKF, which proposes its next place, and is weighted by how well it predicted.

    Hu, Zeng and Yao draw each particle from its EKF's whole covariance. With as little process noise as an
    orbit has, one particle then takes all the weight. Here it draws a small share and keeps the rest as
    covariance, which leaves the mixture's mean and spread as they were.
    """

    def __init__(self, settings: Settings, state: Floats, covariance: Floats, apart: float = 0.0) -> None:
        """They start spread over the share `apart` of the covariance."""
        count, self.noise = settings.particles, np.diag(settings.variances)
        draws = np.random.default_rng(0).normal(size=(count, 6)) @ np.linalg.cholesky(covariance).T
        self._means = state + np.sqrt(apart) * draws
        self._covariances = np.tile((1 - apart) * covariance, (count, 1, 1))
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
        random, (transition, *_) = np.random.default_rng(seed), dynamics(tick)
        means = advance(tick.chief, self._means, tick.span) + tick.push
        covariances = transition @ self._covariances @ transition.T + disturbance
        if not is_outlier:
            slopes = ranging.jacobian(means).swapaxes(1, 2)
            cross = covariances[:, :, :3] @ slopes
            innovations = ranging.residual(tick.measured, means)[..., None]
            spread = slopes.swapaxes(1, 2) @ cross[:, :3] + self.noise
            weight = np.linalg.inv(spread)
            means += (cross @ weight @ innovations)[..., 0]
            covariances -= cross @ weight @ cross.swapaxes(1, 2)
            misfit = (innovations * (weight @ innovations)).sum(axis=(1, 2)) + np.linalg.slogdet(spread)[1]
            misfit -= 2 * np.log(self._weights + np.finfo(float).tiny)  # or all could underflow together
            self._weights = np.exp((misfit.min() - misfit) / 2)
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
    """The particles start from the EKF once that has converged, and share its biases, noise and outliers."""

    def __init__(self, settings: Settings, measured: Floats) -> None:
        self.kalman = Kalman(settings, measured)
        self.particles: Particles | None = None

    def step(self, tick: Tick, number: int, has_particles: bool) -> None:
        kalman = self.kalman
        kalman.step(tick)
        if not (has_particles and kalman.is_converged):
            self.particles = None
        elif self.particles:
            self.particles.noise, tick = kalman.noise, tick._replace(measured=tick.measured - kalman.biases)
            self.particles.step(tick, kalman.disturbance, kalman.misses > 0, number)
        else:
            self.particles = Particles(kalman.settings, kalman.state, kalman.covariance)


def dynamics(tick: Tick) -> tuple[Floats, Floats, float]:
    """The transition matrix, the covariance that unit process noise adds, and the process noise of drag."""
    return _dynamics(round(float(np.linalg.norm(tick.chief[:3])), -4), round(tick.span, 6))


@lru_cache(maxsize=256)
def _dynamics(radius: float, span: float) -> tuple[Floats, Floats, float]:
    noise = np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.eye(3))
    drag = _DRAG_SHARE * unknown_drag(radius)
    return Orbit(radius).transition(span), np.asarray(noise, float), drag**2 * _DRAG_LASTS
