"""Gathers the rows that a vehicle's response is judged from."""

from collections.abc import Iterable

import numpy as np

from groundstation.response.signals import Rows, Telemetry
from groundstation.telemetry.block import Block
from groundstation.telemetry.column import as_float

# The packet, the field and the width of each part of a Telemetry. A width of 0 is any.
SOURCES = (
    ("state", "position", 3),
    ("state", "attitude", 4),
    ("control", "force", 3),
    ("control", "torque", 3),
    ("thrusters", "on_time", 0),
    ("reference", "position", 3),
)


def gathered(blocks: Iterable[Block]) -> Telemetry:
    """From one vehicle's blocks, in whose states lost frames are NaN."""
    blocks, parts = list(blocks), []
    for packet, field, width in SOURCES:
        own = [one for one in blocks if one.packet == packet and _is_list(one, field)]
        width = width or (own[-1].fields[field].shape[1] if own else 1)
        own = [one for one in own if one.fields[field].shape[1] == width]
        time = np.concatenate([np.empty(0), *(one.session_time for one in own)])
        values = np.concatenate([np.empty((0, width)), *(_values(one, field) for one in own)])
        order = np.argsort(time, kind="stable")
        parts.append(Rows(time[order], values[order]).usable())
    return Telemetry(*parts)


def _is_list(block: Block, field: str) -> bool:
    return field in block.fields and block.fields[field].ndim == 2 and block.fields[field].dtype.kind != "O"


def _values(block: Block, field: str) -> np.ndarray:
    values = as_float(block.fields[field])
    if field == "attitude" and _is_list(block, "position"):
        return np.where(np.isnan(block.fields["position"][:, :1]), np.nan, values)
    if block.packet == "reference":  # which may leave the height open
        return np.where(np.isnan(values) & [False, False, True], 0.0, values)
    return values
