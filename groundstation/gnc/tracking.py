"""A fading-memory tracker of position, velocity and acceleration, which a jump in position does not upset."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

_WARM_UP = 10  # samples before anything counts as a jump
_MEMORY = 30  # samples over which the usual innovation is learned


class Tracked(NamedTuple):
    position: Floats  # m
    velocity: Floats  # m/s; NaN at the first sample of a run
    innovation: Floats  # m, measured minus predicted
    usual: Floats  # m, the RMS length of recent innovations
    jump: Floats  # m, the length of an innovation that was a jump; else 0


class Tracker:
    """The critically damped g-h-k filter, with three poles at `bandwidth` (rad/s) at any sample rate.

    An innovation over both `least_jump` (m) and `gate` times the usual one moves only the position.
    """

    def __init__(self, bandwidth: float, least_jump: float, gate: float) -> None:
        self._bandwidth, self._least_jump, self._gate = bandwidth, least_jump, gate
        self._state = (0.0,) * 9
        self._samples = 0
        self._jumps = 0  # in a row
        self._variance = 0.0

    def track(self, intervals: Floats, positions: Floats, pushes: Floats) -> Tracked:
        """`intervals` (s) lead up to each sample, or are infinite to start afresh. `pushes` are m/s²."""
        x, y, z, u, v, w, a, b, c = self._state  # scalars, since NumPy is slow on three numbers
        rows = []
        for dt, (mx, my, mz), (px, py, pz) in zip(
            intervals.tolist(), positions.tolist(), pushes.tolist(), strict=True
        ):
            if dt == math.inf or not math.isfinite(x + y + z + u + v + w + self._variance):
                x, y, z, u, v, w, a, b, c = mx, my, mz, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
                self._samples, self._jumps, self._variance = 1, 0, 0.0
                rows.append((x, y, z, *(math.nan,) * 7, 0.0))
                continue
            du, dv, dw = (a + px) * dt, (b + py) * dt, (c + pz) * dt
            x, y, z = x + (u + du / 2) * dt, y + (v + dv / 2) * dt, z + (w + dw / 2) * dt
            ex, ey, ez = mx - x, my - y, mz - z
            size = math.hypot(ex, ey, ez)
            (g, h, k), jump = self._gains(dt, size)
            h, k = h / dt, 2 * k / (dt * dt)
            x, y, z = x + g * ex, y + g * ey, z + g * ez
            u, v, w = u + du + h * ex, v + dv + h * ey, w + dw + h * ez
            a, b, c = a + k * ex, b + k * ey, c + k * ez
            rows.append((x, y, z, u, v, w, ex, ey, ez, math.sqrt(self._variance), size if jump else 0.0))
        self._state = (x, y, z, u, v, w, a, b, c)
        table = np.array(rows).reshape(-1, 11)
        return Tracked(table[:, :3], table[:, 3:6], table[:, 6:9], table[:, 9], table[:, 10])

    def _gains(self, dt: float, size: float) -> tuple[tuple[float, float, float], bool]:
        n = self._samples = self._samples + 1
        if n == 2:
            return (1.0, 1.0, 0.0), False
        limit = max(self._least_jump, self._gate * math.sqrt(self._variance))
        if n > _WARM_UP and size > limit:
            self._jumps += 1
            if self._jumps < 3:  # a spike is two jumps; a third means that the velocity has changed
                return (1.0, 0.0, 0.0), True
            self._samples, self._jumps = 2, 0
            return (1.0, 1.0, 0.0), False
        self._jumps = 0
        self._variance += (size * size - self._variance) / min(n - 2, _MEMORY)
        fade = min(
            math.exp(-self._bandwidth * dt), (n - 3) / n
        )  # a short memory while there is little to recall
        rest = 1 - fade
        return (1 - fade**3, 1.5 * rest * rest * (1 + fade), 0.5 * rest**3), False
