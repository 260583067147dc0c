"""From a session's orbits up to some time to the forecast of every pair."""

import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from groundstation.commanding.command_history import CommandHistory
from groundstation.errors import UserError
from groundstation.files.progress import Progress
from groundstation.flight_dynamics import ephemerides, firings
from groundstation.flight_dynamics.earth_orientation import beyond_table
from groundstation.flight_dynamics.inertial_orbits import inertial_orbit
from groundstation.forecast import pair
from groundstation.forecast.least_squares import FEWEST
from groundstation.forecast.propagation import Forces, period_at, semi_major_axis
from groundstation.forecast.results import Drag, Forecast, PairForecast
from groundstation.forecast.trajectory import Trajectory
from groundstation.libraries import require
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.names import natural_order, unescape
from groundstation.telemetry.queries import Latest, Rows
from groundstation.telemetry.time_origin import epoch_of
from groundstation.telemetry.vehicle_info import Facts

LONGEST = 240.0  # h
_ARC_ORBITS, _LONGEST_ARC = 8, 172_800.0  # the second in s
_SETTLING = 120.0  # s after thrust, for an onboard filter
_STEP, _MOST_TIMES, _MOST_VALUES = 10.0, 20_000, 400_000  # s; of one pair, and of all
_COASTING = "It assumes that nothing is fired, and that the air stays within 25 % (1σ) of what it was."
_UNDATED = "The orbits have no date, so the Sun, the Moon and all but zonal gravity are left out."


def forecast(history: History, hours: float, until: float | None, progress: Progress) -> Forecast:
    """`until` counts from the recording's start."""
    if not 0 < hours <= LONGEST:
        raise UserError(f"A forecast is for more than 0 hours, and at most {LONGEST:g}.")
    start, facts = history.start, Facts.of(history)
    if until is not None and not 0 < until <= history.end - start + 1e-6:
        raise UserError(f"--until must be within the recording, from 0 to {history.end - start:.0f} s.")
    now = history.end if until is None else start + until
    orbits = {
        name: found
        for name in sorted(history.vehicles, key=natural_order)
        if len((found := inertial_orbit(history, facts, name, (now - _LONGEST_ARC, now)))[0])
    }
    if len(orbits) < 2:
        raise UserError(
            "A forecast needs the orbits of two vehicles: imported ephemerides, or a chief's `orbit` with a "
            "deputy's `state` or `ephemeris`."
        )
    require("brahe", "A forecast")
    owner = facts.chief or next(iter(orbits))
    clock = history.answer(Rows(f"{owner}/orbit", ("seq",), now - ephemerides.WIDEST_SPACING, now))
    epoch = epoch_of(history.answer(Latest(f"{owner}/info", math.inf, fill=True)), clock.offset)
    forces, notes = Forces(epoch, now), [_COASTING, *([_UNDATED] if epoch is None else [])]
    if epoch is not None:
        first = min(time[0] for time, _ in orbits.values())
        notes += beyond_table(epoch + first, epoch + now + 3600 * hours)
    paths = {}
    for number, (name, (time, states)) in enumerate(orbits.items()):
        progress("Fitting the orbits", number / len(orbits))
        try:
            time, states = _last_coast(history, facts, name, time, states, now)
            states = _in_gcrf(facts.text(name, "frame") or facts.text(owner, "frame"), epoch, time, states)
            paths[name] = Trajectory(time, states, forces, now, now + 3600 * hours)
        except UserError as error:
            notes.append(f"{unescape(name)} is left out, since {error}.")
    pairs = list(_pairs(paths, now, hours, start, notes, progress))
    if not pairs:
        raise UserError(
            " ".join(["No pair can be foretold.", *(one for one in notes if "left out, since" in one)])
        )
    return Forecast(pairs, notes, start, None if epoch is None else epoch + start)


def _last_coast(
    history: History, facts: Facts, name: str, time: Array, states: Array, now: float
) -> tuple[Array, Array]:
    axis = semi_major_axis(states[-1])
    span = min(_LONGEST_ARC, _ARC_ORBITS * period_at(axis)) if axis > 0 else _LONGEST_ARC
    answers = [history.answer(one) for one in firings.queries(name, time[0] - _SETTLING, now)]
    starts, ends = firings.spans(
        answers, CommandHistory(history.events).entries.values(), name, facts.craft(name)
    )
    fired = float(ends[starts <= now].max(initial=-math.inf))
    rows = time >= max(time[-1] - span, fired + _SETTLING)
    if rows.sum() < FEWEST or np.ptp(time[rows]) < pair.SHORTEST_ARC:
        since = " since its last burn" if fired > time[0] else ""
        raise UserError(f"it has under {FEWEST} states or {pair.SHORTEST_ARC:.0f} s of them{since}")
    return time[rows], states[rows]


def _in_gcrf(frame: str | None, epoch: float | None, time: Array, states: Array) -> Array:
    """An `orbit` that names no frame has its z along the Earth's axis, as the true of date has."""
    if epoch is None:
        return states
    if (known := ephemerides.frame_of(frame or "TOD")) is None:
        raise UserError(f"its frame `{frame}` is none of {', '.join(ephemerides.FRAMES)}")
    return ephemerides.in_gcrf(ephemerides.Ephemeris("", Path(), known, epoch + time, states), []).states


def _pairs(
    paths: dict[str, Trajectory], now: float, hours: float, start: float, notes: list[str], progress: Progress
) -> Iterator[PairForecast]:
    names = list(combinations(paths, 2))
    most = min(_MOST_TIMES, max(100, _MOST_VALUES // max(1, len(names))))
    step = _STEP * math.ceil(3600 * hours / _STEP / most)
    ahead = now + np.append(np.arange(0, 3600 * hours - 1e-6, step), 3600 * hours)
    for number, (first, second) in enumerate(names):
        progress("Foretelling the pairs", number / len(names))
        label = f"{unescape(first)} – {unescape(second)}"
        try:
            found = pair.predict(paths[first], paths[second], ahead)
        except UserError as error:
            notes.append(f"{label} is left out, since {error}.")
            continue
        arc = (found.arc[0] - start, found.arc[1] - start)
        if found.is_shortened:
            notes.append(
                f"{label} rests on the data from {arc[0]:.0f} s alone. Before that it seems to thrust."
            )
        columns = (ahead - start).round(6), found.separation.round(4), found.sigma.round(4)
        time, separation, sigma = (one.tolist() for one in columns)
        yield PairForecast(
            unescape(first), unescape(second), time, separation, sigma, arc, found.scatter, Drag(*found.drag)
        )
