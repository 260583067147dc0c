"""Each vehicle's own inertial states, from whichever packets a session has of it."""

import math

import numpy as np

from groundstation.flight_dynamics.ephemerides import WIDEST_SPACING
from groundstation.gnc.orbit.motion import between_fixes, from_hill
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.vehicle_info import Facts

Span = tuple[float, float]


def inertial_orbit(
    history: History, facts: Facts, name: str, span: Span = (-math.inf, math.inf)
) -> tuple[Array, Array]:
    """Session times and states; none if it is not in orbit. Nothing from outside the `span` is used."""
    for topic in (f"{name}/ephemeris", f"{name}/orbit"):
        if topic in history.series:
            return _states(history, topic, span)
    if facts.chief is None:
        return _states(history, f"{name}/state" if facts.is_ephemeris(name) else "", span)
    times, fixes = _states(history, f"{facts.chief}/orbit", span)
    time, relative = _states(history, f"{name}/state", span)
    if not (len(times) and len(time)):
        return np.empty(0), np.empty((0, 6))
    states = from_hill(between_fixes(times, fixes, time, WIDEST_SPACING), relative)
    is_known = np.isfinite(states).all(axis=1)
    return time[is_known], states[is_known]


def _states(history: History, topic: str, span: Span) -> tuple[Array, Array]:
    """In time order, without those that are lost, repeated or not converged."""
    series = history.series.get(topic)
    if series is None or not {"position", "velocity"} <= series.columns.keys():
        return np.empty(0), np.empty((0, 6))
    block = series.read(0, len(series), ["position", "velocity", "converged"])
    states = np.hstack([block.fields["position"], block.fields["velocity"]])
    usable = np.isfinite(states).all(axis=1) & (block.fields.get("converged", np.ones(1)) != 0)
    usable &= (block.session_time >= span[0]) & (block.session_time <= span[1] + 1e-6)
    time, rows = np.unique(block.session_time[usable], return_index=True)
    return time, states[usable][rows]
