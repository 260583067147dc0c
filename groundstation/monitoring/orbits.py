"""Each deputy's mean relative elements and passive safety, once a chief sends its orbit."""

from collections.abc import Iterator

import numpy as np

from groundstation.gnc.orbit.elements import elements_of
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.gnc.orbit.motion import propagate
from groundstation.monitoring.findings import Emit, Finding, Kind
from groundstation.monitoring.rows import Forward
from groundstation.monitoring.trigger import Trigger
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.names import derived_topic, pair_subject, unescape

ALARM = "passive-safety"
_PERSISTENCE, _HYSTERESIS = 30.0, 1.02  # s; and of the keep-out radius
_INTERVAL = 10.0  # s; the elements change slowly
_OLDEST_FIX = 600.0  # s
_KEPT = 64  # fixes
_UNITS = dict.fromkeys(("da", "p", "s", "l", "e_vector", "i_vector", "safe_distance", "keep_out"), "m")
_UNITS |= dict.fromkeys(("theta", "phi"), "rad")


class OrbitChannels:
    def __init__(self, facts: Facts, emit: Emit) -> None:
        self._facts, self._emit = facts, emit
        self._forward = Forward()
        self._fixes: Array = np.empty((0, 7))  # time, then state
        self._triggers: dict[str, Trigger] = {}

    def check(self, blocks: list[Block]) -> Iterator[Finding]:
        if (chief := self._facts.chief) is None:
            return
        whole = [block for block in blocks if {"position", "velocity"} <= block.fields.keys()]
        for block in (one for one in whole if one.topic == f"{chief}/orbit"):
            self._fixes = np.vstack([self._fixes, _rows(block.take(self._forward.rows(block)))])
        for block in (one for one in whole if one.packet == "state" and one.vehicle != chief):
            block = block.take(self._forward.rows(block, _INTERVAL))
            if (flags := block.fields.get("converged")) is not None and flags.ndim == 1:
                block = block.take(flags != 0)
            if len(self._fixes) and len(rows := _rows(block)):
                yield from self._derive((chief, block.vehicle), rows)
        self._fixes = self._fixes[-_KEPT:]

    def _derive(self, pair: tuple[str, str], rows: Array) -> Iterator[Finding]:
        fixes = self._fixes[np.searchsorted(self._fixes[:, 0], rows[:, 0], side="right").clip(min=1) - 1]
        is_near = abs(rows[:, 0] - fixes[:, 0]) <= _OLDEST_FIX
        if not is_near.any():
            return
        rows, fixes = rows[is_near], fixes[is_near]
        with np.errstate(all="ignore"):  # a wild value gives NaN, which is its due
            elements = elements_of(propagate(fixes[:, 1:], rows[:, 0] - fixes[:, 0]), rows[:, 1:])
            distance = safe_distance(elements)
        da, offset, ex, ey, ix, iy = elements.T
        fields = {"da": da, "p": np.hypot(ex, ey), "s": np.hypot(ix, iy), "l": offset}
        fields |= {"theta": np.arctan2(ey, ex), "phi": np.arctan2(iy, ix), "safe_distance": distance}
        fields |= {"e_vector": elements[:, 2:4], "i_vector": elements[:, 4:]}
        keep_out, topic = (
            self._facts.number(pair[1], "keep_out"),
            derived_topic(pair_subject(*pair), "elements"),
        )
        fields |= {"keep_out": np.full(len(rows), keep_out)} if keep_out else {}
        self._emit(Block.at(topic, rows[:, 0], fields), pair, _UNITS)
        yield from self._judge(
            Kind(ALARM, pair, f"{topic}/safe_distance", "m", role="safety"), rows[:, 0], distance
        )

    def _judge(self, kind: Kind, time: Array, distance: Array) -> Iterator[Finding]:
        deputy = kind.vehicles[1]
        zone, trigger = (
            self._facts.number(deputy, "keep_out") or 0.0,
            self._triggers.setdefault(deputy, Trigger()),
        )
        was_on = trigger.is_on
        states = trigger.follow(
            time, distance < zone, distance >= _HYSTERESIS * zone, _PERSISTENCE, _PERSISTENCE
        )
        for moment, value, is_on in zip(time.tolist(), distance.tolist(), states.tolist(), strict=True):
            if is_on and value < zone:
                message = (
                    f"{unescape(deputy)} is not passively safe: {value:.1f} m, for a keep-out of {zone:g} m"
                )
                yield Finding(kind, moment, "warning", message, value, -value)
            elif was_on and not is_on:
                yield Finding(kind, moment, None)
            was_on = is_on


def _rows(block: Block) -> Array:
    rows = np.column_stack([block.session_time, block.fields["position"], block.fields["velocity"]])
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])
