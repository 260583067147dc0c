"""What a vehicle's packets need from those before them: valve times, a goal that stands, and its facts."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundstation.column_mapping.column_map import ORBIT_FRAMES, ColumnMap, VehicleColumns
from groundstation.column_mapping.described import facts_of, flow_of
from groundstation.column_mapping.row_reader import Garbled, Row
from groundstation.column_mapping.row_times import DATED
from groundstation.flight_dynamics import ephemerides
from groundstation.gnc.orbit.motion import EARTH_RADIUS

Timed = tuple[str, float, Row]  # a packet's name, time and fields
_INFO = 1.0  # s between copies
_GOAL = 0.02  # s at least between copies
_MINUTE = 60.0  # s


class LiveVehicle:
    def __init__(self, name: str, columns: VehicleColumns, layout: ColumnMap) -> None:
        self.name, self.columns, self.layout = name, columns, layout
        self.heard = self.posed = -math.inf  # the arrival of any packet, and of its pose
        self.has_position = False  # has ever had
        self.goal: Row | None = None  # that stands
        self._facts: Row = facts_of(name, columns, layout)
        self._flow = flow_of(name, columns, layout)
        self._facts["frame"] = {"earth-fixed": "GCRF", "inertial": "EME2000"}.get(layout.frame)
        self._facts = {key: value for key, value in self._facts.items() if value}
        self._next_info = self._next_goal = -math.inf
        self._valves: tuple[float, list[float]] | None = None  # the last row's time, and its valves
        self._valve_time: float | None = None
        self._has_control = False
        self._to_utc = (math.nan, 0.0)  # a minute, and what is added in it

    def in_orbit(self, stamp: float | None, state: Row, notes: list[str]) -> Row:
        """Its inertial state. The Earth's angle rests on the date of the fix."""
        if math.isnan(radius := math.hypot(*state["position"])):
            return state
        if not 0.98 * EARTH_RADIUS < radius < 2e9:
            raise Garbled(f"{self.name} would be {radius / 1000:.6g} km from the Earth's centre")
        if self.layout.frame == "inertial":
            return state
        if stamp is None or not DATED < stamp < 7e9:
            raise Garbled(
                "an Earth-fixed orbit needs its date: give the map's `time`, and perhaps its `epoch`"
            )
        if (minute := stamp // _MINUTE) != self._to_utc[0]:
            self._to_utc = (
                minute,
                float(ephemerides.in_utc(np.array([stamp]), self.layout.time_system, notes)[0]) - stamp,
            )
        row = np.array([[*state["position"], *state.get("velocity", [0.0] * 3)]])
        fix = ephemerides.Ephemeris(
            "", Path(), ORBIT_FRAMES["earth-fixed"], np.array([stamp + self._to_utc[1]]), row
        )
        turned = ephemerides.in_gcrf(fix, notes).states[0].tolist()
        return {"position": turned[:3]} | ({"velocity": turned[3:]} if "velocity" in state else {})

    def packets(self, name: str, time: float, fields: Row, arrival: float) -> Iterator[Timed]:
        self.heard = arrival
        if self._facts and arrival >= self._next_info:
            self._next_info = arrival + _INFO
            yield "info", time, self._facts
        if name == "thrusters":
            yield from self._thrusters(time, fields)
        elif name == "health":
            yield name, time, self._with_valve_time(fields)
        elif name == "reference" and self.columns.reference and self.columns.reference.held:
            self.hold(fields)
        elif name != "control" or self._uses(fields):
            yield name, time, fields
        if self.goal and (name == "state" or (not self.has_position and arrival >= self._next_goal)):
            self._next_goal = arrival + _GOAL
            yield "reference", time, self.goal

    def hold(self, goal: Row) -> None:
        if not math.isnan(goal["position"][0]):
            self.goal = goal

    def _uses(self, control: Row) -> bool:
        """One vehicle's computer may send zeros for the others."""
        self._has_control = self._has_control or any(map(any, control.values()))
        return self._has_control

    def _thrusters(self, time: float, fields: Row) -> Iterator[Timed]:
        if "open" in fields:  # for how long is known only from the next row
            last, self._valves = self._valves, (time, fields["open"])
            if last is None or time < last[0]:
                return
            time, fields = last[0], {"on_time": [one * (time - last[0]) for one in last[1]]}
        yield "thrusters", time, fields
        if self._flow or self._valves:
            self._valve_time = self._valve_time or 0.0
            if not self.columns.health:
                yield "health", time, self._with_valve_time({})
            self._valve_time += sum(one for one in fields["on_time"] if not math.isnan(one))

    def _with_valve_time(self, health: Row) -> Row:
        if self._valve_time is not None:
            health.setdefault("valve_time", self._valve_time)
        if self._flow and "valve_time" in health:
            health.setdefault("fuel_used", self._flow * health["valve_time"])
        return health
