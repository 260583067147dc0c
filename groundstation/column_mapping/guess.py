"""A column map from a table's headings."""

import re
from collections import Counter
from typing import Any

import numpy as np

from groundstation.column_mapping.column_map import EACH_FILE, LENGTH_UNITS, ColumnMap
from groundstation.column_mapping.guess_time import TimeHint, guess_time, is_named_time, stated_unit
from groundstation.column_mapping.headings import spelt_words, word_set, words_of
from groundstation.column_mapping.named_columns import Log
from groundstation.errors import UserError, listing
from groundstation.files.toml import convert

_PLACES = {"pos", "position", "translation", "p"}
_SPEEDS = {"vel", "velocity", "v"}
_TURNS = {"q", "quat", "quaternion", "orientation", "rotation", "rot"}
_KINDS = {"velocity": _SPEEDS, "attitude": _TURNS}
_FILLERS = {
    "pose",
    "field",
    "transform",
    "current",
    "actual",
    "state",
    "s",
    "rad",
    "deg",
    "mps",
    *LENGTH_UNITS,
}
_GOALS = {"set", "setpoint", "sp", "ref", "reference", "goal", "des", "desired", "cmd"}
_QUANTITIES = word_set(
    "a acc accel acceleration angle angular b bias cov d dot dv e err error euler f flow force g gravity "
    "gyr gyro imu k linear mag magnetometer max mean min moment momentum noise offset omega pixel rate "
    "sigma speed std thrust torque twist u var w wind"
)
_LARGEST_LAB = 100.0  # m; larger numbers with no unit could be millimetres
_LARGEST_FIELD = 1e6  # m; larger ones are an orbit, whose frame no heading tells
Columns = dict[str, int | str]  # by axis


def guess_map(log: Log) -> dict[str, Any]:
    """From the headings alone, for a person to check. It may be incomplete."""
    content = _poses(log)
    if (index := next((at for at, name in enumerate(log.names) if is_named_time(name)), None)) is not None:
        content |= {"time": log.names[index], "time_unit": stated_unit(log, index) or "s"}
    return content


def infer_map(log: Log, hint: TimeHint, is_one_of_several: bool, notes: list[str]) -> ColumnMap:
    """It takes only the poses that are plain, and says what it took."""
    content = _poses(log) | guess_time(log, hint, notes)
    vehicles = content["vehicles"]
    if doubt := _doubt(log, content):
        notes.append(f"Guessed no vehicle: {doubt}")
        vehicles.clear()
    for name, vehicle in vehicles.items():
        if "rate" in content:
            vehicle["state"].pop("velocity", None)
        parts = [
            ("position", vehicle["state"].get("position")),
            ("attitude", vehicle["state"].get("attitude")),
        ]
        parts += [("velocity", vehicle["state"].get("velocity"))]
        parts += [("reference", vehicle.get("reference", {}).get("position"))]
        told = "; ".join(f"its {what} in {', '.join(columns)}" for what, columns in parts if columns)
        unit = content.get("length_unit", "m")
        notes.append(
            f"Guessed that {log.path.stem if is_one_of_several else name} has {told}; lengths in {unit}"
        )
    if is_one_of_several and list(vehicles) == ["sat1"]:
        content["vehicles"] = {EACH_FILE: vehicles["sat1"]}
    return convert(content | {"name": "a table"}, ColumnMap, str(log.path))


def _doubt(log: Log, content: dict[str, Any]) -> str | None:
    columns = [name for one in content["vehicles"].values() for name in one["state"]["position"]]
    if not columns:
        return f"no headings of {log.path} plainly name a position"
    units = {_length_unit(log, name) for name in columns} - {None}
    if len(units) > 1:
        return f"{listing(columns)} are in different units"
    try:
        sizes = [abs(log.numbers(log.find(name) or 0)) for name in columns]
    except UserError as error:
        return str(error).rstrip(".")
    most = max(float(np.max(one, where=np.isfinite(one), initial=0)) for one in sizes)
    if not units and most > _LARGEST_LAB:
        return f"{listing(columns)} reach {most:.4g}, and could be in m, mm or km"
    if most * LENGTH_UNITS[content.get("length_unit", "m")] > _LARGEST_FIELD:
        return f"{listing(columns)} are an orbit, which could be Earth-fixed or inertial"
    return None


def _poses(log: Log) -> dict[str, Any]:
    """Words that the headings of x and y share name a vehicle."""
    found = _vectors(log)
    places = {
        owner: [axes[axis] for axis in "xyz" if axis in axes]
        for (owner, kind), axes in found.items()
        if kind == "position" and {"x", "y"} <= axes.keys()
    }
    goals = {owner: of for owner in places if (of := _follower(owner, list(places))) is not None}
    vehicles: dict[str, Any] = {}
    for owner in (owner for owner in places if owner not in goals and not _GOALS & set(words_of(owner))):
        vehicle: dict[str, Any] = {"state": {"position": places[owner]}}
        for kind, axes in (("velocity", "xyz"[: len(places[owner])]), ("attitude", "xyzw")):
            if set(axes) <= (own := found.get((owner, kind), {})).keys():
                vehicle["state"][kind] = [own[axis] for axis in axes]
        for goal in [goal for goal, of in goals.items() if of == owner][:1]:
            vehicle["reference"] = {"position": places[goal]}
        vehicles[f"sat{owner or 1}" if owner.isdecimal() or not owner else owner] = vehicle
    content: dict[str, Any] = {"vehicles": dict(list(vehicles.items())[:100])}
    if unit := next(filter(None, (_length_unit(log, columns[0]) for columns in places.values())), None):
        content["length_unit"] = unit
    return content


def _vectors(log: Log) -> dict[tuple[str, str], Columns]:
    """By owner and kind."""
    names = [name for name in log.names if isinstance(name, str)]
    roots = Counter(name.partition(".")[0] for name in names if "." in name)
    struct = next((f"{root}." for root, count in roots.items() if count >= len(names) - 1 > 2), "")
    has_forces = any("fx" in words_of(name) for name in names)
    found: dict[tuple[str, str], Columns] = {}
    for name in names:
        spelt = spelt_words(name.removeprefix(struct))
        letters = [(place, word.casefold()) for place, word in enumerate(spelt) if word[-1] in "xyzwXYZW"]
        for place, word in reversed(letters):
            lead, axis = word[:-1], word[-1]
            if lead in ("", *_PLACES, *_SPEEDS, *_TURNS) or (lead == "t" and not has_forces):
                others = spelt[:place] + spelt[place + 1 :]
                marks = {lead, *(one.casefold() for one in others)}
                if not _is_another_quantity(marks):
                    kind = next((kind for kind, words in _KINDS.items() if words & marks), "position")
                    plain = _PLACES | _SPEEDS | _TURNS | _FILLERS
                    owner = " ".join(one for one in others if one.casefold() not in plain)
                    found.setdefault((re.sub(r"(?<=\D) (?=\d)", "", owner), kind), {}).setdefault(axis, name)
                break
    return found


def _is_another_quantity(marks: set[str]) -> bool:
    """The letter in `a_x` is an acceleration, and that in `A_pos_x` a vehicle."""
    return any(len(word) > 1 or not _PLACES & marks for word in _QUANTITIES & marks)


def _follower(owner: str, owners: list[str]) -> str | None:
    """The owner whose reference this one is. `target` beside `chaser` is a vehicle."""
    words = words_of(owner)
    rest = [word for word in words if word not in (*_GOALS, "target")]
    return next((one for one in owners if words_of(one) == rest != words), None)


def _length_unit(log: Log, name: int | str) -> str | None:
    words = [*words_of(name), log.unit(log.find(name) or 0)]
    return next((word for word in reversed(words) if word in LENGTH_UNITS), None)
