"""Tells a vehicle's real positions from what a tracker sends while it has lost the body."""

from dataclasses import replace

import numpy as np

from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.split_packets import SplitPackets

_AROUND = 12  # rows on each side of a standstill, by which it is judged
_LEAST_JUMP = 0.02  # m, to the origin
_UNKNOWN_SPEED = 1.0  # m/s
_SHORTEST_FREEZE = 0.2  # s


class Positions:
    """For one `state` topic. A live stream is judged by its past alone, and a whole one by both sides.

    A position is NaN if it is not finite, if its estimator has not converged, or if it has jumped to exactly
    zero. Rows in which a moving or noisy pose has frozen are left out.
    """

    def __init__(self) -> None:
        self._packets = SplitPackets("position", ("converged", "attitude"))
        self._time: Array = np.empty(0)  # of the last few positions
        self._past: Array = np.empty((0, 3))

    def clean(self, whole: Block) -> Block | None:
        """None if it says nothing of the position."""
        if (block := self._packets.join(whole)) is None:
            return None
        time, position, is_lost = block.session_time, block.fields["position"], _says_it_is_lost(block)
        rows = np.flatnonzero(~is_lost & block.is_live())
        if len(rows) < len(block) or (time[1:] < time[:-1]).any():
            rows = rows[np.argsort(time[rows], kind="stable")]
            time, position = time[rows], position[rows]
        is_frozen = np.zeros(len(block), bool)
        is_lost[rows], is_frozen[rows] = self._judge(time, position)
        if is_lost.any():
            position = np.where(is_lost[:, None], np.nan, block.fields["position"])
            block = replace(block, fields=block.fields | {"position": position})
        if is_frozen.any():
            return None if is_frozen.all() else block.take(~is_frozen)
        return block

    def _judge(self, time: Array, position: Array) -> tuple[Array, Array]:
        """Which of the rows, which are in time order, are false zeros, and which are frozen."""
        known = len(self._time)
        time, position = np.concatenate([self._time, time]), np.concatenate([self._past, position])
        is_zero, is_frozen = np.zeros((2, len(time)), bool)
        x, y, z = position.T
        if x.all() and (x[1:] != x[:-1]).all():  # the usual case
            self._time, self._past = time[-_AROUND:], position[-_AROUND:]
            return is_zero[known:], is_frozen[known:]
        starts = np.flatnonzero(np.append(True, (x[1:] != x[:-1]) | (y[1:] != y[:-1]) | (z[1:] != z[:-1])))
        ends, at_origin = np.append(starts[1:], len(time)), ((x == 0) & (y == 0) & (z == 0))[starts]
        is_long = (ends - starts > 2) & (time[ends - 1] - time[starts] >= _SHORTEST_FREEZE)
        with np.errstate(all="ignore"):
            for still in np.flatnonzero((at_origin | is_long) & (ends > known)).tolist():
                start, end = int(starts[still]), int(ends[still])
                if at_origin[still]:
                    is_zero[start:end] = _is_false_zero(time, position, start, end)
                else:
                    is_frozen[start + 1 : end] = _is_frozen(time, position, start, end)
        last = int(starts[-1])  # of a standstill that goes on, only the ends are needed
        kept = [*range(max(0, last - _AROUND), last + 1), *range(max(last + 1, len(time) - 2), len(time))]
        self._time, self._past = time[kept], position[kept]
        return is_zero[known:], is_frozen[known:]


def _says_it_is_lost(block: Block) -> Array:
    position, converged, attitude = (block.fields.get(name) for name in ("position", "converged", "attitude"))
    assert position is not None
    is_lost = np.zeros(len(block), bool)
    if not np.isfinite(position).all():
        is_lost |= ~np.isfinite(position).all(axis=1)
    if converged is not None and converged.ndim == 1:
        is_lost |= converged == 0
    if attitude is not None and not attitude[:, 3].all():  # no attitude is all zeros
        is_lost |= ~attitude.any(axis=1) & ~position.any(axis=1)
    return is_lost


def _is_false_zero(time: Array, position: Array, start: int, end: int) -> bool:
    """A vehicle that really rests at the origin gets there, or leaves, at the speed that it has."""
    jumps = []
    for edge, inner, rows in (
        (start - 1, start, slice(max(0, start - _AROUND), start)),
        (end, end - 1, slice(end, end + _AROUND)),
    ):
        if 0 <= edge < len(time):
            seen = position[rows].any(axis=1)
            steps = np.linalg.norm(np.diff(position[rows][seen], axis=0), axis=1)
            span = float(np.ptp(time[rows][seen]))
            speed = steps.sum() / span if span else _UNKNOWN_SPEED
            reach = max(steps.max(initial=0.0), speed * abs(time[edge] - time[inner]))
            jumps.append(np.linalg.norm(position[edge]) > _LEAST_JUMP + 3 * reach)
    return bool(jumps) and all(jumps)


def _is_frozen(time: Array, position: Array, start: int, end: int) -> bool:
    """A pose that was changing has frozen if its noise stopped too, or if it then jumps to catch up."""
    rows = slice(max(0, start - _AROUND), start + 1)
    is_sample = np.append(np.diff(time[rows]) > 0, True)
    before, times = position[rows][is_sample], time[rows][is_sample]
    steps = np.linalg.norm(np.diff(before, axis=0), axis=1)
    if len(steps) < 3 or not steps[-3:].all():
        return False
    if end < len(time):
        after = np.linalg.norm(np.diff(position[end : end + _AROUND], axis=0), axis=1)
        if np.linalg.norm(position[end] - position[start]) > 1e-3 + 2.5 * max(
            steps.max(), after.max(initial=0)
        ):
            return True
    return len(steps) >= _AROUND // 2 + 2 and bool(steps.all()) and _is_noisy(times, before)


def _is_noisy(time: Array, position: Array) -> bool:
    """Noise makes each difference larger than the last, by row and by time. Rounding does not count."""
    digits = next((n for n in range(10) if np.allclose(position, position.round(n), 0, 1e-12)), 10)
    speeds = np.diff(position, axis=0) / np.diff(time)[:, None] * np.diff(time).mean()
    for steps in (np.diff(position, axis=0), speeds):
        second, third = (np.median(np.linalg.norm(np.diff(steps, n, axis=0), axis=1)) for n in (1, 2))
        if third < max(second, 5 * 10.0**-digits, 1e-7):
            return False
    return True
