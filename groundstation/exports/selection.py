"""The rows that an export takes from a History, raw or on an even grid."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from groundstation.errors import UserError
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import blank, is_present
from groundstation.telemetry.gaps import find_gaps_in_excerpt
from groundstation.telemetry.history import History
from groundstation.telemetry.names import is_derived, natural_order, split_name
from groundstation.telemetry.series import Series
from groundstation.telemetry.split_packets import is_other_part

_MOST_ROWS = 1e9
_TURNS = {"rad": math.tau, "°": 360.0, "deg": 360.0}
_ANGLE_NAME = re.compile(r"yaw|heading|roll|pitch|angle|azimuth|bearing|euler|rpy|theta|phi|psi|phase", re.I)
_Blend = Callable[[Array, Array, Array], Array]  # from two values, and the share of the way to the second


@dataclass(frozen=True)
class Selection:
    channels: Sequence[str] = ()  # patterns; none means all
    start: float = -math.inf  # s, session time
    end: float = math.inf
    rate: float | None = None  # Hz


@dataclass(frozen=True)
class Chosen:
    series: Series
    fields: dict[str, list[int] | None]  # with the elements of a list; None means all

    def read(self, start: float, end: float) -> Block:
        """In time order."""
        block = self.series.between(start, end, self.fields)
        return block.take(np.argsort(block.session_time, kind="stable"))


def choose(history: History, patterns: Sequence[str]) -> list[Chosen]:
    """A pattern names channels, or whole vehicles or packets."""
    topics = sorted(history.series, key=lambda topic: (is_derived(topic), natural_order(topic)))
    fields: dict[str, dict[str, list[int] | None]] = {topic: {} for topic in topics}
    for pattern in patterns or ["*"]:
        matches = list(_matches(history, pattern))
        if patterns and not matches:
            raise UserError(
                f"No channel matches {pattern}. Name one as sat1/state/position, or with * in it."
            )
        for topic, field, index in matches:
            known = fields[topic].get(field, [])
            fields[topic][field] = None if index is None or known is None else sorted({*known, index})
    if not (chosen := [Chosen(history.series[topic], own) for topic, own in fields.items() if own]):
        raise UserError("The recording has no telemetry to export.")
    return chosen


def grid(history: History, selection: Selection) -> tuple[float, int]:
    """The first instant at the selection's rate, and how many there are."""
    assert selection.rate
    start, end = max(selection.start, history.start), min(selection.end, history.end)
    if (count := (end - start) * selection.rate) > _MOST_ROWS:
        raise UserError(f"At {selection.rate:g} Hz it would have {count:.2g} rows. Choose a lower rate.")
    return start, math.floor(count + 1e-6) + 1


def restarts_of(history: History) -> Array:
    return np.sort([event.time for event in history.events if event.kind == "restart"])


def resample(block: Block, units: Mapping[str, str], times: Array, restarts: Array) -> dict[str, Array]:
    """Fractions are interpolated, and angles the short way; whole numbers and text are held.

    Neither crosses a gap or a restart.
    """
    time = block.session_time
    fields = {}
    for name, values in block.fields.items():
        # A NaN among positions is a lost frame. Other fields may just be sent less often than their packet.
        is_pose = name in ("position", "velocity", "attitude")
        rows = np.flatnonzero(~is_other_part(block, name) if is_pose else is_present(values))
        rows = rows[np.append(np.diff(time[rows]) > 0, True)[: len(rows)]]
        fields[name] = _resample(
            time[rows], values[rows], times, restarts, _blend_for(name, units.get(name, ""), values[rows])
        )
    return fields


def _resample(time: Array, values: Array, times: Array, restarts: Array, blend: _Blend) -> Array:
    result = np.full((len(times), *values.shape[1:]), blank(values.dtype), values.dtype)
    if not len(time):
        return result
    slack = max(1e-9, 2 * math.ulp(float(abs(time).max())))  # a grid's rounding must not miss a sample
    before = np.searchsorted(time, times + slack, side="right") - 1
    exact = (before >= 0) & (abs(times - time[before]) <= slack)
    gaps = find_gaps_in_excerpt(intervals := np.diff(time))
    gaps |= np.diff(np.searchsorted(restarts, time, side="right")) > 0
    between = (before >= 0) & ~exact & ~np.append(gaps, True)[before]
    result[exact | between] = values[before[exact | between]]
    if values.dtype.kind == "f" and between.any():
        left = before[between]
        share = ((times[between] - time[left]) / intervals[left]).reshape(-1, *[1] * (values.ndim - 1))
        with np.errstate(all="ignore"):
            result[between] = blend(values[left], values[left + 1], share)
    return result


def _blend_for(name: str, units: str, values: Array) -> _Blend:
    """An angle is known by its units or its name, and by staying within one turn."""
    if values.dtype.kind != "f" or not np.isfinite(values).any():
        return _straight
    if not len(known := values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]):
        return _straight
    with np.errstate(all="ignore"):
        if known.shape[1:] == (4,) and (
            name == "attitude" or (abs(np.linalg.norm(known, axis=1) - 1) < 1e-3).all()
        ):
            return _quaternions
    if units in _TURNS:
        turns = [_TURNS[units]]
    else:
        turns = [math.tau, 360.0] if not units and _ANGLE_NAME.search(name) else []
    for turn in turns:
        for low in (-turn / 2, 0.0):
            if known.min() >= low - 1e-6 * turn and known.max() <= low + turn * (1 + 1e-6):
                return partial(_angles, low, turn)
    return _straight


def _straight(first: Array, second: Array, share: Array) -> Array:
    return np.asarray(first + share * (second - first))


def _quaternions(first: Array, second: Array, share: Array) -> Array:
    mixed = _straight(first, np.copysign(1, (first * second).sum(axis=1))[:, None] * second, share)
    return np.asarray(mixed / np.linalg.norm(mixed, axis=1, keepdims=True))


def _angles(low: float, turn: float, first: Array, second: Array, share: Array) -> Array:
    turns = np.round((second - first) / turn)
    mixed = _straight(first, second - turn * turns, share)
    return np.where(turns == 0, mixed, (mixed - low) % turn + low)


def _matches(history: History, pattern: str) -> Iterator[tuple[str, str, int | None]]:
    *path, index = split_name(pattern.strip().strip("/").casefold())
    steps = [step.replace("[", "[[]") for step in "/".join(map(str, filter(None, path))).split("/")]
    for topic, series in history.series.items():
        for field in series.fields:
            own, shape = f"{topic}/{field}".casefold().split("/"), series.columns[field].shape
            is_kind = steps == ["*"] or steps[0] != "*" or not is_derived(topic)
            if is_kind and len(steps) <= len(own) and all(map(fnmatchcase, own, steps)):
                if index is None:
                    yield topic, field, None
                elif shape and int(index) < shape[0]:
                    yield topic, field, int(index)
