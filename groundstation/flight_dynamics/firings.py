"""When a vehicle in orbit has thrust, from whatever tells of it: its valves, its burns, or its commands."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from groundstation.commanding.command_history import Entry
from groundstation.gnc.orbit.planning import Craft
from groundstation.telemetry.block import Array
from groundstation.telemetry.queries import Rows, Table

_INSTANT = 1e-3  # s, for a burn whose length is not known


def queries(vehicle: str, start: float, end: float) -> list[Rows]:
    return [
        Rows(f"{vehicle}/thrusters", ("on_time",), start, end),
        Rows(f"{vehicle}/burn", ("dv",), start, end),
    ]


def spans(answers: Sequence[Table], commands: Iterable[Entry], vehicle: str, craft: Craft) -> Array:
    """Their starts, above their ends. `answers` are those to `queries`."""
    told = [
        told_by(packet, table.time, table.fields, craft)
        for packet, table in zip(("thrusters", "burn"), answers, strict=True)
    ]
    sent = [span for one in commands if one.vehicle == vehicle and (span := span_of(one, craft))]
    return np.hstack([*told, np.array(sent).reshape(-1, 2).T])


def span_of(command: Entry, craft: Craft) -> tuple[float, float] | None:
    """None unless it is a burn that has begun."""
    if not command.is_burn or (began := command.facts.get("began")) is None:
        return None
    due = craft.burn(began, tuple(command.facts["args"]["dv"])).end
    ended = command.facts.get("ended") or due
    return began, _INSTANT + (max(due, ended) if command.stage == "completed" else ended)


def told_by(packet: str, time: Array, fields: Mapping[str, Array], craft: Craft) -> Array:
    """As `spans`, of the rows of one packet."""
    values = fields.get({"thrusters": "on_time", "burn": "dv"}.get(packet, ""))
    if values is None or values.ndim != 2:
        return np.empty((2, 0))
    sizes = abs(np.nan_to_num(values)).max(axis=1, initial=0)
    lengths = sizes if packet == "thrusters" else sizes / craft.acceleration + _INSTANT
    return np.array([time, time + lengths])[:, sizes > 0]
