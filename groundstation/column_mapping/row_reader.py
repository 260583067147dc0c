"""Reads one vehicle's packets from a live link by a column map, a row at a time.

It gives what `VehicleReader` gives of a log. It uses no arrays, since those cost too much for single rows.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundstation.column_mapping import axes
from groundstation.column_mapping.column_map import (
    ANGLE_UNITS,
    LENGTH_UNITS,
    ColumnMap,
    ColumnName,
    ControlColumns,
    PoseColumns,
    StateColumns,
    ThrusterColumns,
    VehicleColumns,
)
from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import OWN_ESTIMATE

Row = dict[str, Any]  # by field: numbers, text, or lists of numbers
_Quaternion = Sequence[float]  # with the scalar last


class Garbled(Exception):
    """The row cannot be what the map says."""


class Packet(NamedTuple):
    name: str
    columns: list[ColumnName]  # it has the rows of the first
    fields: dict[str, tuple[list[ColumnName], Callable[[list[float]], Any]]]  # what each is made of, and how
    finish: Callable[[Row], Row] = lambda fields: fields


def packets_of(vehicle: VehicleColumns, layout: ColumnMap) -> list[Packet]:
    """`thrusters` has `open` in place of `on_time` where that takes the next row's time."""
    frame, packets = vehicle.frame or layout.frame, []
    width = len(vehicle.state.position) if vehicle.state else 3
    if vehicle.state:
        packets.append(_pose("state", vehicle.state, layout, frame, True))
    if own := vehicle.estimate:
        packets.append(_pose(OWN_ESTIMATE, own, layout, frame, len(own.position) == 3))
    if goal := vehicle.reference:
        packets.append(_pose("reference", goal, layout, frame, len(goal.position) == width))
    if vehicle.control and list(vehicle.control.columns()):
        packets.append(_control(vehicle.control, frame))
    if vehicle.thrusters:
        packets.append(_thrusters(vehicle.thrusters))
    health = msgspec.structs.asdict(vehicle.health) if vehicle.health else {}
    for name, named in (("health", health), ("extra", vehicle.extra)):
        if given := {escape(key): column for key, column in named.items() if column}:
            fields = {key: ([column], _first) for key, column in given.items()}
            packets.append(Packet(name, list(given.values()), dict(fields)))
    return packets


def number(value: object) -> float:
    try:
        return math.nan if value is None else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise Garbled(f"`{str(value)[:40]}` is not a number") from None


def numbers(value: object) -> list[float]:
    """Of one column of lists, which in text are like `[1, 0, 1]`."""
    if isinstance(value, str):
        value = re.split(r"\s*[,;]\s*|\s+", value.strip("[]() "))
    return list(map(number, value if isinstance(value, list) else [value]))


def _first(values: list[float]) -> float:
    return values[0]


@cache
def _turning(what: str, width: int, frame: str, factor: float) -> Callable[[list[float]], list[float]]:
    """One of the linear maps in `axes`, times a factor."""
    basis = np.eye(width)
    matrix = getattr(axes, what)(basis[0] if what == "about_z" else basis, frame).T * factor
    if matrix.shape == basis.shape and (matrix == basis).all():
        return lambda values: values
    terms = [[(at, weight) for at, weight in enumerate(row) if weight] for row in matrix.tolist()]
    if all(len(own) == 1 for own in terms):
        single = [own[0] for own in terms]
        return lambda values: [values[at] * weight for at, weight in single]
    return lambda values: [sum((values[at] * weight for at, weight in own), 0.0) for own in terms]


def _pose(name: str, columns: PoseColumns, layout: ColumnMap, frame: str, has_height: bool) -> Packet:
    angle, speed = ANGLE_UNITS[layout.angle_unit], (layout.velocity_unit or layout.length_unit)
    parts: list[tuple[str, Sequence[ColumnName] | None, str, float]] = [
        ("position", columns.position, "in_lab", LENGTH_UNITS[layout.length_unit]),
        ("velocity", columns.velocity, "in_lab", LENGTH_UNITS[speed.removesuffix("/s")]),
    ]
    if isinstance(columns, StateColumns):
        parts.append(("rate", columns.rate, "in_body", angle))
        parts.append(("rate", [columns.yaw_rate] if columns.yaw_rate else None, "about_z", angle))
    fields: dict[str, tuple[list[ColumnName], Callable[[list[float]], Any]]] = {
        field: (list(own), _turning(what, len(own), frame, factor))
        for field, own, what, factor in parts
        if own
    }
    turns = columns.attitude or columns.euler or columns.rotation_vector or columns.matrix
    if turns := [columns.yaw] if columns.yaw else turns:
        fields["attitude"] = (list(turns), _attitude(columns, layout, frame))
    if isinstance(columns, StateColumns) and columns.lost_if_negative:
        fields["residual"] = ([columns.lost_if_negative], _first)

    def finish(found: Row) -> Row:
        x, y, z = found["position"]
        is_lost = not math.isfinite(x + y + z) or (layout.zero_is_lost and not (x or y or z))
        if found.pop("residual", 0) < 0 or is_lost:
            return {field: [math.nan] * len(values) for field, values in found.items()}
        if max(abs(x), abs(y), abs(z)) > 1e15:
            raise Garbled(f"a position is {max(x, y, z, key=abs):.3g} m")
        for field in () if has_height else found.keys() & {"position", "velocity"}:
            found[field] = [*found[field][:2], math.nan]
        return found

    return Packet(name, list(columns.columns()), fields, finish)


def _attitude(columns: PoseColumns, layout: ColumnMap, frame: str) -> Callable[[list[float]], list[float]]:
    turn, angle = _turning("attitude", 4, frame, 1.0), ANGLE_UNITS[layout.angle_unit]
    if columns.attitude:
        return turn if layout.quaternion_order == "xyzw" else lambda given: turn([*given[1:], given[0]])

    def attitude(given: list[float]) -> list[float]:
        if not all(abs(value) < 1e9 for value in given):
            return [math.nan] * 4
        if columns.yaw:
            half = (math.pi / 2 - given[0] * angle if frame == "ned" else given[0] * angle) / 2
            return [0.0, 0.0, math.sin(half), math.cos(half)]
        if columns.matrix:
            return turn(_from_matrix(given))
        if columns.rotation_vector:
            return turn(_from_vector([value * angle for value in given]))
        quaternion = [0.0, 0.0, 0.0, 1.0]
        for axis, value in zip(layout.euler_order, given, strict=True):
            vector = [value * angle if one == axis else 0.0 for one in "xyz"]
            quaternion = _product(quaternion, _from_vector(vector))
        return turn(quaternion)

    return attitude


def _from_vector(vector: list[float]) -> list[float]:
    size = math.hypot(*vector)
    return [*(value * (math.sin(size / 2) / size if size else 0.5) for value in vector), math.cos(size / 2)]


def _from_matrix(values: list[float]) -> list[float]:
    """The largest row of q qᵀ, which the matrix gives without roots."""
    a, b, c, d, e, f, g, h, i = values
    if abs(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) - 1) >= 0.1:
        return [math.nan] * 4
    rows = [
        [1 + a - e - i, b + d, c + g, h - f],
        [b + d, 1 - a + e - i, f + h, c - g],
        [c + g, f + h, 1 - a - e + i, d - b],
        [h - f, c - g, d - b, 1 + a + e + i],
    ]
    best = rows[max(range(4), key=lambda at: rows[at][at])]
    return [value / math.hypot(*best) for value in best]


def _product(first: _Quaternion, second: _Quaternion) -> list[float]:
    (a, b, c, d), (x, y, z, w) = first, second
    return [
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    ]


def _control(columns: ControlColumns, frame: str) -> Packet:
    packet = Packet("control", list(columns.columns()), {})
    if columns.force:
        packet.fields["force"] = (list(columns.force), _turning("in_lab", len(columns.force), frame, 1.0))
    if columns.torque:
        packet.fields["torque"] = ([columns.torque], _turning("about_z", 1, frame, 1.0))
    return packet


def _thrusters(columns: ThrusterColumns) -> Packet:
    given = columns.on_time or columns.open or []
    valves = list(given) if isinstance(given, list) else [given]

    def shares(values: list[float]) -> list[float]:
        for value in (value for value in values if abs(value - 0.5) > 0.5):
            raise Garbled(f"a valve is {value:g}, and must be 0 to 1")
        return values

    if columns.open:
        return Packet("thrusters", valves, {"open": (valves, shares)})
    if not columns.times:
        return Packet("thrusters", valves, {"on_time": (valves, list)})
    own = [*valves, columns.times]
    return Packet("thrusters", own, {"on_time": (own, lambda given: [one * given[-1] for one in given[:-1]])})
