"""The kinematic mirror's attitude and thrust, for a vehicle that a testbed file describes."""

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.fading_memory import Tracker
from groundstation.telemetry.block import Array
from groundstation.testbed_files.flyer import Flyer

UNITS = {"attitude": "1", "rate": "rad/s"} | dict.fromkeys(("innovation", "jump", "from_onboard"), "rad")
_LEAST_JUMP = 0.05  # rad
_REMEMBERED = 4000  # rows
_FRESH = 0.25  # s for which the vehicle's own estimate stands


class AttitudeMirror:
    """The turns from sample to sample, summed in body axes, are tracked as a position is."""

    def __init__(self, flyer: Flyer, bandwidth: float, gate: float) -> None:
        self._flyer, self._tracker = flyer, Tracker(bandwidth, _LEAST_JUMP, gate)
        self._gains = np.repeat([flyer.estimates[key].value for key in ("thrust_scale", "torque_scale")], 3)
        self._wrenches = flyer.wrenches * np.array([one.value for one in flyer.scales])[:, None]
        self._last: Array | None = None
        self._turned: Array = np.zeros(3)
        self._times: Array = np.empty(0)  # at which the total impulse, in body axes, is known
        self._impulses: Array = np.empty((0, 6))
        self._own: tuple[Array, Array] = (np.empty(0), np.empty((0, 4)))

    def fire(self, time: Array, on_time: Array) -> None:
        if on_time.shape[1:] != (len(self._wrenches),) or not len(time):
            return
        pulses = np.nan_to_num(on_time, posinf=0.0, neginf=0.0).clip(0, 1e3)
        steps = pulses @ self._wrenches * self._gains
        after = (self._impulses[-1] if len(self._impulses) else 0.0) + steps.cumsum(axis=0)
        ends = (
            np.column_stack([time, time + pulses.max(axis=1)]).ravel() + self._flyer.estimates["delay"].value
        )
        self._times = np.maximum.accumulate(np.concatenate([self._times[-_REMEMBERED:], ends]))
        totals = np.stack([after - steps, after], axis=1).reshape(-1, 6)
        self._impulses = np.concatenate([self._impulses[-_REMEMBERED:], totals])

    def hear(self, time: Array, attitude: Array) -> None:
        """The vehicle's own estimate."""
        self._own = (np.append(self._own[0][-8:], time), np.concatenate([self._own[1][-8:], attitude]))

    def follow(self, time: Array, intervals: Array, attitude: Array) -> tuple[dict[str, Array], Array | None]:
        """Its fields; and the acceleration that the valves gave up to each time, if they are reported."""
        attitude = attitude / np.linalg.norm(attitude, axis=1, keepdims=True)
        before = [attitude[0] if self._last is None else self._last, *attitude[:-1]]
        turns = [
            quaternion.rotation_vector(quaternion.between(*pair))
            for pair in zip(before, attitude, strict=True)
        ]
        turned = self._turned + np.cumsum(turns, axis=0)
        self._last, self._turned = attitude[-1], turned[-1]
        wrench = self._mean_wrench(time, np.minimum(intervals, 10.0))
        tracked = self._tracker.track(intervals, turned, wrench[:, 3:] @ np.linalg.inv(self._flyer.inertia))
        smooth = [quaternion.turn(*pair) for pair in zip(attitude, tracked.position - turned, strict=True)]
        fields = {"attitude": np.array(smooth), "rate": tracked.velocity, "jump": tracked.jump}
        fields["innovation"] = tracked.innovation
        if len(self._own[0]):
            fields["from_onboard"] = self._from_onboard(time, fields["attitude"], tracked.velocity)
        pushes = [quaternion.matrix(one) @ force for one, force in zip(attitude, wrench[:, :3], strict=True)]
        return fields, np.array(pushes) / self._flyer.mass if len(self._times) else None

    def _mean_wrench(self, time: Array, intervals: Array) -> Array:
        if not len(self._times):
            return np.zeros((len(time), 6))
        gained = [
            np.interp(time, self._times, one) - np.interp(time - intervals, self._times, one)
            for one in self._impulses.T
        ]
        return np.asarray(np.column_stack(gained) / intervals[:, None])

    def _from_onboard(self, time: Array, attitude: Array, rate: Array) -> Array:
        rows = np.searchsorted(self._own[0], time + 1e-6) - 1
        ages, angles = time - self._own[0][rows], np.full(len(time), np.nan)
        for row in np.flatnonzero((rows >= 0) & (ages < _FRESH) & np.isfinite(rate).all(axis=1)):
            then = quaternion.turn(attitude[row], -ages[row] * rate[row])
            angles[row] = np.linalg.norm(
                quaternion.rotation_vector(quaternion.between(then, self._own[1][rows[row]]))
            )
        return angles
