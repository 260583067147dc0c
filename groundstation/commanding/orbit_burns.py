"""The Δv that burns in orbit gave: what explains the state afterwards, given the state before."""

from collections.abc import Sequence

import numpy as np

from groundstation.gnc.orbit.course import Burn
from groundstation.gnc.orbit.elements import orbit_of
from groundstation.gnc.orbit.motion import advance, nearest_fix
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Rows

SETTLING = 300.0  # s for a filter, which first believes the command, to learn from its ranging
_NODE = 10.0  # s
_SLACK = 60.0  # s by which a state may be earlier than it is wanted
_SIGMA = np.repeat([0.03, 1e-4], 3)  # m and m/s; only their ratio to each other, and to the Δv, matters


def achieved(history: History, chief: str, vehicle: str, burns: Sequence[Burn], until: float) -> Array | None:
    """One row a burn, or None if telemetry is missing. Close burns share out their joint effect."""
    start = min(burn.start for burn in burns)
    (before, first), (after, last) = (
        _states(history, f"{vehicle}/state", one - _SLACK, one) for one in (start, until)
    )
    fixes = _states(history, f"{chief}/orbit", start - _SLACK, until)
    if not (len(before) and len(after) and len(fixes[0])):
        return None
    nodes = np.linspace(before[-1], after[-1], 2 + int((after[-1] - before[-1]) / _NODE))
    chiefs, coasted = nearest_fix(*fixes, nodes), first[-1]
    for one in chiefs[:-1]:
        coasted = advance(one, coasted, float(nodes[1] - nodes[0]))
    orbit, end = orbit_of(chiefs[-1], float(nodes[-1])), float(nodes[-1])
    slopes = np.hstack(
        [
            orbit.hill(end) @ orbit.drift(end - burn.time) @ orbit.burn(burn.time, burn.duration)
            for burn in burns
        ]
    )
    wanted, sizes = np.ravel([burn.dv for burn in burns]), np.repeat([burn.cost + 1e-3 for burn in burns], 3)
    design, misfit = slopes * sizes / _SIGMA[:, None], (last[-1] - coasted - slopes @ wanted) / _SIGMA
    found = wanted + sizes * np.linalg.solve(design.T @ design + np.eye(len(sizes)), design.T @ misfit)
    return np.asarray(found.reshape(-1, 3)) if np.isfinite(found).all() else None


def _states(history: History, topic: str, start: float, end: float) -> tuple[Array, Array]:
    table = history.answer(Rows(topic, ("position", "velocity"), start, end + 1e-6))
    if len(table.fields) < 2:
        return np.empty(0), np.empty((0, 6))
    states = np.hstack(list(table.fields.values()))
    is_whole = np.isfinite(states).all(axis=1)
    return table.time[is_whole], states[is_whole]
