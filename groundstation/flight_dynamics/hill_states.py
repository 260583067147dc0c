"""The chief's recent fixes, and Hill states for vehicles that send only their own orbit, from GNSS."""

from collections import Counter, defaultdict

import numpy as np

from groundstation.alarms.findings import Emit
from groundstation.gnc.orbit.motion import between_fixes, propagate, to_hill
from groundstation.monitoring.new_rows import Forward
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import HILL_STATE, derived_topic
from groundstation.telemetry.split_packets import SplitPackets
from groundstation.telemetry.vehicle_info import Facts

OLDEST_FIX = 600.0  # s
_OWN_ORBITS = ("orbit", "ephemeris")
_PATIENCE = 3  # fixes of a vehicle, after which it is taken to send no `state`
_KEPT = 2048  # rows
_UNITS = {"position": "m", "velocity": "m/s"}


class HillStates:
    def __init__(self, history: History, facts: Facts, emit: Emit) -> None:
        self._history, self._facts, self._emit = history, facts, emit
        self._forward = Forward()
        self._packets: dict[str, SplitPackets] = defaultdict(lambda: SplitPackets("position", ("velocity",)))
        self._fixes: Array = np.empty((0, 7))  # the chief's: time, then state
        self._waiting: dict[str, Array] = {}  # likewise, until the chief has a fix that is as late
        self._counts: Counter[str] = Counter()

    def derive(self, blocks: list[Block]) -> list[Block]:
        """They are stored as derived topics, and returned as the `state` blocks that they stand in for."""
        if (chief := self._facts.chief) is None:
            return []
        self._fixes = self._fixes[-_KEPT:]
        for whole in (one for one in blocks if one.packet in _OWN_ORBITS):
            block, name = self._packets[whole.topic].join(whole), whole.vehicle
            if not (block and "velocity" in block.fields) or (name == chief and block.packet != "orbit"):
                continue
            rows = state_rows(block.take(self._forward.rows(block)))
            if name == chief:
                self._fixes = np.vstack([self._fixes, rows])
            if f"{name}/state" not in self._history.series:
                self._counts[name] += len(rows)
                self._waiting[name] = np.vstack([self._waiting.get(name, rows[:0])[-_KEPT:], rows])
        ready = [name for name in self._waiting if self._counts[name] >= _PATIENCE and len(self._fixes)]
        return [block for name in ready if (block := self._relate(name))]

    def fixes_in(self, blocks: list[Block]) -> list[Block]:
        """Those that give the position of a vehicle that sends no `state`."""
        return [
            one
            for one in (blocks if self._facts.chief else ())
            if one.packet in _OWN_ORBITS
            and "position" in one.fields
            and f"{one.vehicle}/state" not in self._history.series
        ]

    def chief_at(self, time: Array) -> Array:
        """Its inertial states, each from the fix before it; NaN if that is too old."""
        states = np.full((len(time), 6), np.nan)
        if len(self._fixes):
            fixes = self._fixes[np.searchsorted(self._fixes[:, 0], time, side="right").clip(min=1) - 1]
            is_near = abs(time - fixes[:, 0]) <= OLDEST_FIX
            states[is_near] = propagate(fixes[is_near, 1:], (time - fixes[:, 0])[is_near])
        return states

    def _relate(self, name: str) -> Block | None:
        waiting = self._waiting.pop(name)
        if f"{name}/state" in self._history.series:
            return None
        is_due = waiting[:, 0] <= self._fixes[-1, 0]
        self._waiting[name], time = waiting[~is_due], waiting[is_due, 0]
        with np.errstate(all="ignore"):  # a wild value gives NaN, which is left out
            chiefs = between_fixes(self._fixes[:, 0], self._fixes[:, 1:], time, OLDEST_FIX)
            states = to_hill(chiefs, waiting[is_due, 1:])
        if not (is_known := np.isfinite(states).all(axis=1)).any():
            return None
        time, fields = time[is_known], {"position": states[is_known, :3], "velocity": states[is_known, 3:]}
        self._emit(Block.at(derived_topic(name, HILL_STATE), time, fields), (name,), _UNITS)
        return Block.at(f"{name}/state", time, fields)


def state_rows(block: Block) -> Array:
    """Time, position and velocity, of the rows that have them all."""
    rows = np.column_stack([block.session_time, block.fields["position"], block.fields["velocity"]])
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])
