"""Settling time and overshoot of a move in three dimensions."""

import numpy as np

from groundstation.telemetry.block import Array

BAND = 0.02  # of the move
_TAIL = 0.1  # of the span, through which it must stay in the band


def step_response(time: Array, position: Array, reference: Array | None) -> tuple[float | None, float | None]:
    """The time from the first sample until it stays within the band about its goal, and the overshoot.

    The goal is the last reference; with none, the mean position in the tail. Both figures are None unless
    it settles, and unless the reference heads for its goal all the way, which a circle's does not.
    """
    if len(time) < 1 / _TAIL:
        return None, None
    tail = time >= time[-1] - _TAIL * (time[-1] - time[0])
    goal = position[tail].mean(axis=0) if reference is None else reference[-1]
    move, distance = goal - position[0], np.linalg.norm(position - goal, axis=1)
    if not 0 < distance[0] < np.inf or (distance[tail] > BAND * distance[0]).any():
        return None, None
    if reference is not None:
        left = np.linalg.norm(reference - goal, axis=1)
        if (left - np.minimum.accumulate(left) > BAND * distance[0]).any():
            return None, None
    settled = np.flatnonzero(distance > BAND * distance[0])[-1] + 1
    return float(time[settled] - time[0]), max(
        0.0, float(((position - goal) @ move).max() / distance[0] ** 2)
    )
