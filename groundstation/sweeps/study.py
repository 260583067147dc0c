"""The file that says what a sweep varies, and the points that follow from it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from groundstation.commanding.order_files import UploadKind, read_content, save_upload, validate
from groundstation.commanding.upload_content import read_inline, set_value, value_at, without_nulls
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert, read_toml
from groundstation.plugin import Testbed
from groundstation.plugin_loader import catalogue
from groundstation.simulation.runner import FlightOptions, check_faults
from groundstation.tuning.gain_design import GainDraft

FORMAT_VERSION = 1
MOST_FLIGHTS = 100_000
_TERMS = ("position", "velocity", "force", "integral")
_KINDS: tuple[UploadKind, ...] = ("plan", "gains")


class Study(msgspec.Struct, frozen=True):
    scenario: str
    name: str = ""
    vary: list[dict[str, Any]] = []  # the grid's axes; the keys of one move together
    seeds: Annotated[int, Meta(ge=1, le=10_000)] = 3  # from 0
    error: Literal["relative", "tracking", "pointing"] | None = None
    statistic: Literal["mean", "rms", "max"] = "mean"
    plan: str | None = None  # to start from, if not the scenario's
    gains: str | None = None
    faults: list[str] = []


@dataclass(frozen=True)
class Point:
    number: int  # from 1
    settings: dict[str, Any]
    uploads: dict[str, dict[str, Any]]  # the plan and the gain set
    refusal: str | None = None  # why it cannot be flown


def load_study(name: str, varied: Sequence[str] = ()) -> Study:
    """A file, a shipped study, a scenario or a testbed. Each of `varied` is one more axis, as KEY=A,B,C."""
    if name.casefold() in catalogue().scenarios:
        study = Study(name.casefold())
    elif name.casefold() in catalogue().described or _is_testbed(Path(name)):
        study = Study(catalogue().scenario(name).name)
    else:
        try:
            path = folders.find_toml(name, "study or scenario", *catalogue().folders("studies"))
        except UserError as error:
            raise UserError(f"{error} `groundstation scenarios` lists the scenarios.") from error
        study = convert(read_toml(path, FORMAT_VERSION), Study, path)
        if (own_testbed := path.parent / study.scenario).is_file():
            study = msgspec.structs.replace(study, scenario=catalogue().scenario(str(own_testbed)).name)
        beside = {kind: path.parent / own for kind in _KINDS if (own := getattr(study, kind))}
        files = {kind: str(file) for kind, file in beside.items() if file.is_file()}
        study = msgspec.structs.replace(study, name=study.name or path.stem, **files)
    axes = []
    for text in varied:
        key, equals, values = text.partition("=")
        if not equals:
            raise UserError(f"--vary {text}: write it as gains.relative.kp=0.2,0.4,0.8.")
        if "[" in values or "{" in values:
            listed = read_inline(f"[{values}]", text)
        else:
            listed = [_word(one.strip(), text) for one in values.split(",")]
        axes.append({key.strip(): listed})
    return msgspec.structs.replace(study, vary=[*study.vary, *axes])


def testbed_of(study: Study) -> Testbed:
    return catalogue().testbeds[catalogue().owner(catalogue().scenario(study.scenario))]


def points_of(study: Study) -> list[Point]:
    """A point whose plan or gain set is refused stays in the list, with the reason."""
    testbed, tuning = testbed_of(study), catalogue().scenario(study.scenario).tuning
    if tuning is None:
        raise UserError(
            f"{study.scenario} cannot be swept: it does not fly a plan of its own from the start."
        )
    check_faults(catalogue().scenario(study.scenario), FlightOptions(faults=tuple(study.faults)))
    base: dict[str, dict[str, Any]] = {}
    for kind in _KINDS:
        name = getattr(study, kind) or str(getattr(tuning, kind))
        owner, base[kind] = read_content(kind, name)
        if owner != testbed.name:
            raise UserError(f"{name} is for {owner}, and {study.scenario} for {testbed.name}.")
    axes = [_axis(_flat(one)) for one in study.vary]
    keys = [key for axis in axes for key in axis[0]]
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise UserError(f"{twice} is varied twice.")
    if (count := math.prod(map(len, axes)) * study.seeds) > MOST_FLIGHTS:
        raise UserError(f"That makes {count} flights, and a sweep may have {MOST_FLIGHTS}.")
    points = []
    for number, parts in enumerate(product(*axes), 1):
        settings = {key: value for part in parts for key, value in part.items()}
        try:
            points.append(Point(number, settings, _apply(testbed, base, settings)))
        except UserError as error:
            points.append(Point(number, settings, {}, str(error)))
    if all(point.refusal for point in points):
        raise UserError(f"No point can be flown. {points[0].refusal}")
    return points


def save_point(study: Study, point: Point, kind: str, path: Path) -> None:
    """As a plan or gain set that can be sent."""
    if point.refusal:
        raise UserError(f"Point {point.number} is not valid. {point.refusal}")
    name = f"{(study.name or study.scenario)[:60]}, point {point.number}"
    content = without_nulls(point.uploads[kind]) | ({"name": name} if "name" in point.uploads[kind] else {})
    save_upload(path, testbed_of(study).name, content)


def _is_testbed(path: Path) -> bool:
    return path.is_file() and "vehicles" in map(str.casefold, read_toml(path, FORMAT_VERSION))


def _word(text: str, source: str) -> Any:
    try:
        return read_inline(text, source)
    except UserError:
        if not text[:1].isalpha():
            raise UserError(f"--vary {source}: `{text}` is not a number, such as 0.5.") from None
        return text


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads a dotted key as tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{prefix}{key.strip().casefold()}"
        flat |= _flat(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _axis(lists: dict[str, Any]) -> list[dict[str, Any]]:
    """A key with one value keeps it all along the axis."""
    lists = {key: values if isinstance(values, list) else [values] for key, values in lists.items()}
    length = max(map(len, lists.values()), default=1)
    for key, values in lists.items():
        if key.partition(".")[0] not in (*_KINDS, "weights", "bounds") or not all(key.split(".")[1:] or [""]):
            raise UserError(
                f"{key} must start with gains., plan., weights. or bounds., and then name a value."
            )
        if not values or len(values) not in (1, length):
            raise UserError(f"{key} has {len(values)} values, and those that move with it have {length}.")
    return [{key: values[place % len(values)] for key, values in lists.items()} for place in range(length)]


def _apply(
    testbed: Testbed, base: dict[str, dict[str, Any]], settings: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    uploads, designs = copy.deepcopy(base), dict[tuple[str, str], dict[str, Any]]()
    for key, value in settings.items():
        kind, *words = key.split(".")
        if kind not in uploads:
            designs.setdefault((kind, words[0]), {})[".".join(words[1:])] = value
            continue
        path = tuple(int(word) - 1 if word.isdecimal() else word for word in words)
        for depth, step in enumerate(path):
            parent = value_at(uploads[kind], path[:depth])
            if isinstance(parent, list) != isinstance(step, int) or (
                isinstance(step, int) and not 0 <= step < len(parent)
            ):
                raise UserError(f"{key}: there is no {words[depth]} there. The items of a list count from 1.")
        set_value(uploads[kind], path, value)
    for (kind, loop), terms in designs.items():
        given = tuple(terms[term] for term in _TERMS if term in terms)
        if terms.keys() not in (set(_TERMS), set(_TERMS[:3])) or not all(
            type(one) in (int, float) for one in given
        ):
            raise UserError(
                f"{kind}.{loop} needs numbers for position, velocity and force, and perhaps integral."
            )
        uploads["gains"] = (
            GainDraft.of(testbed.name, uploads["gains"]).designed(loop, given, kind == "bounds").content
        )
    return {kind: validate(kind, testbed, uploads[kind], f"The {kind}") for kind in _KINDS}
