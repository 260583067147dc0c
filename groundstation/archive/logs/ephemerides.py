"""Turns the orbits of several vehicles into a chief's orbit and Hill states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundstation.errors import UserError
from groundstation.gnc.orbit.motion import EARTH_RADIUS, between_fixes, to_hill
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape, natural_order

OF_DATE = ("TOD", "MOD", "TEME")
FRAMES = ("GCRF", "EME2000", *OF_DATE, "ITRF")
TIME_SYSTEMS = ("UTC", "TAI", "GPS", "TT", "TDB", "UT1")
WIDEST_SPACING = 600.0  # s between fixes that are interpolated
_ALIASES = {"ICRF": "GCRF", "J2000": "EME2000"}
_KNOT = 600.0  # s; a frame turns evenly for this long, to 2 mm at a low orbit
_FIRST_LAUNCH, _LAST_DATE = -4e8, 7e9  # s since 1970
_MOST_MISMATCH = 0.01  # of the distance flown between two rows


@dataclass(frozen=True)
class Ephemeris:
    name: str
    path: Path
    frame: str
    time: Array  # s since 1970, in UTC
    states: Array  # m and m/s
    designator: str = ""


def frame_of(name: str) -> str | None:
    name = re.sub(r"^ITRF.*", "ITRF", name.upper())
    return name if name in FRAMES else _ALIASES.get(name)


def in_utc(time: Array, system: str) -> Array:
    if system == "UTC":
        return time
    import brahe  # slow to import

    _load_earth_orientation()
    knots, rows = np.unique(np.floor(time / _KNOT) * _KNOT, return_inverse=True)
    source, utc = getattr(brahe.TimeSystem, system), brahe.TimeSystem.UTC
    days = (40587 + (knots + _KNOT / 2) / 86400).tolist()
    return np.asarray(
        time + np.array([brahe.time_system_offset_for_mjd(day, source, utc) for day in days])[rows]
    )


def formation(pieces: Sequence[Ephemeris], notes: list[str]) -> list[Block]:
    """The first vehicle by name is the chief. A vehicle alone has its inertial state as `state`."""
    for piece in pieces:
        _check(piece)
    frames = {piece.frame for piece in pieces}
    if len(frames) > 1 or frames == {"ITRF"}:
        notes.append(f"Turned {' and '.join(sorted(frames - {'GCRF'}))} states into the inertial frame GCRF")
        pieces = [_in_gcrf(piece) for piece in pieces]
    chief, *deputies = vehicles = _by_vehicle(pieces, notes)
    blocks = []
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
        if (
            np.median(np.linalg.norm(flown - moved, axis=1) - _MOST_MISMATCH * np.linalg.norm(moved, axis=1))
            > 10
        ):
            raise UserError(
                f"{piece.path}: its velocities do not agree with its positions. Check their units."
            )


def _in_gcrf(piece: Ephemeris) -> Ephemeris:
    """brahe takes a third of a millisecond for each epoch, so it is asked only at knots."""
    if piece.frame == "GCRF":
        return piece
    import brahe
    from scipy.spatial.transform import Rotation

    _load_earth_orientation()
    rotation = getattr(brahe, f"rotation_{piece.frame.lower()}_to_gcrf")
    knots, rows = np.unique(np.floor(piece.time / _KNOT) * _KNOT, return_inverse=True)
    span = _KNOT - 1  # which stops short of a leap second
    first, last = (
        Rotation.from_matrix(
            [
                rotation(brahe.Epoch.from_unix_timestamp(one)) if piece.frame != "EME2000" else rotation()
                for one in times
            ]
        )
        for times in (knots.tolist(), (knots + span).tolist())
    )
    rate = ((first.inv() * last).as_rotvec() / span)[rows]
    turn = first[rows] * Rotation.from_rotvec(rate * (piece.time - knots[rows])[:, None])
    position, velocity = piece.states[:, :3], piece.states[:, 3:]
    states = np.hstack([turn.apply(position), turn.apply(velocity + np.cross(rate, position))])
    return replace(piece, frame="GCRF", states=states)


def _load_earth_orientation() -> None:
    """The table that comes with brahe; beyond its end, the last values hold. Nothing is downloaded."""
    import brahe

    brahe.set_global_eop_provider(brahe.FileEOPProvider.from_default_standard(True, "Hold"))
