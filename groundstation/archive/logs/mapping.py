"""Reads one vehicle from a log, by a column map."""

import re
from collections.abc import Sequence
from functools import partial

import msgspec
import numpy as np

from groundstation.archive.logs import column_map
from groundstation.archive.logs.column_map import (
    ColumnMap,
    ColumnName,
    PoseColumns,
    StateColumns,
    ThrusterColumns,
    VehicleColumns,
)
from groundstation.archive.logs.log import Log
from groundstation.errors import UserError
from groundstation.files.moments import read_moments
from groundstation.files.sheet import fold, is_number, is_value
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.epoch import LEAP
from groundstation.telemetry.frames import MAX_LIST, MAX_TIMESTAMP
from groundstation.telemetry.names import escape

Fields = dict[str, Array]
_SPREADSHEET_1970 = 25_569  # days
_FEW = 10  # rows
_FROZEN = 50  # rows


class VehicleReader:
    def __init__(self, name: str, vehicle: VehicleColumns, log: Log, layout: ColumnMap) -> None:
        self.notes: list[str] = []
        self._name, self._vehicle, self._log, self._layout = name, vehicle, log, layout
        self._angle = column_map.ANGLE_UNITS[layout.angle_unit]
        self._rows: int | None = None
        self._time = self._read_time(layout.time_columns(vehicle)) + layout.time_offset
        self._mend_time(layout.time_columns(vehicle))
        if (abs(self._time) >= MAX_TIMESTAMP).any():
            most = np.nanmax(abs(self._time))
            raise UserError(f"{log.path}: its time reaches {most:.3g} s. Is the map's time_unit right?")

    def read(self) -> list[Block]:
        """One block for each topic, in time order, with `state` first; none if it has no position."""
        vehicle = self._vehicle
        packets = {"state": self._state(vehicle.state)}
        if (reference := vehicle.reference) and not (
            reference.optional and any(self._log.find(one) is None for one in reference.columns())
        ):
            packets["reference"] = self._pose(reference)
        if control := vehicle.control:
            fields = {"force": self._vector(control.force)} if control.force else {}
            if control.torque:
                fields["torque"] = _about_z(self._column(control.torque))
            if any(values.any() for values in fields.values()):  # another vehicle's log has only zeros here
                packets["control"] = fields
        if vehicle.thrusters:
            packets["thrusters"] = {"on_time": self._on_time(vehicle.thrusters)}
        if vehicle.health:
            named = msgspec.structs.asdict(vehicle.health)
            packets["health"] = {name: self._column(column) for name, column in named.items() if column}
        blocks = [self._block(packet, fields) for packet, fields in packets.items() if fields]
        if not len(blocks[0]):
            self.notes.append(f"{self._name}: left out, since it has no position in {self._log.path}")
            return []
        self._remark(blocks[0])
        facts = {"volume": self._layout.volume, "radius": vehicle.radius, "mass": vehicle.mass}
        if info := {name: np.array([value], float) for name, value in facts.items() if value}:
            blocks.append(Block.at(f"{escape(self._name)}/info", blocks[0].time[:1], info))
        return [block for block in blocks if len(block)] + ([] if vehicle.extra_file else self.extra())

    def extra(self) -> list[Block]:
        fields = {escape(name): self._column(column) for name, column in self._vehicle.extra.items()}
        return [block] if fields and len(block := self._block("extra", fields)) else []

    def _read_time(self, columns: list[ColumnName]) -> Array:
        layout, log = self._layout, self._log
        if not columns:
            if log.empty_line:
                doubt = "with no time column it could be a lost frame or not. Delete it, or fill it with NaN"
                raise UserError(f"{log.path}, line {log.empty_line}, is empty, and {doubt}.")
            return np.arange(len(self._column(self._vehicle.state.position[0]))) / (layout.rate or 1.0)
        indices = [self._index(column) for column in columns]
        first = next(filter(None, (log.cell(row, indices[0]) for row in range(len(log)))), "0")
        if len(indices) == 1 and (is_number(first) or not is_value(first)):
            counts, unit = self._column(columns[0]), column_map.TIME_UNITS[layout.time_unit]
            is_dated = layout.date_order or "date" in fold(str(columns[0])).split()
            if is_dated and layout.time_unit == "s" and ((counts > 2e4) & (counts < 8e4)).all():
                doubt = 'may be a spreadsheet\'s count of days; if so, give time_unit = "day"'
                raise UserError(f"{log.place(0, indices[0])}: the date `{first}` {doubt}.")
            if layout.time_unit == "day":
                return np.asarray(np.round((counts - _SPREADSHEET_1970) * unit, 3))
            return counts / (layout.rate or round(1 / unit))
        texts = [
            " ".join(cells) if all(cells) else "" for cells in zip(*map(log.texts, indices), strict=True)
        ]
        return read_moments(texts, layout.date_order, lambda row: log.place(row, indices[0]))

    def _mend_time(self, columns: list[ColumnName]) -> None:
        """Leaves out stray timestamps, and deals with a clock that starts again."""
        rows = np.flatnonzero(~np.isnan(self._time))
        if not columns or len(rows) < _FEW:
            return
        place = partial(self._log.place, index=self._index(columns[0]))
        low, high = np.quantile(self._time[rows], [0.1, 0.9], method="nearest")
        is_stray = abs(self._time[rows] - (low + high) / 2) > max(LEAP, 1000 * (high - low))
        if is_stray.any():
            self.notes.append(
                f"Left out {is_stray.sum()} rows with a wild time, as {place(rows[is_stray][0])}"
            )
            self._time[rows[is_stray]], rows = np.nan, rows[~is_stray]
        time = self._time[rows]
        steps = np.diff(time)
        if (steps < 0).mean() > 0.1 or not (steps > 0).any():  # it is simply not in order
            return
        usual = float(np.median(steps[steps > 0]))
        for fall in np.flatnonzero(-steps > np.maximum(_FEW * usual, (time[:-1] - time[0]) / 2)).tolist():
            after = time[fall + 1 : fall + 1 + _FEW]
            if (
                len(after) < _FEW
                or after.max() >= time[fall]
                or time[fall + 1 :].max() < time[: fall + 1].min()
            ):
                continue  # one old row, or parts in the wrong order
            where = f"{place(rows[fall + 1])}: the time falls back by {-steps[fall]:.6g} s"
            if not self._layout.restarts:
                raise UserError(
                    f"{where}. If the clock restarted, give restarts = true in the map; else split the log."
                )
            self._time[rows[fall + 1 :]] += _FEW * usual - steps[fall]
            self.notes.append(f"{where}; what follows is placed after a gap")

    def _state(self, columns: StateColumns) -> Fields:
        rates = {}
        if columns.rate:
            rates["rate"] = self._vector(columns.rate) * self._angle
        if columns.yaw_rate:
            rates["rate"] = _about_z(self._column(columns.yaw_rate) * self._angle)
        return self._pose(columns, rates, columns.lost_if_negative)

    def _pose(
        self, columns: PoseColumns, others: Fields | None = None, flag: ColumnName | None = None
    ) -> Fields:
        layout, units = self._layout, column_map.LENGTH_UNITS
        if (stated := self._log.unit(self._index(columns.position[0]))) in units.keys() - {
            layout.length_unit
        }:
            self.notes.append(
                f"{self._name}: the log gives its position in {stated}, and the map in {layout.length_unit}"
            )
        position = self._vector(columns.position) * units[layout.length_unit]
        fields = {"position": position}
        if columns.velocity:
            unit = (layout.velocity_unit or layout.length_unit).removesuffix("/s")
            fields["velocity"] = self._vector(columns.velocity) * units[unit]
        if (attitude := self._attitude(columns)) is not None:
            fields["attitude"] = attitude
        lost = np.asarray(~np.isfinite(position).all(axis=1) | (layout.zero_is_lost & ~position.any(axis=1)))
        lost |= flag is not None and self._column(flag) < 0
        return {
            name: np.where(lost[:, None], np.nan, values)
            for name, values in (fields | (others or {})).items()
        }

    def _attitude(self, columns: PoseColumns) -> Array | None:
        if columns.yaw:
            half = self._column(columns.yaw) * self._angle / 2
            return np.column_stack([_about_z(np.sin(half)), np.cos(half)])
        if not (named := columns.attitude or columns.euler or columns.rotation_vector or columns.matrix):
            return None
        values = np.column_stack([self._column(column) for column in named])
        if columns.attitude:
            quaternion = np.roll(values, -1, axis=1) if self._layout.quaternion_order == "wxyz" else values
        else:
            from scipy.spatial.transform import Rotation  # slow to import

            known = np.asarray((abs(values) < 1e9).all(axis=1))
            quaternion = np.full((len(values), 4), np.nan)
            if columns.matrix:
                known[known] = abs(np.linalg.det(values[known].reshape(-1, 3, 3)) - 1) < 0.1
            if known.any():
                rotation = (
                    Rotation.from_matrix(values[known].reshape(-1, 3, 3))
                    if columns.matrix
                    else Rotation.from_euler(self._layout.euler_order.upper(), values[known] * self._angle)
                    if columns.euler
                    else Rotation.from_rotvec(values[known] * self._angle)
                )
                quaternion[known] = rotation.as_quat()
        return np.column_stack([self._upright(quaternion[:, :3]), quaternion[:, 3]])

    def _on_time(self, columns: ThrusterColumns) -> Array:
        if isinstance(columns.on_time, list):
            values = np.column_stack([self._column(column) for column in columns.on_time])
        else:
            values = self._lists(self._index(columns.on_time))
        return values * self._column(columns.times)[:, None] if columns.times else values

    def _lists(self, index: int) -> Array:
        """A column whose cells are like `[1, 0, 1]`."""
        texts, known = self._log.texts(index), dict[str, list[float]]()
        for row, text in enumerate(texts):
            if text and text not in known:
                parts = re.split(r"\s*[,;]\s*|\s+", text.strip("[]() "))
                usual = len(next(iter(known.values()), parts))
                if len(parts) != usual or usual > MAX_LIST or not all(map(is_number, parts)):
                    raise UserError(
                        f"{self._log.place(row, index)}: `{text[:40]}` is no list of {usual} numbers."
                    )
                known[text] = list(map(float, parts))
        absent = [np.nan] * len(next(iter(known.values()), [0]))
        return np.array([known.get(text, absent) for text in texts])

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
            self.notes.append(f"{topic}: left out, since it has no values")
        elif len(kept) and any(dropped.values()):
            reasons = ", ".join(f"{number} {reason}" for reason, number in dropped.items() if number)
            self.notes.append(f"{topic}: kept {len(kept)} rows; left out {reasons}")
        return Block.at(topic, self._time[kept], {name: values[kept] for name, values in fields.items()})

    def _remark(self, state: Block) -> None:
        position = state.fields["position"]
        if lost := int(np.isnan(position[:, 0]).sum()):
            self.notes.append(f"{state.topic}: {lost} lost frames are gaps")
        moves = np.flatnonzero((position[1:] != position[:-1]).any(axis=1))
        if len(moves) and (frozen := len(position) - int(moves[-1]) - 1) >= _FROZEN:
            self.notes.append(
                f"{state.topic}: its last {frozen} positions are all the same, and were kept. "
                "A tracker may repeat a body that it has lost"
            )

    def _vector(self, columns: Sequence[ColumnName]) -> Array:
        values = np.column_stack([self._column(column) for column in columns])
        return self._upright(values) if len(columns) == 3 else np.pad(values, ((0, 0), (0, 1)))

    def _upright(self, vectors: Array) -> Array:
        """A quarter turn about x takes y up to z up."""
        return np.asarray(vectors[:, [0, 2, 1]] * [1, -1, 1]) if self._layout.frame == "y-up" else vectors

    def _column(self, column: ColumnName) -> Array:
        values = self._log.numbers(self._index(column))
        self._rows = len(values) if self._rows is None else self._rows
        if len(values) != self._rows:
            raise UserError(
                f"{self._log.path}: {column} has {len(values)} values, beside {self._rows} times."
            )
        return values

    def _index(self, column: ColumnName) -> int:
        index = self._log.find(column)
        if index is None:
            width = len(self._log.names)
            lack = f"has only {width} columns" if isinstance(column, int) else "has no such heading"
            raise UserError(f"The map reads column {column!r} for {self._name}, but {self._log.path} {lack}.")
        return index


def _about_z(values: Array) -> Array:
    return np.pad(values[:, None], ((0, 0), (2, 0)))
