"""Turns the orbits of several vehicles into a chief's orbit and Hill states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from groundstation.errors import UserError
from groundstation.flight_dynamics.earth_orientation import beyond_table, load_earth_orientation
from groundstation.gnc.orbit.motion import EARTH_RADIUS, between_fixes, to_hill
from groundstation.libraries import require
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape, natural_order

OF_DATE = ("TOD", "MOD", "TEME")
FRAMES = ("GCRF", "EME2000", *OF_DATE, "ITRF")
TIME_SYSTEMS = ("UTC", "TAI", "GPS", "TT", "TDB", "UT1")
WIDEST_SPACING = 600.0  # s between fixes that are interpolated
_ALIASES = {"ICRF": "GCRF", "J2000": "EME2000"}
_KNOT = 600.0  # s; a frame turns evenly for this long, to 2 mm at a low orbit
_FIRST_LAUNCH, _LAST_DATE = -4e8, 7e9  # s since 1970
_DEGREE, _FEWEST_FIXES, _SMOOTHING = 7, 4, 60.0  # of the spline for velocities; s between its knots, at least
_MOST_MISMATCH = 0.01  # of the distance flown between two rows


@dataclass(frozen=True)
class Ephemeris:
    name: str
    path: Path
    frame: str
    time: Array  # s since 1970, in UTC
    states: Array  # m and m/s; velocities that are not given are NaN
    designator: str = ""


def frame_of(name: str) -> str | None:
    name = re.sub(r"^ITRF.*", "ITRF", name.upper())
    return name if name in FRAMES else _ALIASES.get(name)


def in_utc(time: Array, system: str, notes: list[str]) -> Array:
    if system == "UTC" or not len(time):
        return time
    require("brahe", f"Turning {system} time into UTC")
    import brahe  # slow to import

    load_earth_orientation()
    _note_dates(time, notes)
    knots, rows = np.unique(np.floor(time / _KNOT) * _KNOT, return_inverse=True)
    source, utc = getattr(brahe.TimeSystem, system), brahe.TimeSystem.UTC
    days = (40587 + (knots + _KNOT / 2) / 86400).tolist()
    return np.asarray(
        time + np.array([brahe.time_system_offset_for_mjd(day, source, utc) for day in days])[rows]
    )


def formation(pieces: Sequence[Ephemeris], notes: list[str]) -> list[Block]:
    """The first vehicle by name is the chief. A vehicle alone has its inertial state as `state`."""
    if not (whole := [one for piece in pieces if len((one := _with_velocities(piece, notes)).time)]):
        raise UserError(f"{pieces[0].path} has no velocities, and under {_FEWEST_FIXES} positions in a row.")
    for piece in (pieces := whole):
        _check(piece)
    frames, blocks = {piece.frame for piece in pieces}, []
    if len(frames) > 1 or frames == {"ITRF"}:
        notes.append(f"Turned {' and '.join(sorted(frames - {'GCRF'}))} states into the inertial frame GCRF")
        if frames == {"ITRF"}:
            blocks = [
                _block(one.name, "earth_fixed", one.time, one.states) for one in _by_vehicle(pieces, [])
            ]
        pieces = [in_gcrf(piece, notes) for piece in pieces]
    chief, *deputies = vehicles = _by_vehicle(pieces, notes)
    for one in vehicles:
        facts = {"frame": one.frame, "object_id": one.designator}
        about = {key: np.array([text], object) for key, text in facts.items() if text}
        blocks.append(Block.at(f"{escape(one.name)}/info", one.time[:1], about))
        blocks.append(_block(one.name, "ephemeris" if deputies else "state", one.time, one.states))
    if not deputies:
        return blocks
    wanted = np.unique(np.concatenate([one.time for one in deputies]))
    fixes = between_fixes(chief.time, chief.states, wanted, WIDEST_SPACING)
    is_known = np.isfinite(fixes[:, 0])
    if not is_known.any():
        raise UserError(
            f"{chief.name} and {deputies[0].name} have no epoch in common, and the states of {chief.name} do "
            f"not cover the other's at {WIDEST_SPACING:g} s apart or less. So they cannot be related."
        )
    outside = (chief.time < wanted[is_known][0]) | (chief.time > wanted[is_known][-1])
    time = np.concatenate([wanted[is_known], chief.time[outside]])
    order = np.argsort(time, kind="stable")
    own = np.concatenate([fixes[is_known], chief.states[outside]])[order]
    blocks.append(_block(chief.name, "orbit", time[order], own))
    blocks.append(_block(chief.name, "state", time[order], np.zeros_like(own)))
    for one in deputies:
        rows = np.searchsorted(wanted, one.time)
        if missed := int((~is_known[rows]).sum()):
            notes.append(
                f"{one.name}: {missed} states have no state of {chief.name} near, and so no Hill state"
            )
        blocks.append(_block(one.name, "state", one.time, to_hill(fixes[rows], one.states)))
    notes.append(f"`state` is in the Hill frame of {chief.name}; `ephemeris` is in {chief.frame}")
    return blocks


def _block(name: str, packet: str, time: Array, states: Array) -> Block:
    return Block.at(f"{escape(name)}/{packet}", time, {"position": states[:, :3], "velocity": states[:, 3:]})


def _by_vehicle(pieces: Sequence[Ephemeris], notes: list[str]) -> list[Ephemeris]:
    """Files of one object are joined, unless they overlap: then they are two opinions, to be compared."""
    groups: dict[str, list[Ephemeris]] = {}
    for piece in pieces:
        name = piece.name
        while any(
            one.path != piece.path and one.time.min() < piece.time.max() and piece.time.min() < one.time.max()
            for one in groups.get(name, ())
        ):
            name = f"{name} ({piece.path.stem})"
        if name != piece.name and name not in groups:
            notes.append(f"{piece.path}: another file has {piece.name} at the same times, so this is {name}")
        groups.setdefault(name, []).append(piece)
    joined = []
    for name in sorted(groups, key=natural_order):
        rows = np.concatenate([np.column_stack([one.time, one.states]) for one in groups[name]])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        kept = rows[np.append(np.diff(rows[:, 0]) > 0, True)]
        if len(kept) < len(rows):
            notes.append(f"{name}: left out {len(rows) - len(kept)} states whose epoch a later one repeats")
        joined.append(replace(groups[name][0], name=name, time=kept[:, 0], states=kept[:, 1:]))
    return joined


def _with_velocities(piece: Ephemeris, notes: list[str]) -> Ephemeris:
    """Each is the slope of a spline through the positions around it. No spline spans a gap."""
    is_lacking = np.isnan(piece.states[:, 3:]).any(axis=1)
    if not is_lacking.any():
        return piece
    from scipy.interpolate import make_lsq_spline  # slow to import

    times, firsts = np.unique(piece.time, return_index=True)
    steps, slopes = np.diff(times), np.full((len(times), 3), np.nan)
    usual = float(np.median(steps)) if len(steps) else np.inf
    for arc in np.split(np.arange(len(times)), np.flatnonzero(steps > max(2.5 * usual, _SMOOTHING)) + 1):
        if len(arc) >= _FEWEST_FIXES:
            time, degree = times[arc] - times[arc[0]], min(_DEGREE, len(arc) - 1)
            stride = max(1, int(_SMOOTHING // usual)) if usual < 10 else 1  # frequent fixes are noisy ones
            margin = (degree + 1) // 2 if stride == 1 else stride + degree
            inner = time[margin : len(time) - margin : stride] if degree == _DEGREE else []
            knots = np.concatenate([[0.0] * (degree + 1), inner, [time[-1]] * (degree + 1)])
            slopes[arc] = make_lsq_spline(time, piece.states[firsts[arc], :3], knots, degree)(time, 1)
    states = piece.states.copy()
    states[is_lacking, 3:] = slopes[np.searchsorted(times, piece.time[is_lacking])]
    is_known = np.isfinite(states).all(axis=1)
    if (said := f"{piece.path}: worked out the velocities that it lacks from its positions") not in notes:
        notes.append(said)
    if not is_known.all():
        notes.append(
            f"{piece.name}: left out {(~is_known).sum()} positions too far from others to give a velocity"
        )
    return replace(piece, time=piece.time[is_known], states=states[is_known])


def _check(piece: Ephemeris) -> None:
    """Wrong units would give a plausible formation with wrong elements."""
    radius = np.linalg.norm(piece.states[:, :3], axis=1)
    if not 0.98 * EARTH_RADIUS < radius.min() <= radius.max() < 2e9:
        worst = radius.min() if radius.min() < EARTH_RADIUS else radius.max()
        raise UserError(
            f"{piece.path}: {piece.name} is {worst / 1000:.6g} km from the Earth's centre. Check the units."
        )
    if not _FIRST_LAUNCH < piece.time.min() <= piece.time.max() < _LAST_DATE:
        raise UserError(f"{piece.path}: its times are not dates of this age. Check the time column.")
    steps = np.diff(piece.time)
    if len(near := np.flatnonzero((steps > 0) & (steps <= WIDEST_SPACING / 5))[:200]):
        first, second = piece.states[near], piece.states[near + 1]
        flown = (first[:, 3:] + second[:, 3:]) / 2 * steps[near, None]
        moved = second[:, :3] - first[:, :3]
        excess = np.linalg.norm(flown - moved, axis=1) - _MOST_MISMATCH * np.linalg.norm(moved, axis=1)
        if np.median(excess) > 10:
            raise UserError(
                f"{piece.path}: its velocities do not agree with its positions. Check their units."
            )


def in_gcrf(piece: Ephemeris, notes: list[str]) -> Ephemeris:
    """brahe takes a third of a millisecond for each epoch, so it is asked only at knots."""
    if piece.frame == "GCRF":
        return piece
    require("brahe", f"Turning {piece.frame} states into the frame GCRF")
    from scipy.spatial.transform import Rotation

    if piece.frame != "EME2000":  # which does not turn with the Earth
        _note_dates(piece.time, notes)
    knots, rows = np.unique(np.floor(piece.time / _KNOT) * _KNOT, return_inverse=True)
    first, rates = _turning(piece.frame, tuple(knots.tolist()))
    rate = rates[rows]
    turn = first[rows] * Rotation.from_rotvec(rate * (piece.time - knots[rows])[:, None])
    position, velocity = piece.states[:, :3], piece.states[:, 3:]
    states = np.hstack([turn.apply(position), turn.apply(velocity + np.cross(rate, position))])
    return replace(piece, frame="GCRF", states=states)


@lru_cache(maxsize=4)  # a live link asks for the same knot with every fix
def _turning(frame: str, knots: tuple[float, ...]) -> tuple[Any, Array]:
    """The rotation to GCRF at each knot, and its rate."""
    import brahe
    from scipy.spatial.transform import Rotation

    load_earth_orientation()
    rotation = getattr(brahe, f"rotation_{frame.lower()}_to_gcrf")
    span = _KNOT - 1  # which stops short of a leap second
    first, last = (
        Rotation.from_matrix(
            [
                rotation(brahe.Epoch.from_unix_timestamp(one + later)) if frame != "EME2000" else rotation()
                for one in knots
            ]
        )
        for later in (0.0, span)
    )
    return first, (first.inv() * last).as_rotvec() / span


def _note_dates(time: Array, notes: list[str]) -> None:
    notes += [one for one in beyond_table(time.min(), time.max()) if one not in notes]
