"""Works out the formation's Situation from its telemetry."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import count, product
from typing import Any, get_args

import msgspec
import numpy as np

from groundstation.commanding.ledger import ACCEPTED_STAGES, Ledger
from groundstation.commanding.order_files import UploadKind, read_content, upload_folders
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.gnc.orbit.motion import advance, propagate
from groundstation.link.wire import UPLOADS, content_hash
from groundstation.telemetry.column import real
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic, natural_order
from groundstation.telemetry.queries import Latest, Row
from groundstation.telemetry.situation import Chief, Scheduled, Situation, Vector, VehicleState

_CURRENT = 2.5  # s for which a test's reference and progress count
_OLDEST_FIX = 6000.0  # s
_MOST_UPLOADS = 200  # of one kind and vehicle
_NO_ROW = Row(-math.inf, {})


def keep_upload(content: dict[str, Any]) -> None:
    """Keeps an upload under its hash, so that a later station knows what a vehicle reports."""
    with suppress(OSError, UserError):  # then the next station only says that it does not know it
        (places.uploads_folder() / f"{content_hash(content)}.json").write_text(json.dumps(content), "utf-8")


def situation(
    history: History,
    facts: Facts,
    names: Sequence[str],
    time: float,
    scheduled: list[Scheduled],
    loaded: Iterable[Scheduled] = (),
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
    testbed = testbeds.pop() if len(testbeds) == 1 else None
    return Situation(time, testbed, list(vehicles.values()), scheduled, chief)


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
    def latest(topic: str) -> Row:
        return history.answer(Latest(topic, time + 1e-6, fill=True)) or _NO_ROW

    state, reference, health, progress, info, gains = (
        latest(f"{name}/{packet}") for packet in ("state", "reference", "health", "progress", "info", "gains")
    )
    fuel, mirror = (latest(derived_topic(name, packet)) for packet in ("fuel", "mirror"))
    position, age = _vector(state, "position"), time - state.time
    velocity = _vector(state, "velocity") or _vector(mirror, "velocity") or (0.0, 0.0, 0.0)
    if position and chief and age <= _OLDEST_FIX:
        moved = advance(propagate(np.array(chief.state), -age), np.array([*position, *velocity]), age)
        position, velocity = _triple(moved[:3]), _triple(moved[3:])
    elif position:
        position = _triple(np.array(position) + age * np.array(velocity))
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
        _vector(state, "rate") or (0.0, 0.0, 0.0),
        state.values.get("converged") != 0,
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
    )


def uploads_of(history: History) -> list[dict[str, Any]]:
    """The `kind`, `name` and `content` of each plan and gain set that was reported or accepted."""
    found: dict[tuple[str, str], tuple[str, dict[str, Any] | None]] = {}
    for entry in Ledger(history.events).entries.values():
        if entry.facts["name"] in UPLOADS and entry.stage in ACCEPTED_STAGES:
            kind, content = entry.facts["name"].removeprefix("load_"), entry.facts["args"]
            found[kind, content_hash(content)[:8]] = (str(content.get("name", "unnamed")), content)
    for vehicle, kind in product(history.vehicles, get_args(UploadKind)):
        info, key = history.series.get(f"{vehicle}/info"), f"{kind}_hash"
        if not info or any(
            name not in info.columns or info.columns[name].dtype.kind != "O" for name in (kind, key)
        ):
            continue
        block = info.read(0, len(info), [kind, key])
        for digest, row in list(dict(zip(block.fields[key].tolist(), count())).items())[:_MOST_UPLOADS]:
            if digest and (kind, digest[:8]) not in found:
                content = _by_hash(kind, Row(0.0, {key: digest}))
                if content is None and kind == "gains":
                    told = (
                        history.answer(Latest(f"{vehicle}/gains", float(block.session_time[row]))) or _NO_ROW
                    )
                    content = _table(told.values.get("content"))
                found[kind, digest[:8]] = (block.fields[kind][row], content)
    ordered = sorted(found.items(), key=lambda item: item[0][0] != "plan")
    return [{"kind": kind, "name": name, "content": content} for (kind, _), (name, content) in ordered]


def _by_hash(kind: UploadKind, info: Row) -> dict[str, Any] | None:
    digest = info.values.get(f"{kind}_hash")
    if not (isinstance(digest, str) and re.fullmatch(r"[0-9a-f]{8,64}", digest)):
        return None
    with suppress(OSError, UserError):
        for path in places.uploads_folder().glob(f"{digest}*.json"):
            if (content := _table(path.read_bytes())) and content_hash(content).startswith(digest):
                return content
    return next((content for known, content in _shipped(kind).items() if known.startswith(digest)), None)


@cache
def _shipped(kind: UploadKind) -> dict[str, dict[str, Any]]:
    found = {}
    for path in (path for folder in upload_folders(kind) for path in folder.glob("*.toml")):
        with suppress(UserError):
            content = read_content(kind, str(path))[1]
            found[content_hash(content)] = content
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
