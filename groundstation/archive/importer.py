"""Makes blocks of telemetry from delimited logs and a column map."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec
import numpy as np

from groundstation.archive import column_map
from groundstation.archive.column_map import (
    ColumnMap,
    ColumnName,
    ReferenceColumns,
    StateColumns,
    VehicleColumns,
)
from groundstation.errors import UserError
from groundstation.files.table import Table
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape

Fields = dict[str, Array]


def read_logs(paths: Sequence[Path], layout: ColumnMap) -> tuple[list[Block], list[str]]:
    """One block for each topic, in time order, and notes on all that was left out."""
    tables = [Table(path) for path in dict.fromkeys(paths)]
    notes = [note for table in tables for note in table.notes]
    blocks: list[Block] = []
    used = set()
    for name, vehicle in layout.vehicles.items():
        own = _own_table(name, vehicle, tables)
        used.add((own or tables[0]).path)
        blocks += _VehicleReader(name, own or tables[0], layout, notes).read(vehicle)
    if unused := [str(table.path) for table in tables if table.path not in used]:
        raise UserError(f"No vehicle's `file` pattern in the map matches {', '.join(unused)}.")
    if not blocks:
        raise UserError("The logs hold no position of any vehicle in the map. Is it the right map?")
    return blocks, notes


def _own_table(name: str, vehicle: VehicleColumns, tables: list[Table]) -> Table | None:
    pattern = f"*{vehicle.file}".casefold()
    labels = ["/".join(table.path.absolute().parts[-2:]).casefold() for table in tables]
    own = [
        table
        for table, label in zip(tables, labels, strict=True)
        if vehicle.file and fnmatchcase(label, pattern)
    ]
    if len(own) > 1:
        raise UserError(f"Both {own[0].path} and {own[1].path} are logs of {name}. Import one run at a time.")
    return own[0] if own else None


class _VehicleReader:
    def __init__(self, name: str, table: Table, layout: ColumnMap, notes: list[str]) -> None:
        self._name, self._table, self._layout, self._notes = name, table, layout, notes
        self._length = column_map.LENGTH_UNITS[layout.length_unit]
        self._angle = column_map.ANGLE_UNITS[layout.angle_unit]
        self._time = self._column(layout.time) * column_map.TIME_UNITS[layout.time_unit]

    def read(self, vehicle: VehicleColumns) -> list[Block]:
        packets = {"state": self._state(vehicle.state)}
        if vehicle.reference and self._has(vehicle.reference):
            packets["reference"] = self._motion(vehicle.reference)
        if control := vehicle.control:
            fields = {"force": self._vector(control.force)} if control.force else {}
            if control.torque:
                fields["torque"] = _about_z(self._column(control.torque))
            if any(values.any() for values in fields.values()):  # another vehicle's log has only zeros here
                packets["control"] = fields
        if vehicle.health:
            named = msgspec.structs.asdict(vehicle.health)
            packets["health"] = {name: self._column(column) for name, column in named.items() if column}
        packets["extra"] = {escape(name): self._column(column) for name, column in vehicle.extra.items()}
        blocks = [self._block(packet, fields) for packet, fields in packets.items() if fields]
        if not len(blocks[0]):
            self._notes.append(f"{self._name}: left out, since it has no position in {self._table.path}")
            return []
        facts = {"volume": self._layout.volume, "radius": vehicle.radius, "mass": vehicle.mass}
        if info := {name: np.array([value], float) for name, value in facts.items() if value}:
            blocks.append(Block.at(f"{escape(self._name)}/info", blocks[0].time[:1], info))
        return [block for block in blocks if len(block)]

    def _has(self, reference: ReferenceColumns) -> bool:
        return not reference.optional or all(self._table.find(one) is not None for one in reference.position)

    def _state(self, columns: StateColumns) -> Fields:
        fields = {}
        if columns.attitude:
            fields["attitude"] = self._stack(columns.attitude)
        if columns.yaw:
            half = self._column(columns.yaw) * self._angle / 2
            fields["attitude"] = np.column_stack([_about_z(np.sin(half)), np.cos(half)])
        if columns.rate:
            fields["rate"] = self._stack(columns.rate) * self._angle
        if columns.yaw_rate:
            fields["rate"] = _about_z(self._column(columns.yaw_rate) * self._angle)
        return self._motion(columns, fields)

    def _motion(self, columns: StateColumns | ReferenceColumns, others: Fields | None = None) -> Fields:
        position = self._vector(columns.position) * self._length
        fields = {"position": position}
        if columns.velocity:
            fields["velocity"] = self._vector(columns.velocity) * self._length
        lost = ~np.isfinite(position).all(axis=1) | (self._layout.zero_is_lost & ~position.any(axis=1))
        return {
            name: np.where(lost.reshape(-1, 1), np.nan, values)
            for name, values in (fields | (others or {})).items()
        }

    def _block(self, packet: str, fields: Fields) -> Block:
        """Lost frames in the middle stay, as NaN, so that they show as gaps."""
        timed = np.flatnonzero(np.isfinite(self._time))
        rows = timed[np.argsort(self._time[timed], kind="stable")]
        table = np.column_stack([self._time, *fields.values()])[rows]
        held = np.flatnonzero(~np.isnan(table[:, 1:]).all(axis=1))
        span = slice(held[0], held[-1] + 1) if len(held) else slice(0)
        rows, table = rows[span], table[span]
        same = (table[1:] == table[:-1]) | (np.isnan(table[1:]) & np.isnan(table[:-1]))
        kept = np.concatenate([rows[:1], rows[1:][~same.all(axis=1)]])
        dropped = {
            "with no time": len(self._time) - len(timed),
            "before its first or after its last value": len(timed) - len(rows),
            "that repeat the row before": len(rows) - len(kept),
        }
        topic = f"{escape(self._name)}/{packet}"
        if not len(kept) and packet != "state":
            self._notes.append(f"{topic}: left out, since it has no values")
        elif len(kept) and any(dropped.values()):
            reasons = ", ".join(f"{number} {reason}" for reason, number in dropped.items() if number)
            self._notes.append(f"{topic}: kept {len(kept)} rows; left out {reasons}")
        return Block.at(topic, self._time[kept], {name: values[kept] for name, values in fields.items()})

    def _vector(self, columns: Sequence[ColumnName]) -> Array:
        return np.pad(self._stack(columns), ((0, 0), (0, 3 - len(columns))))

    def _stack(self, columns: Sequence[ColumnName]) -> Array:
        return np.column_stack([self._column(column) for column in columns])

    def _column(self, column: ColumnName) -> Array:
        index = self._table.find(column)
        if index is None:
            lack = (
                f"has only {self._table.width} columns" if isinstance(column, int) else "has no such heading"
            )
            raise UserError(
                f"The map reads column {column!r} for {self._name}, but {self._table.path} {lack}."
            )
        return self._table.numbers(index)


def _about_z(values: Array) -> Array:
    return np.pad(values[:, None], ((0, 0), (2, 0)))
