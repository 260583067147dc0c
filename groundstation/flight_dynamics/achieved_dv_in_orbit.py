"""The Δv that burns in orbit gave: what explains the state afterwards, given the state before."""

import math
from collections.abc import Sequence

import numpy as np

from groundstation.flight_dynamics import estimate_rows
from groundstation.gnc.orbit.course import Burn
from groundstation.gnc.orbit.elements import orbit_of
from groundstation.gnc.orbit.formation import Orbit
from groundstation.gnc.orbit.motion import advance, nearest_fix
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.names import state_topic
from groundstation.telemetry.queries import Latest, Rows

SETTLING = 300.0  # s for a filter, which first believes the command, to learn from its measurements
_NODE = 10.0  # s
_SLACK = 60.0  # s by which a state may be earlier than it is wanted
_SMOOTH = np.repeat([0.03, 1e-4], 3)  # m and m/s, the least 1σ of the difference of two filtered states
_ASIDE, _LEAST = 0.02, 1e-3  # how far a burn is expected to stray: a share of it, and m/s more


def achieved(
    history: History, chief: str, vehicle: str, burns: Sequence[Burn], until: float, is_smooth: bool
) -> Array | None:
    """One row a burn, above their 1σ; or None if telemetry is missing. Close burns share out their effect.

    Smooth states are used as they are. Noisy ones need the running estimate.
    """
    start = min(burn.start for burn in burns)
    fixes = _states(history, f"{chief}/orbit", start - _SLACK, until)
    if not len(fixes[0]):
        return None
    orbit = orbit_of(nearest_fix(*fixes, np.array([until]))[0], until)
    if is_smooth:
        found = _from_states(history, vehicle, start, orbit, fixes)
    else:
        found = _from_estimates(history, estimate_rows.topic_of(chief, vehicle), start, orbit)
    if found is None:
        return None
    end, change, covariance = found
    slopes = np.hstack(
        [orbit.hill(end) @ orbit.drift(end - one.time) @ orbit.burn(one.time, one.duration) for one in burns]
    )
    wanted = np.ravel([burn.dv for burn in burns])
    sizes = abs(wanted) + np.repeat([_ASIDE * burn.cost + _LEAST for burn in burns], 3)
    weighted = np.linalg.solve(covariance, slopes).T
    doubt = np.linalg.inv(weighted @ slopes + np.diag(sizes**-2.0))
    both = np.array([wanted + doubt @ weighted @ (change - slopes @ wanted), np.sqrt(doubt.diagonal())])
    return both.reshape(2, -1, 3) if np.isfinite(both).all() else None


def _from_states(
    history: History, vehicle: str, start: float, orbit: Orbit, fixes: tuple[Array, Array]
) -> tuple[float, Array, Array] | None:
    """A time near the orbit's, by how much the Hill state then differs from a coast's, and its covariance."""
    topic = state_topic(history.series, vehicle)
    (before, first), (after, last) = (
        _states(history, topic, one - _SLACK, one) for one in (start, orbit.time)
    )
    if not (len(before) and len(after)):
        return None
    nodes = np.linspace(before[-1], after[-1], 2 + int((after[-1] - before[-1]) / _NODE))
    coasted = first[-1]
    for one in nearest_fix(*fixes, nodes)[:-1]:
        coasted = advance(one, coasted, float(nodes[1] - nodes[0]))
    row = history.answer(Latest(topic, float(after[-1]) + 1e-6))
    stated = np.nan_to_num(np.array(row.values.get("sigma", ()) if row else (), float))
    sigma = np.maximum(_SMOOTH, stated) if stated.shape == (6,) else _SMOOTH
    return float(nodes[-1]), last[-1] - coasted, np.diag(sigma**2)


def _from_estimates(
    history: History, topic: str, start: float, orbit: Orbit
) -> tuple[float, Array, Array] | None:
    """Likewise."""
    rows = [history.answer(Latest(topic, time + 1e-6)) for time in (start, orbit.time)]
    before, after = (estimate_rows.estimate_of(row, orbit) for row in rows)
    if not (before and after) or (rows[1].time if rows[1] else -math.inf) < orbit.time - _SLACK:
        return None
    hill = orbit.hill(orbit.time)
    covariance = hill @ (before.covariance + after.covariance)[:6, :6] @ hill.T
    return orbit.time, hill @ (after.elements - before.elements), covariance


def _states(history: History, topic: str, start: float, end: float) -> tuple[Array, Array]:
    table = history.answer(Rows(topic, ("position", "velocity"), start, end + 1e-6))
    if len(table.fields) < 2:
        return np.empty(0), np.empty((0, 6))
    states = np.hstack(list(table.fields.values()))
    is_whole = np.isfinite(states).all(axis=1)
    return table.time[is_whole], states[is_whole]
