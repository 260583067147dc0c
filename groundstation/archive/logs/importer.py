"""Makes blocks of telemetry from the logs of one run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from groundstation.archive.logs import ephemerides
from groundstation.archive.logs.column_map import EACH_FILE, ORBIT_FRAMES, ColumnMap, VehicleColumns
from groundstation.archive.logs.detection import fitting_map, logs_in, open_log
from groundstation.archive.logs.ephemerides import Ephemeris
from groundstation.archive.logs.log import Log
from groundstation.archive.logs.mapping import VehicleReader
from groundstation.errors import NoMap, UserError
from groundstation.files.progress import Progress, silent
from groundstation.telemetry.block import Block
from groundstation.telemetry.names import escape


@dataclass
class Imported:
    paths: list[Path]
    blocks: list[Block] = field(default_factory=list)  # one for each topic, in time order
    maps: list[ColumnMap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on how it was read, and all that was left out


def read_logs(
    paths: Sequence[Path],
    layout: ColumnMap | None = None,
    progress: Progress = silent,
    encoding: str | None = None,
) -> Imported:
    """With no `layout`, each file's format is detected."""
    result, orbits, plain = Imported(logs_in(paths)), list[Ephemeris](), list[Log]()
    groups: list[tuple[list[Log], ColumnMap]] = []
    for path in result.paths:
        progress(f"Reading {path.name}", 0.0)
        opened = open_log(path, result.notes, encoding)
        if isinstance(opened, list):
            result.notes.append(f"Read {path} as a CCSDS OEM")
            orbits += opened
        elif opened[1] and not layout:
            groups.append(([opened[0]], opened[1]))
        else:
            plain.append(opened[0])
    if plain:
        if not (chosen := layout or fitting_map(plain)):
            raise NoMap(
                f"No known format or saved map fits {plain[0].path}, so its columns need a map. "
                "Build one with File > Import in the window, or write one and give it with --map."
            )
        groups.append((plain, chosen))
    for logs, own in groups:
        if own is not layout:
            result.notes.append(f"Read {', '.join(str(log.path) for log in logs)} as {own.name}")
        result.notes += [note for log in logs for note in log.notes]
        result.maps.append(own)
        orbits += _read_group(logs, own, result, progress)
    if orbits and any(block.packet == "state" for block in result.blocks):
        raise UserError("Some of these logs are orbits, and others are in a lab's axes. Import them apart.")
    if orbits:
        result.blocks = _merged(ephemerides.formation(orbits, result.notes) + result.blocks)
    if not any(block.packet == "state" for block in result.blocks):
        raise UserError("The logs hold no position of any vehicle. Is it the right map?")
    return result


def _read_group(
    logs: list[Log], layout: ColumnMap, result: Imported, progress: Progress
) -> Iterator[Ephemeris]:
    """Adds the blocks to `result`, except for states in orbit, which it yields."""
    assigned = list(_assign(logs, layout, result.notes))
    extras = {name: _match(name, vehicle.extra_file, logs) for name, vehicle, _ in assigned}
    for log in logs:
        own = [vehicle for _, vehicle, one in assigned if one is log]
        if not own and log not in extras.values():
            raise UserError(f"The map has no vehicle for {log.path}: no `file` pattern matches it.")
        wanted = (log.find(name) for one in own for name in (*layout.time_columns(one), *one.columns()))
        log.fetch(used := {index for index in wanted if index is not None}, progress)
        if own and (unused := [name for index, name in enumerate(log.names) if index not in used]):
            listed = ", ".join(map(str, unused[:6])) + ", …" * (len(unused) > 6)
            result.notes.append(
                f"{log.path}: left out {len(unused)} of its {len(log.names)} columns: {listed}"
            )
    for name, vehicle, log in assigned:
        other = extras[name]
        if any(block.vehicle == escape(name) for block in result.blocks):
            result.notes.append(
                f"Another file has {name} too, so in {log.path} it is {name} ({log.path.stem})"
            )
            name = f"{name} ({log.path.stem})"
        readers = [VehicleReader(name, vehicle, one, layout) for one in (log, other) if one is not None]
        blocks = readers[0].read()
        blocks += readers[1].extra() if blocks and readers[1:] else []
        result.notes += [note for reader in readers for note in reader.notes]
        if blocks and layout.frame in ORBIT_FRAMES:
            blocks = [_in_utc(block, layout.time_system) for block in blocks]
            state = blocks.pop(0)
            states = np.hstack([state.fields["position"], state.fields["velocity"]])
            if (known := np.isfinite(states).all(axis=1)).any():
                yield Ephemeris(name, log.path, ORBIT_FRAMES[layout.frame], state.time[known], states[known])
            if others := state.fields.keys() - {"position", "velocity"}:
                result.notes.append(
                    f"{name}: left out {' and '.join(sorted(others))}, which orbits do not keep"
                )
        result.blocks += blocks


def _in_utc(block: Block, system: str) -> Block:
    return Block.at(block.topic, ephemerides.in_utc(block.time, system), block.fields)


def _merged(blocks: list[Block]) -> list[Block]:
    """A vehicle in orbit has its frame, and perhaps the map's facts, as two `info` rows at one time."""
    topics: dict[str, Block] = {}
    for block in blocks:
        first = topics.get(block.topic, block)
        topics[block.topic] = replace(first, fields=first.fields | block.fields)
    return list(topics.values())


def _assign(
    logs: list[Log], layout: ColumnMap, notes: list[str]
) -> Iterator[tuple[str, VehicleColumns, Log]]:
    """Each vehicle with its log. Those that the map reads from the same columns each need their own."""
    named = {name: vehicle for name, vehicle in layout.vehicles.items() if name != EACH_FILE}
    own = {name: _match(name, vehicle.file, logs) for name, vehicle in named.items()}
    extras = [_match(name, vehicle.extra_file, logs) for name, vehicle in named.items()]
    spare = [log for log in logs if log not in (*own.values(), *extras)]
    first = next((log for log in logs if log not in extras), None)
    uses = Counter(tuple(vehicle.state.position) for vehicle in named.values())
    for name, vehicle in named.items():
        if (log := own[name]) is not None:
            yield name, vehicle, log
        elif uses[tuple(vehicle.state.position)] == 1 and first is not None:
            yield name, vehicle, first
        elif spare:
            notes.append(f"Took {spare[0].path} as the log of {name}")
            yield name, vehicle, spare.pop(0)
    stems = Counter(log.path.stem for log in spare)
    for log in spare if EACH_FILE in layout.vehicles else ():
        name = log.path.stem if stems[log.path.stem] == 1 else log.path.absolute().parent.name
        yield name, layout.vehicles[EACH_FILE], log


def _match(name: str, pattern: str | None, logs: list[Log]) -> Log | None:
    labelled = ((log, "/".join(log.path.absolute().parts[-2:]).casefold()) for log in logs)
    own = [log for log, label in labelled if pattern and fnmatchcase(label, f"*{pattern}".casefold())]
    if len(own) > 1:
        raise UserError(f"Both {own[0].path} and {own[1].path} are logs of {name}. Import one run at a time.")
    return own[0] if own else None
