"""Whether a vehicle follows its commanded force at all. It needs nothing but a mass."""

from typing import Literal, NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

WINDOW = 10.0  # s
_LEAST_CHANGE = 8e-4  # m/s², RMS. Less may be lost in a valve's shortest pulse
_LEAST_STEADY = 2e-3  # m/s²
# Real vehicles give a half of what is commanded, and in a neighbour's plume less. One that floats on
# pulses against a slope is never quite still.
_DEAD, _STILL, _ALIVE = 0.08, 0.006, 0.25
_CLOSE = 0.8  # a correlation


class Response(NamedTuple):
    """`steady` is no response to a force that does not change, which a slope could also explain."""

    verdict: Literal["follows", "none", "reversed", "steady", "unknown"]
    expected: float = 0.0  # m/s², RMS
    measured: float = 0.0


def judge(expected: Floats, measured: Floats, slope: float) -> Response:
    """From accelerations over one window. A constant one of up to `slope` (m/s²) may be the table's."""
    change, motion = expected - expected.mean(axis=0), measured - measured.mean(axis=0)
    asked, seen = _rms(change), _rms(motion)
    if asked > _LEAST_CHANGE:
        if seen < _DEAD * asked:
            return Response("none", asked, seen)
        correlation = float((change * motion).sum(axis=1).mean()) / (asked * seen)
        if seen > _ALIVE * asked and correlation > _CLOSE:
            return Response("follows", asked, seen)
        if seen > _ALIVE * asked > _LEAST_CHANGE and correlation < -(1 + _CLOSE) / 2:
            return Response("reversed", asked, seen)
    push = float(np.linalg.norm(expected.mean(axis=0)))
    if push > max(_LEAST_STEADY, slope) and _rms(measured) < _STILL * push:
        return Response("steady", push, _rms(measured))
    return Response("unknown")


def _rms(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))
