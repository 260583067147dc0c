"""A fading-memory tracker of position, velocity and acceleration, which a jump in position does not upset."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

_WARM_UP = 10  # samples before anything counts as a jump
_MEMORY = 30  # samples over which the usual innovation is learned


class Tracked(NamedTuple):
    position: Floats  # m
    velocity: Floats  # m/s; NaN until a run is long enough to show it
    innovation: Floats  # m, measured minus predicted
    usual: Floats  # m, the RMS length of recent innovations
    jump: Floats  # m, the length of an innovation that was a jump; else 0


class Tracker:
    """The critically damped g-h-k filter, with three poles at `bandwidth` (rad/s) at any sample rate.

    An innovation over both `least_jump` (m) and `gate` times the usual one moves only the position.
    For the first 1 / `bandwidth` of a run it gives no velocity, since noise over so short a time looks fast.
    """

    def __init__(self, bandwidth: float, least_jump: float, gate: float) -> None:
        self._bandwidth, self._least_jump, self._gate = bandwidth, least_jump, gate
        self._state = (0.0,) * 9
        self._samples, self._age = 0, 0.0  # of the run; s
        self._jumps = 0  # in a row
        self._variance = 0.0

    def track(self, intervals: Floats, positions: Floats, pushes: Floats) -> Tracked:
        """`intervals` (s) lead up to each sample, or are infinite to start afresh. `pushes` are m/s²."""
        x, y, z, u, v, w, a, b, c = self._state  # scalars, since NumPy is slow on three numbers
        rows: list[float] = []
        n, variance, least, gate = self._samples, self._variance, self._least_jump, self._gate
        age, settling = self._age, 1 / self._bandwidth
        fades = np.exp(-self._bandwidth * intervals)
        for dt, fade, (mx, my, mz), (px, py, pz) in zip(
            intervals.tolist(), fades.tolist(), positions.tolist(), pushes.tolist(), strict=True
        ):
            if dt == math.inf or not math.isfinite(x + y + z + u + v + w + variance):
                x, y, z, u, v, w, a, b, c = mx, my, mz, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
                n, age, self._jumps, variance = 1, 0.0, 0, 0.0
                rows += (x, y, z, *(math.nan,) * 7, 0.0)
                continue
            du, dv, dw = (a + px) * dt, (b + py) * dt, (c + pz) * dt
            x, y, z = x + (u + du / 2) * dt, y + (v + dv / 2) * dt, z + (w + dw / 2) * dt
            ex, ey, ez = mx - x, my - y, mz - z
            square, jump, n = ex * ex + ey * ey + ez * ez, 0.0, n + 1
            is_young, age = n == 2 or age < settling, age + dt
            if is_young:  # the slope from the run's first sample
                g, h, k = 1.0, 1 / age, 0.0
                variance += (square - variance) / min(n - 2, _MEMORY) if n > 2 else 0.0
            elif n > _WARM_UP and square > least * least and square > gate * gate * variance:
                self._jumps += 1
                g, h, k, jump = 1.0, 0.0, 0.0, math.sqrt(square)
                if self._jumps == 3:  # a spike is two jumps; a third means that the velocity has changed
                    n, age, self._jumps, h, jump = 2, dt, 0, 1 / dt, 0.0
            else:
                self._jumps = 0
                variance += (square - variance) / (n - 2 if n < _MEMORY + 2 else _MEMORY)
                fade = min(fade, max(0.0, 1 - 3 * dt / (age + dt)))  # short while there is little to recall
                rest = (1 - fade) / dt
                g, h, k = 1 - fade * fade * fade, 1.5 * rest * (1 - fade * fade), rest * rest * (1 - fade)
            x, y, z = x + g * ex, y + g * ey, z + g * ez
            u, v, w = u + du + h * ex, v + dv + h * ey, w + dw + h * ez
            a, b, c = a + k * ex, b + k * ey, c + k * ez
            velocity = (u, v, w) if age >= settling else (math.nan,) * 3
            rows += (x, y, z, *velocity, ex, ey, ez, variance, jump)
        self._age = age
        self._state, self._samples, self._variance = (x, y, z, u, v, w, a, b, c), n, variance
        table = np.fromiter(rows, float, len(rows)).reshape(-1, 11)
        return Tracked(table[:, :3], table[:, 3:6], table[:, 6:9], np.sqrt(table[:, 9]), table[:, 10])
