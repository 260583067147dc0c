"""Logs in a lab's own format, read by its plugin's Importer."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from groundstation.errors import UserError
from groundstation.plugin import Importer, Rejected, Table
from groundstation.plugin_loader import PluginFailure, catalogue
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import meaning
from groundstation.telemetry.raw_frames import MAX_FIELDS, MAX_LIST, MAX_NAME, MAX_TIMESTAMP


def importer_of(path: Path) -> tuple[str, Importer] | None:
    """With the name of its testbed."""
    found = [
        (name, one)
        for name, testbed in catalogue().testbeds.items()
        for one in testbed.importers
        if fnmatchcase(path.name.casefold(), one.pattern.casefold())
    ]
    if len(found) > 1:
        raise UserError(f"Both {found[0][1].name} and {found[1][1].name} claim {path}. Use one plugin.")
    return found[0] if found else None


def read_log(path: Path, testbed: str, importer: Importer, notes: list[str]) -> list[Block]:
    """One block for each topic, in time order. Its vehicles are marked as that testbed's."""
    if not path.is_file():
        raise UserError(f"Cannot read {path}: there is no such file.")
    notes.append(f"Read {path} as {importer.name}")
    try:
        with catalogue().guard(testbed, "importer", importers=()):
            blocks = {block.topic: block for block in _blocks(importer.read(path), notes)}
    except (Rejected, PluginFailure) as refusal:
        raise UserError(f"Cannot read {path} as {importer.name}: {str(refusal).rstrip('.')}.") from refusal
    if not blocks:
        raise UserError(f"{path} holds no rows.")
    for vehicle in dict.fromkeys(block.vehicle for block in blocks.values()):
        start = min(block.time[0] for block in blocks.values() if block.vehicle == vehicle)
        info = blocks.get(topic := f"{vehicle}/info") or Block.at(topic, np.array([start]), {})
        blocks[topic] = replace(info, fields=info.fields | {"testbed": np.full(len(info), testbed, object)})
    return list(blocks.values())


def _blocks(tables: Mapping[str, Table], notes: list[str]) -> Iterator[Block]:
    for topic, table in tables.items():
        vehicle, _, packet = topic.partition("/")
        time = np.asarray(table.time, float)
        if not (vehicle and packet and _is_name(topic)):
            raise ValueError(f"the topic {topic!r} is not vehicle/packet")
        if time.ndim != 1 or (abs(time[np.isfinite(time)]) >= MAX_TIMESTAMP).any():
            raise ValueError(f"the time of {topic} is not one column of seconds")
        if len(table.fields) > MAX_FIELDS:
            raise ValueError(f"{topic} has more than {MAX_FIELDS} fields")
        fields = {escape(name): _column(topic, name, one, len(time)) for name, one in table.fields.items()}
        timed = np.flatnonzero(np.isfinite(time))
        if len(timed) < len(time):
            notes.append(f"{topic}: kept {len(timed)} rows; left out {len(time) - len(timed)} with no time")
        if len(timed):
            block = Block.at(f"{escape(vehicle)}/{escape(packet)}", time, fields)
            yield block.take(timed[np.argsort(time[timed], kind="stable")])


def _column(topic: str, name: str, values: Array, rows: int) -> Array:
    values, known = np.asarray(values, float), meaning(topic.partition("/")[2], name)
    if not _is_name(name) or (known and known.shape == "text"):
        raise ValueError(f"{topic} cannot have numbers called {name!r}")
    is_list = known.shape == "list" if known else values.ndim > 1
    length = (known and known.length) or min(max(values.shape[-1] if values.ndim > 1 else 1, 1), MAX_LIST)
    if values.shape != (wanted := (rows, length) if is_list else (rows,)):
        raise ValueError(f"{topic}/{name} has the shape {values.shape}, and needs {wanted}")
    return values


def _is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME and text.isprintable()
