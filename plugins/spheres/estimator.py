"""The extended Kalman filter that runs on board, and again on the ground.

Its error state is position, velocity, a small rotation in body axes, and gyro bias. The gyros drive the
attitude and the commanded thrust drives the velocity; ultrasonic ranges correct both.
"""

import math
from bisect import bisect_right
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State
from .sensors import Measurements
from .sites import Site

_H = hardware.TICK
_EYE = np.eye(12)
_UPPER = np.triu_indices(12)
_FIRST_SIGMA = np.repeat([0.5, 0.02, 0.7, 0.01], 3)  # m, m/s, rad, rad/s
_LOST_SIGMA = np.repeat([0.05, 0.03, 0.2, 0.0], 3)  # added when most beacons disagree with the estimate
_UNSEEN_SIGMA = np.repeat([0.001, 0.005, 0.015, 0.0], 3)  # what one tick of unknown thrust and rate can do
_CONVERGED_SIGMA = np.repeat([0.005, 0.002, 0.03, 1.0], 3)
SETTLED_SIGMA = np.repeat([0.001, 2e-4, 0.005, 0.005], 3)  # for a rehearsal, which draws a new gyro bias
_CROSS = np.cross(hardware.RECEIVERS[:, None], np.eye(3)).transpose(0, 2, 1)  # r × v is _CROSS @ v
_LOST_AFTER = 3  # updates
_LEVER = 0.12  # m from the centre to a receiver
_BIAS_WALK = 1e-5  # rad/s per √s
_TRANSITION = _EYE + _H * np.diag([1.0] * 3 + [0.0] * 3 + [-1.0] * 3, 3)
CHECKPOINT_LENGTH = 13 + 2 + len(_UPPER[0])


class Settings(msgspec.Struct, frozen=True):
    range_noise: Annotated[float, Meta(ge=1e-5, le=1, description="Range noise (m)")] = hardware.RANGE_NOISE
    gyro_noise: Annotated[float, Meta(ge=1e-6, le=1, description="Gyro noise (rad/s)")] = 3e-3
    thrust_error: Annotated[float, Meta(ge=0, le=10, description="Thrust error (share)")] = 0.1
    disturbance: Annotated[float, Meta(ge=0, le=1, description="Disturbance (m/s per √s)")] = 1e-4
    gate: Annotated[float, Meta(ge=1, le=1e6, description="Outlier gate (σ)")] = 4.0


class Innovations(NamedTuple):
    """Of one update, before it was applied."""

    by_beacon: Floats  # m, the median of measured minus predicted; NaN if it was not heard
    position: Floats  # m, at which they were predicted
    rejected: int  # ranges


class Estimator:
    def __init__(self, settings: Settings, site: Site, position: Floats | None = None) -> None:
        """It starts from a guess: at `position` or the origin, still, and aligned with the global axes."""
        self.position: Floats = np.zeros(3) if position is None else position
        self.velocity: Floats = np.zeros(3)
        self.attitude: Floats = np.array([0.0, 0.0, 0.0, 1.0])
        self.gyro_bias: Floats = np.zeros(3)
        self.covariance: Floats = np.diag(_FIRST_SIGMA**2)
        self.converged = False  # stays true once it is
        self._gyro: Floats = np.zeros(3)
        self._disagreements = 0
        self._settings, self._push = settings, site.push
        # Noisier ranges would never bring it down to the usual bounds.
        self._converged_variance = _CONVERGED_SIGMA**2 * max(1.0, settings.range_noise / hardware.RANGE_NOISE)
        variances = [
            0.0,
            (settings.disturbance**2 + site.disturbance**2) * _H,
            (settings.gyro_noise * _H) ** 2,
            _BIAS_WALK**2 * _H,
        ]
        self._noise = np.diag(np.repeat(variances, 3))

    @property
    def state(self) -> State:
        return State(self.position, self.velocity, self.attitude, self._gyro - self.gyro_bias)

    def checkpoint(self) -> Floats:
        """All that another copy needs to go on exactly as this one."""
        flags = [self.converged, self._disagreements]
        return np.concatenate(
            [self.position, self.velocity, self.attitude, self.gyro_bias, flags, self.covariance[_UPPER]]
        )

    def restore(self, checkpoint: Floats) -> None:
        self.position, self.velocity, self.attitude, self.gyro_bias, flags, upper = np.split(
            checkpoint, [3, 6, 10, 13, 15]
        )
        self.converged, self._disagreements = bool(flags[0]), int(flags[1])
        self.covariance = np.zeros((12, 12))
        self.covariance[_UPPER] = self.covariance.T[_UPPER] = upper

    def settle(self, state: State) -> None:
        """Starts from an estimate that has long converged."""
        self.position, self.velocity, self.attitude, _ = state
        self.covariance, self.converged = np.diag(SETTLED_SIGMA**2), True

    def step(self, measured: Measurements) -> Innovations | None:
        self._gyro = measured.gyro
        self._predict(measured.fired)
        innovations = None if measured.ranges is None else self._update(measured.ranges)
        self.covariance = (self.covariance + self.covariance.T) / 2
        self.converged = self.converged or bool((self.covariance.diagonal() < self._converged_variance).all())
        return innovations

    def coast(self) -> None:
        """Passes a tick whose measurements were lost."""
        self._predict(np.zeros(hardware.THRUSTERS))
        self.covariance = self.covariance + np.diag(_UNSEEN_SIGMA**2)

    def _predict(self, fired: Floats) -> None:
        turned = _H * (self._gyro - self.gyro_bias)
        attitude = quaternion.turn(self.attitude, turned)
        transition, noise = _TRANSITION.copy(), self._noise
        transition[6:9, 6:9] = quaternion.matrix(quaternion.between(attitude, self.attitude))
        self.position = self.position + _H * self.velocity
        if np.count_nonzero(fired):
            to_global = quaternion.matrix(self.attitude)
            kick, travel = np.array([fired, fired * (_H - fired / 2)]) @ self._push
            self.position = self.position + to_global @ travel
            self.velocity = self.velocity + to_global @ kick
            x, y, z = kick.tolist()
            transition[3:6, 6:9] = to_global @ np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
            spread = self._settings.thrust_error * (fired[:, None] * self._push) @ to_global.T
            noise = noise.copy()
            noise[3:6, 3:6] += spread.T @ spread
        self.attitude = attitude
        self.covariance = transition.dot(self.covariance).dot(transition.T) + noise

    def _update(self, ranges: Floats) -> Innovations:
        """All ranges of one tick are applied at once, in information form."""
        settings, covariance = self._settings, self.covariance
        to_global = quaternion.matrix(self.attitude)
        beacon, receiver = (heard := np.isfinite(ranges)).nonzero()
        beacons = (hardware.BEACONS - self.position).dot(to_global)  # body axes, as are the lines
        lines = hardware.RECEIVERS.take(receiver, axis=0) - beacons.take(beacon, axis=0)
        predicted = np.sqrt(np.vecdot(lines, lines))
        residual, toward = ranges[heard] - predicted, lines / predicted[:, None]
        medians = _medians(beacon.tolist(), residual.tolist())
        slopes = np.zeros((len(residual), 12))
        slopes[:, :3] = toward.dot(to_global.T)
        slopes[:, 6:9] = np.vecdot(_CROSS.take(receiver, axis=0), toward[:, None])

        # While the estimate is poor the linear model is too, and its error is common to all ranges.
        variances = covariance.diagonal().tolist()
        position_variance, attitude_variance = sum(variances[:3]), sum(variances[6:9])
        curvature = (position_variance + _LEVER * attitude_variance) / 8
        noise = settings.range_noise**2 + len(residual) * curvature**2
        # A range must agree with the estimate, and with the other ranges to its beacon.
        expected = np.vecdot(slopes.dot(covariance), slopes) + noise
        spread = 1.5 * settings.range_noise**2 + _LEVER**2 * (attitude_variance + position_variance)
        good = residual * residual < settings.gate**2 * expected
        good &= abs(residual - medians.take(beacon)) < settings.gate * math.sqrt(spread)
        innovations = Innovations(medians, self.position, len(good) - int(np.count_nonzero(good)))

        if innovations.rejected:
            slopes, residual = slopes[good], residual[good]
        self.covariance = np.asarray(
            np.linalg.solve(_EYE + covariance.dot(slopes.T.dot(slopes)) / noise, covariance), float
        )
        correction = self.covariance.dot(residual.dot(slopes)) / noise
        self.position, self.velocity = self.position + correction[:3], self.velocity + correction[3:6]
        self.attitude = quaternion.turn(self.attitude, correction[6:9])
        self.gyro_bias = self.gyro_bias + correction[9:]
        self._disagreements = self._disagreements + 1 if 2 * innovations.rejected > len(good) else 0
        if self._disagreements >= _LOST_AFTER:
            doubt = max(1.0, float(np.nanmax(abs(medians))) / (2 * _LOST_SIGMA[0]))
            self.covariance, self._disagreements = self.covariance + np.diag((doubt * _LOST_SIGMA) ** 2), 0
        return innovations


def _medians(beacons: list[int], residuals: list[float]) -> Floats:
    """For each beacon; NaN if it has none. `beacons` rise. For so few, NumPy is slower."""
    found, start = [], 0
    for beacon in range(len(hardware.BEACONS)):
        end = bisect_right(beacons, beacon, start)
        own, start = sorted(residuals[start:end]), end
        found.append((own[(len(own) - 1) // 2] + own[len(own) // 2]) / 2 if own else math.nan)
    return np.array(found)
