"""What a vehicle's thrusters deliver of what they are asked, from the Δv that its burns achieved."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from groundstation.commanding.command_history import Entry
from groundstation.formation.situation import ThrustScale, direction_of
from groundstation.gnc.orbit.approach import SIZE_ERROR, UNKNOWN_THRUST

_SHARED, _OWN = 0.3, 0.02  # 1σ of what all directions have in common, and of each one's difference; assumed
_WORKING = (0.5, 1.5)  # of what was asked. Beyond it a thruster has failed, and says nothing of the others
_VAGUEST = 0.1  # 1σ of a burn's share, for it to count
_REMEMBERED = 20  # burns


class Measured(NamedTuple):
    asked: Sequence[float]  # m/s, in Hill axes
    achieved: Sequence[float]
    sigma: Sequence[float]


def calibrate(burns: Sequence[Measured]) -> ThrustScale:
    """The burns are in order. A direction that has not been fired gets what the others have in common."""
    seen, failed = [], {}
    for asked, achieved, sigma in burns[-_REMEMBERED:]:
        for axis in (one for one in range(3) if abs(asked[one]) > sigma[one] / _VAGUEST):
            direction, share = direction_of(axis, asked[axis]), achieved[axis] / asked[axis]
            aside = SIZE_ERROR * max(map(abs, asked)) / abs(asked[axis])
            if (doubt := float(np.hypot(aside, sigma[axis] / asked[axis]))) > _VAGUEST:
                continue
            failed[direction] = not _WORKING[0] < share < _WORKING[1]
            if not failed[direction]:
                seen.append((direction, share, doubt))
    broken = tuple(sorted(direction for direction, has_failed in failed.items() if has_failed))
    if not seen:
        return ThrustScale(sigma=UNKNOWN_THRUST, failed=broken)
    directions, shares, doubts = map(np.array, zip(*seen, strict=True))
    prior = _SHARED**2 + _OWN**2 * np.eye(6)
    cross = prior[:, directions]
    gain = np.linalg.solve(cross[directions] + np.diag(doubts**2), cross.T).T
    worst = float(np.sqrt((prior - gain @ cross.T).diagonal().max()))
    return ThrustScale(tuple((1 + gain @ (shares - 1)).tolist()), worst, len(seen), broken)


def from_commands(entries: Iterable[Entry], vehicle: str, until: float) -> ThrustScale:
    """The same as the station has, from the session's events."""
    burns = [
        Measured(one.facts["args"]["dv"], one.facts["achieved"], one.facts["achieved_sigma"])
        for one in entries
        if one.vehicle == vehicle and one.events[-1].time <= until and one.facts.get("achieved_sigma")
    ]
    return calibrate(burns)
