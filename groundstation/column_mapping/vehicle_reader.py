"""Reads one vehicle from a log, by a column map."""

import re
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from groundstation.column_mapping import axes, column_map
from groundstation.column_mapping.column_map import (
    ColumnMap,
    ColumnName,
    PoseColumns,
    ReferenceColumns,
    StateColumns,
    ThrusterColumns,
    VehicleColumns,
)
from groundstation.column_mapping.described import facts_of, flow_of
from groundstation.column_mapping.named_columns import Log, nearest_name
from groundstation.column_mapping.row_times import nearest_rows, row_times
from groundstation.errors import UserError
from groundstation.files.delimited_lines import is_number
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import OWN_ESTIMATE
from groundstation.telemetry.raw_frames import MAX_LIST

Fields = dict[str, Array]
_FROZEN = 50  # rows


class VehicleReader:
    """Each packet has the rows of its first column. A column of another topic gives its nearest row."""

    def __init__(self, name: str, vehicle: VehicleColumns, log: Log, layout: ColumnMap) -> None:
        self.notes: list[str] = []
        self._name, self._vehicle, self._log, self._layout = name, vehicle, log, layout
        self._angle = column_map.ANGLE_UNITS[layout.angle_unit]
        self._frame = vehicle.frame or layout.frame
        self._time: Array = np.empty(0)  # of the rows of the packet that is being read
        self._clock: Array | None = None  # of that packet's topic

    def read(self) -> list[Block]:
        """One block for each topic, in time order, with `state` first; none if it has no position."""
        vehicle = self._vehicle
        self._begin(vehicle.pose.position[0])
        if not len(state := self._block("state", self._state(vehicle.pose))):
            self.notes.append(f"{self._name}: left out, since it has no position in {self._log.path}")
            return []
        self._remark(state)
        blocks = [state, *self._other_packets(state)]
        facts = facts_of(self._name, vehicle, self._layout).items()
        if info := {name: np.array([one], object if isinstance(one, str) else float) for name, one in facts}:
            blocks.append(Block.at(f"{escape(self._name)}/info", state.time[:1], info))
        return [block for block in blocks if len(block)] + ([] if vehicle.extra_file else self.extra())

    def extra(self) -> list[Block]:
        if not (named := self._vehicle.extra):
            return []
        self._begin(next(iter(named.values())))
        block = self._block("extra", {escape(name): self._column(column) for name, column in named.items()})
        return [block] if len(block) else []

    def _begin(self, column: ColumnName) -> None:
        index = self._index(column)
        clock = self._log.clock(index)
        if clock is not self._clock or not len(self._time):
            parts = [self._index(one) for one in self._layout.time_columns(self._vehicle)]
            self._time, self._clock = row_times(self._log, self._layout, parts, index, self.notes), clock

    def _other_packets(self, state: Block) -> Iterator[Block]:
        vehicle, health, flow = self._vehicle, None, flow_of(self._name, self._vehicle, self._layout)
        if (estimate := vehicle.estimate) and self._begins(list(estimate.position), OWN_ESTIMATE):
            fields = self._pose(estimate)
            if len(estimate.position) == 2:
                fields["position"][:, 2] = np.nan
            yield self._block(OWN_ESTIMATE, fields)
        if (reference := vehicle.reference) and not (reference.optional and self._lacks(reference.columns())):
            yield self._reference(reference, state)
        if (control := vehicle.control) and self._begins(list(control.columns()), "control"):
            fields = {"force": self._vector(control.force)} if control.force else {}
            if control.torque:
                fields["torque"] = axes.about_z(self._column(control.torque), self._frame)
            if any(values.any() for values in fields.values()):  # another vehicle's log has only zeros here
                yield self._block("control", fields)
        if vehicle.health and self._begins(list(vehicle.health.columns()), "health"):
            named = msgspec.structs.asdict(vehicle.health)
            health = self._block("health", {name: self._column(one) for name, one in named.items() if one})
        if vehicle.thrusters and (thrusters := self._thrusters(vehicle.thrusters)):
            yield thrusters
            if flow or vehicle.thrusters.open:
                health = _with_valve_time(health, thrusters)
        if health:
            if flow and "valve_time" in health.fields:
                health.fields.setdefault("fuel_used", flow * health.fields["valve_time"])
            yield health

    def _lacks(self, columns: Iterator[ColumnName]) -> bool:
        return any(self._log.find(one) is None for one in columns)

    def _begins(self, columns: list[ColumnName], packet: str) -> bool:
        """A topic that a run did not record costs only its packet."""
        if not columns:
            return False
        topic, _, field = str(columns[0]).partition(":")
        is_absent = not any(str(name).startswith(f"{topic}:") for name in self._log.names)
        if field and self._clock is not None and is_absent and self._log.find(columns[0]) is None:
            self.notes.append(f"{self._name}/{packet}: left out, since {self._log.path} has no topic {topic}")
            return False
        self._begin(columns[0])
        return True

    def _reference(self, columns: ReferenceColumns, state: Block) -> Block:
        self._begin(columns.position[0])
        fields = self._pose(columns)
        if len(columns.position) != len(self._vehicle.pose.position):  # one of them leaves the height out
            for name in fields.keys() & {"position", "velocity"}:
                fields[name][:, 2] = np.nan
        block = self._block("reference", fields)
        if not columns.held or not len(block):
            return block
        goals = block.take(~np.isnan(block.fields["position"][:, 0]))
        time = state.time[state.time >= goals.time[0]]
        rows = np.searchsorted(goals.time, time, "right") - 1
        return Block.at(block.topic, time, {name: values[rows] for name, values in goals.fields.items()})

    def _state(self, columns: StateColumns) -> Fields:
        rates = {}
        if columns.rate:
            rates["rate"] = axes.in_body(self._columns(columns.rate), self._frame) * self._angle
        if columns.yaw_rate:
            rates["rate"] = axes.about_z(self._column(columns.yaw_rate) * self._angle, self._frame)
        return self._pose(columns, rates, columns.lost_if_negative)

    def _pose(
        self, columns: PoseColumns, others: Fields | None = None, flag: ColumnName | None = None
    ) -> Fields:
        layout, units = self._layout, column_map.LENGTH_UNITS
        stated = self._log.unit(self._index(columns.position[0]))
        if stated in units and stated != layout.length_unit:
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
        if flag is not None:
            lost |= self._column(flag) < 0
        fields |= others or {}
        for values in fields.values():
            values[lost] = np.nan
        return fields

    def _attitude(self, columns: PoseColumns) -> Array | None:
        if columns.yaw:
            return axes.from_yaw(self._column(columns.yaw) * self._angle, self._frame)
        if not (named := columns.attitude or columns.euler or columns.rotation_vector or columns.matrix):
            return None
        values = self._columns(named)
        if columns.attitude:
            quaternion = np.roll(values, -1, axis=1) if self._layout.quaternion_order == "wxyz" else values
        else:
            from scipy.spatial.transform import Rotation  # slow to import

            known = np.asarray((abs(values) < 1e9).all(axis=1))
            quaternion = np.full((len(values), 4), np.nan)
            if columns.matrix:
                known[known] = abs(np.linalg.det(values[known].reshape(-1, 3, 3)) - 1) < 0.1
            if known.any():
                rows = values[known]
                if columns.matrix:
                    rotation = Rotation.from_matrix(rows.reshape(-1, 3, 3))
                elif columns.euler:
                    rotation = Rotation.from_euler(self._layout.euler_order.upper(), rows * self._angle)
                else:
                    rotation = Rotation.from_rotvec(rows * self._angle)
                quaternion[known] = rotation.as_quat()
        return axes.attitude(quaternion, self._frame)

    def _thrusters(self, columns: ThrusterColumns) -> Block | None:
        given = columns.on_time or columns.open or []
        if isinstance(given, str):  # a topic's list has a column for each element
            given = [name for name in self._log.names if str(name).startswith(f"{given}[")] or given
        if not self._begins(given if isinstance(given, list) else [given], "thrusters"):
            return None
        values = self._columns(given) if isinstance(given, list) else self._lists(self._index(given))
        if columns.times:
            values = values * self._column(columns.times)[:, None]
        block = self._block("thrusters", {"on_time": values})
        if columns.open and len(block):
            if (wrong := np.asarray(abs(block.fields["on_time"] - 0.5) > 0.5)).any():
                value = block.fields["on_time"][wrong][0]
                raise UserError(
                    f"{self._log.path}: a valve of {self._name} is {value:g}, and must be 0 to 1."
                )
            steps = np.diff(block.time)
            block.fields["on_time"] *= np.append(steps, np.median(steps) if len(steps) else 0.0)[:, None]
        return block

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
        is_held, is_repeat = np.zeros(len(rows), bool), np.diff(self._time[rows]) == 0
        twins = np.flatnonzero(is_repeat)
        for values in (one.reshape(len(one), -1) for one in fields.values()):
            is_held |= np.asarray(~np.isnan(values).all(axis=1))[rows]
            first, second = values[rows[twins]], values[rows[twins + 1]]
            is_repeat[twins] &= ((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)
        held = np.flatnonzero(is_held)
        start, end = (held[0], held[-1]) if len(held) else (0, -1)
        rows = rows[start : end + 1]
        kept = np.concatenate([rows[:1], rows[1:][~is_repeat[start : max(end, 0)]]])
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
        return Block.at(topic, self._time[kept], {name: fields.pop(name)[kept] for name in list(fields)})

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
        return axes.in_lab(self._columns(columns), self._frame)

    def _columns(self, columns: Sequence[ColumnName]) -> Array:
        values = np.empty((len(self._time), len(columns)))
        for place, column in enumerate(columns):
            values[:, place] = self._column(column)
        return values

    def _column(self, column: ColumnName) -> Array:
        index = self._index(column)
        values, clock = self._log.numbers(index), self._log.clock(index)
        if clock is not None and self._clock is not None and clock is not self._clock:
            return np.asarray(np.append(values, np.nan)[nearest_rows(clock, self._clock)])
        if len(values) != len(self._time):
            raise UserError(
                f"{self._log.path}: {column} has {len(values)} values, beside {len(self._time)} times."
            )
        return values

    def _index(self, column: ColumnName) -> int:
        index = self._log.find(column)
        if index is None:
            width = len(self._log.names)
            lack = f"has only {width} columns" if isinstance(column, int) else "has no such heading"
            if isinstance(column, str) and (close := nearest_name(column, self._log.names)):
                lack += f". The nearest is {close!r}"
            raise UserError(f"The map reads column {column!r} for {self._name}, but {self._log.path} {lack}.")
        return index


def _with_valve_time(health: Block | None, thrusters: Block) -> Block:
    """Where the vehicle does not count it, it is the sum of the on times so far."""
    spent = np.nansum(thrusters.fields["on_time"], axis=1)
    total = np.cumsum(spent) - spent
    if not health:
        return Block.at(f"{thrusters.vehicle}/health", thrusters.time, {"valve_time": total})
    health.fields.setdefault("valve_time", np.interp(health.time, thrusters.time, total))
    return health
