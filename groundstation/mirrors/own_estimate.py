"""Compares a vehicle's own estimate with its `state`, where that comes from cameras."""

import math

import numpy as np

from groundstation.alarms.findings import Finding, Kind
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.names import derived_topic, unescape

_SKEW = 0.1  # s by which two links' times may differ
_LASTING = 0.5  # s for which a difference must last, or be gone
_KEPT = 4096  # rows


class OwnEstimate:
    def __init__(self, vehicle: str, divergence: float) -> None:
        self._vehicle, self._divergence = vehicle, divergence
        self._seen, self._speeds = Track(), Track(1)
        self._time: Array = np.empty(0)  # of the estimates that wait for the cameras to catch up
        self._estimates: Array = np.empty((0, 3))
        self._has_diverged, self._since = False, math.inf  # since when it has seemed otherwise

    def see(self, time: Array, position: Array) -> None:
        """Lost frames are NaN."""
        self._seen.add(time, position)
        self._seen.trim(_KEPT)

    def follow(self, time: Array, velocity: Array) -> None:
        self._speeds.add(time, np.linalg.norm(velocity, axis=1, keepdims=True))
        self._speeds.trim(_KEPT)

    def hear(self, time: Array, position: Array) -> None:
        self._time = np.concatenate([self._time, time])[-_KEPT:]
        self._estimates = np.concatenate([self._estimates, position])[-_KEPT:]

    def compare(self, findings: list[Finding]) -> Block | None:
        """A height that the estimate leaves out does not count."""
        if not len(self._seen.time) or not (is_due := self._time <= self._seen.time[-1]).any():
            return None
        time, estimates = self._time[is_due], self._estimates[is_due]
        self._time, self._estimates = self._time[~is_due], self._estimates[~is_due]
        error = self._seen.at(time) - estimates
        error[np.isnan(estimates[:, 2]) & ~np.isnan(error[:, 0]), 2] = 0.0
        speeds = self._speeds
        speed = np.interp(time, speeds.time, speeds.rows[:, 0]) if len(speeds.time) else np.zeros(len(time))
        norm, bound = np.linalg.norm(error, axis=1), self._divergence + _SKEW * np.nan_to_num(speed)
        for moment, distance, most in zip(time.tolist(), norm.tolist(), bound.tolist(), strict=True):
            if not math.isnan(distance) and (finding := self._judge(moment, distance, most)):
                findings.append(finding)
        fields = {"error": error, "norm": norm, "bound": bound, "degraded": np.isnan(norm).astype(float)}
        return Block.at(derived_topic(self._vehicle, "mirror_error"), time, fields)

    def _judge(self, time: float, distance: float, bound: float) -> Finding | None:
        is_apart = distance > (0.8 * bound if self._has_diverged else bound)
        self._since = math.inf if is_apart == self._has_diverged else min(self._since, time)
        has_changed = time - self._since >= _LASTING
        if has_changed:
            self._has_diverged, self._since = is_apart, math.inf
        if not (self._has_diverged or has_changed):
            return None
        channel = f"{derived_topic(self._vehicle, 'mirror_error')}/norm"
        kind = Kind("mirror-divergence", (self._vehicle,), channel, "m", role="cause")
        message = (
            f"{unescape(self._vehicle)}: its own estimate is {1000 * distance:.0f} mm from where it is seen"
        )
        return Finding(kind, time, "warning" if self._has_diverged else None, message, distance, distance)
