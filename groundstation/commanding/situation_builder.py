"""Works out the formation's Situation from its telemetry."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import count, product
from typing import Any, get_args

import msgspec
import numpy as np

from groundstation.commanding.command_history import ACCEPTED_STAGES, CommandHistory
from groundstation.commanding.order_files import UploadKind, read_content, upload_folders
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.formation.situation import (
    Chief,
    OrbitEstimate,
    Scheduled,
    Situation,
    ThrustScale,
    Vector,
    VehicleState,
)
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.element_filter import Sample
from groundstation.gnc.orbit.elements import elements_of, orbit_of
from groundstation.gnc.orbit.motion import advance, propagate
from groundstation.link.wire import UPLOADS, content_hash, hashes_of
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import real
from groundstation.telemetry.history import History
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.names import derived_topic, natural_order, state_topic
from groundstation.telemetry.queries import Latest, Row
from groundstation.telemetry.vehicle_info import Facts

_CURRENT = 2.5  # s for which a test's reference and progress count
_OLDEST_FIX = 6000.0  # s
_FORGOTTEN = 30.0  # s after which a bystander could be anywhere
_FOLLOWED = 3  # positions from which a velocity can be told
_MOST_UPLOADS = 200  # of one kind and vehicle
_HASH = 12  # digits, as vehicles report them
_NO_ROW = Row(-math.inf, {})


def keep_upload(content: dict[str, Any]) -> None:
    """Keeps an upload under each of its hashes, so that a later station knows what a vehicle reports."""
    with suppress(OSError, UserError):  # then the next station only says that it does not know it
        for digest in hashes_of(content):
            (folders.uploads_folder() / f"{digest}.json").write_text(json.dumps(content), "utf-8")


def situation(
    history: History,
    facts: Facts,
    names: Sequence[str],
    time: float,
    scheduled: list[Scheduled],
    loaded: Iterable[Scheduled] = (),
    thrusts: Mapping[str, ThrustScale] | None = None,
) -> Situation:
    """`loaded` are uploads that have taken effect, but that the vehicles have not reported yet."""
    testbeds = {facts.testbed(name) for name in names}
    chief = _chief(history, facts.chief, time)
    vehicles = {
        name: _vehicle(history, facts, name, time, chief) for name in sorted(names, key=natural_order)
    }
    for one in (one for one in loaded if one.vehicle in vehicles):
        vehicles[one.vehicle] = msgspec.structs.replace(
            vehicles[one.vehicle], **{one.name.removeprefix("load_"): one.args}
        )
    for name, thrust in (thrusts or {}).items():
        if name in vehicles:
            vehicles[name] = msgspec.structs.replace(vehicles[name], thrust=thrust)
    testbed = testbeds.pop() if len(testbeds) == 1 else None
    others = sorted(facts.tracks.keys() - vehicles.keys(), key=natural_order)
    bystanders = [
        one if one.age < _FORGOTTEN else msgspec.structs.replace(one, position=None)
        for one in (_vehicle(history, facts, name, time, chief) for name in others if _is_real(history, name))
    ]
    return Situation(time, testbed, list(vehicles.values()), scheduled, chief, bystanders)


def _is_real(history: History, name: str) -> bool:
    """A recording that is played beside the formation is in no one's way."""
    return (history.answer(Latest(f"{name}/state", history.end)) or _NO_ROW).values.get("source") != "replay"


def _chief(history: History, name: str | None, time: float) -> Chief | None:
    """With a fix that is too old or is no orbit, its state is NaN, and so no check in orbit can pass."""
    if name is None:
        return None
    fix = history.answer(Latest(f"{name}/orbit", time + 1e-6, fill=True)) or _NO_ROW
    position, velocity = _vector(fix, "position"), _vector(fix, "velocity")
    if not (position and velocity and np.cross(position, velocity).any() and time - fix.time <= _OLDEST_FIX):
        return Chief(name, (math.nan,) * 6)
    return Chief(name, tuple(propagate(np.array([*position, *velocity]), time - fix.time).tolist()))


def _vehicle(history: History, facts: Facts, name: str, time: float, chief: Chief | None) -> VehicleState:
    def latest(topic: str, until: float = time) -> Row:
        return history.answer(Latest(topic, until + 1e-6, fill=True)) or _NO_ROW

    states = state_topic(history.series, name)
    reference, health, progress, info, gains = (
        latest(f"{name}/{packet}") for packet in ("reference", "health", "progress", "info", "gains")
    )
    state = latest(states)
    fuel, is_converged = latest(derived_topic(name, "fuel")), state.values.get("converged") != 0
    if not is_converged:  # its guess will do to rehearse from, and no check passes on it
        position, seen, is_followed = _vector(state, "position"), state.time, False
    else:
        position, seen, is_followed = _last_fix(facts.tracks.get(name, Track()), time)
    if position and seen < state.time:  # what came with a lost frame is no better than its position
        state = latest(states, seen)
    mirror, age = latest(derived_topic(name, "mirror"), min(seen, time)), time - seen
    told = _vector(state, "velocity") or (
        _vector(mirror, "velocity") if is_followed and seen - mirror.time < _CURRENT else None
    )
    velocity = told or (0.0, 0.0, 0.0)
    estimate = None
    if position and chief and age <= _OLDEST_FIX:
        then, own = propagate(np.array(chief.state), -age), np.array([*position, *velocity])
        if told and is_converged:
            estimate = _estimate(facts, name, then, own, seen, time)
        moved = advance(then, own, age)
        position, velocity = _triple(moved[:3]), _triple(moved[3:])
    elif position:
        position = _triple(np.array(position) + age * np.array(velocity))
    turning = latest(derived_topic(name, "mirror_attitude"), min(seen, time))
    is_testing, place = bool(real(health.values.get("test"))), _vector(reference, "position")
    elapsed, duration = (real(progress.values.get(key)) for key in ("elapsed", "duration"))
    has_progress = is_testing and time - progress.time < max(_CURRENT, 2 * history.period(name))
    attitude, corners = np.array(state.values.get("attitude", ()), float), facts.volume(name)
    norm = np.linalg.norm(attitude) if attitude.shape == (4,) else math.nan
    return VehicleState(
        name,
        position,
        velocity,
        tuple((attitude / norm).tolist()) if 0 < norm < math.inf else (0.0, 0.0, 0.0, 1.0),
        _vector(state, "rate")
        or (_vector(turning, "rate") if seen - turning.time < _CURRENT else None)
        or (0.0, 0.0, 0.0),
        is_converged,
        age if position else 0.0,
        (place, _vector(reference, "velocity") or velocity)
        if place and time - reference.time < _CURRENT
        else None,
        is_testing,
        duration - elapsed - (time - progress.time)
        if has_progress and elapsed is not None and duration
        else None,
        real(fuel.values.get("left")),
        real(fuel.values.get("used")) or 0.0,
        facts.number(name, "radius"),
        None if corners is None else (_triple(corners[0]), _triple(corners[1])),
        _by_hash("plan", info),
        _by_hash("gains", info) or _table(gains.values.get("content")),
        facts.craft(name),
        is_testing and "mode" in info.values,
        told is not None or name == facts.chief,
        time - fuel.time if fuel.values else 0.0,
        is_holding=bool(real(health.values.get("holding"))),
        orbit=estimate,
    )


def _estimate(
    facts: Facts, name: str, chief: Array, state: Array, seen: float, time: float
) -> OrbitEstimate | None:
    """The running estimate at `time`, with the newest `state`. That and `chief` are of the time `seen`."""
    if (tracker := facts.orbits.get(name)) is None or (known := tracker.estimate) is None:
        return None
    with np.errstate(all="ignore"):  # a state that is no orbit gives NaN, which the check refuses
        orbit, elements = orbit_of(chief, seen), elements_of(chief, state)
        try:
            orbit.check(elements)
        except OrbitError:
            return None
    if seen < tracker.jumped_at:  # the filter has since taken in a burn that is yet to come
        found = known._replace(orbit=orbit, elements=elements)
    else:
        found = tracker.with_newest(Sample(orbit, elements, known.exposure)) or known
    return OrbitEstimate.of(found.about(orbit.at(time)))


def _last_fix(track: Track, time: float) -> tuple[Vector | None, float, bool]:
    """The last real position by `time`, its time, and whether those just before it show its motion."""
    count = int(track.time.searchsorted(time + 1e-6, "right"))
    known = np.flatnonzero((abs(track.rows[:count]) < 1e30).all(axis=1))
    if not len(known):
        return None, time, False
    times = track.time[known[-_FOLLOWED:]]
    is_followed = len(times) == _FOLLOWED and times[-1] - times[0] < max(_CURRENT, _FOLLOWED * track.period)
    return _triple(track.rows[known[-1]]), float(times[-1]), bool(is_followed)


def uploads_of(history: History) -> list[dict[str, Any]]:
    """The `kind`, `name`, `hash` and `content` of each plan and gain set that was reported or accepted."""
    found: dict[tuple[str, str], tuple[str, dict[str, Any] | None]] = {}
    for entry in CommandHistory(history.events).entries.values():
        if entry.facts["name"] in UPLOADS and entry.stage in ACCEPTED_STAGES:
            kind, content = entry.facts["name"].removeprefix("load_"), entry.facts["args"]
            found[kind, content_hash(content)[:_HASH]] = (str(content.get("name", "unnamed")), content)
    sent = {(kind, one[:8]) for (kind, _), (_, content) in found.items() for one in hashes_of(content or {})}
    for vehicle, kind in product(history.vehicles, get_args(UploadKind)):
        info, key = history.series.get(f"{vehicle}/info"), f"{kind}_hash"
        if not info or any(
            name not in info.columns or info.columns[name].dtype.kind != "O" for name in (kind, key)
        ):
            continue
        block = info.read(0, len(info), [kind, key])
        for digest, row in list(dict(zip(block.fields[key].tolist(), count())).items())[:_MOST_UPLOADS]:
            if digest and (kind, digest[:8]) not in sent:
                sent.add((kind, digest[:8]))
                content = _by_hash(kind, Row(0.0, {key: digest}))
                if content is None and kind == "gains":
                    told = (
                        history.answer(Latest(f"{vehicle}/gains", float(block.session_time[row]))) or _NO_ROW
                    )
                    content = _table(told.values.get("content"))
                found[kind, digest] = (block.fields[kind][row], content)
    ordered = sorted(found.items(), key=lambda item: item[0][0] != "plan")
    return [
        {"kind": kind, "name": name, "hash": digest, "content": content}
        for (kind, digest), (name, content) in ordered
    ]


def _by_hash(kind: UploadKind, info: Row) -> dict[str, Any] | None:
    digest = info.values.get(f"{kind}_hash")
    if not (isinstance(digest, str) and re.fullmatch(r"[0-9a-f]{8,64}", digest)):
        return None
    with suppress(OSError, UserError):  # then it is unknown, which the checks say
        for path in folders.uploads_folder().glob(f"{digest}*.json"):
            content = _table(path.read_bytes())
            if content and any(known.startswith(digest) for known in hashes_of(content)):
                return content
    return next((content for known, content in _shipped(kind).items() if known.startswith(digest)), None)


@cache
def _shipped(kind: UploadKind) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for path in (path for folder in upload_folders(kind) for path in folder.glob("*.toml")):
        with suppress(UserError):  # a file that cannot be read cannot have been uploaded
            content = read_content(kind, str(path))[1]
            found |= dict.fromkeys(hashes_of(content), content)
    return found


def _table(text: object) -> dict[str, Any] | None:
    try:
        return msgspec.json.decode(text, type=dict[str, Any]) if isinstance(text, str | bytes) else None
    except msgspec.DecodeError:
        return None


def _vector(row: Row, field: str) -> Vector | None:
    values = row.values.get(field)
    is_usable = isinstance(values, list) and len(values) == 3 and all(abs(one) < 1e30 for one in values)
    return _triple(np.array(values, float)) if is_usable else None


def _triple(values: np.ndarray) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
