"""Makes blocks of telemetry from the logs of one run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec
import numpy as np

from groundstation.column_mapping.column_map import EACH_FILE, ORBIT_FRAMES, ColumnMap, VehicleColumns
from groundstation.column_mapping.described import with_testbed
from groundstation.column_mapping.fitting import fitting_map, with_names
from groundstation.column_mapping.guess import infer_map
from groundstation.column_mapping.guess_time import TimeHint
from groundstation.column_mapping.named_columns import Log
from groundstation.column_mapping.other_columns import Channels, other_columns
from groundstation.column_mapping.row_times import DATED
from groundstation.column_mapping.split_runs import join_split_runs
from groundstation.column_mapping.vehicle_reader import VehicleReader
from groundstation.errors import UserError
from groundstation.files.progress import Progress, silent
from groundstation.flight_dynamics import ephemerides
from groundstation.flight_dynamics.ephemerides import Ephemeris
from groundstation.readers.detection import Opened, logs_in, open_logs
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.names import DERIVED, escape


@dataclass
class Imported:
    paths: list[Path]
    blocks: list[Block] = field(default_factory=list)  # one for each topic, in time order
    channels: list[Channels] = field(default_factory=list)  # likewise, of the columns with no meaning
    maps: list[ColumnMap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on how it was read, and all that was left out


@dataclass
class _Group:
    logs: list[Log]
    layout: ColumnMap
    is_guessed: bool = False


def read_logs(
    paths: Sequence[Path],
    layout: ColumnMap | None = None,
    progress: Progress = silent,
    encoding: str | None = None,
    hint: TimeHint | None = None,
    testbed: str | None = None,
) -> Imported:
    """With no `layout`, each log gets its header's map, or else a saved one that fits, or else a guess."""
    result = Imported(logs_in(paths))
    opened = list(open_logs(result.paths, layout, result.notes, progress, encoding))
    orbits, logs = (
        [one for one in opened if isinstance(one, Ephemeris)],
        [one for one in opened if isinstance(one, Opened)],
    )
    if layout:
        groups = [_Group(join_split_runs([one.log for one in logs], layout), layout)] if logs else []
    else:
        groups = list(_groups(logs, hint or TimeHint(), result.notes))
    for group in groups:
        group.layout = with_testbed(group.layout, testbed)
        if not layout:
            result.notes.append(
                f"Read {', '.join(str(log.path) for log in group.logs)} as {group.layout.name}"
            )
        result.notes += [note for log in group.logs for note in log.notes]
    try:
        return _mapped(
            groups, orbits, replace(result, blocks=[], channels=[], notes=list(result.notes)), progress
        )
    except UserError as reason:
        if not all(group.is_guessed and group.layout.vehicles for group in groups) or orbits:
            raise
        result.notes.append(f"Guessed no vehicle after all, since {str(reason).rstrip('.')}")
    plain = [replace(one, layout=msgspec.structs.replace(one.layout, vehicles={})) for one in groups]
    return _mapped(plain, [], result, progress)  # a wrong guess must not keep a log shut


def _mapped(groups: list[_Group], given: list[Ephemeris], result: Imported, progress: Progress) -> Imported:
    orbits = [*given, *(one for group in groups for one in _read_group(group, result, progress))]
    if orbits and any(block.packet == "state" for block in result.blocks):
        raise UserError("Some of these logs are orbits, and others are in a lab's axes. Import them apart.")
    if orbits:
        result.blocks = _merged(ephemerides.formation(orbits, result.notes) + result.blocks)
    needs_position = any(group.layout.vehicles and not group.is_guessed for group in groups)
    if needs_position and not any(block.packet == "state" for block in result.blocks):
        raise UserError("The logs hold no position of any vehicle. Is it the right map?")
    if not result.blocks and not result.channels:
        raise UserError(f"{result.paths[0]} holds nothing but a time.")
    return replace(result, maps=[one.layout for one in groups], notes=list(dict.fromkeys(result.notes)))


def _groups(opened: list[Opened], hint: TimeHint, notes: list[str]) -> Iterator[_Group]:
    headed = [one for one in opened if one.own_map]
    while headed and (layout := headed[0].own_map):
        own = [one.log for one in headed if one.own_map == layout]
        headed = [one for one in headed if one.own_map != layout]
        yield from (_Group([log], layout) for log in join_split_runs(own, layout))
    tables = [one.log for one in opened if not one.own_map and not one.guessed_map]
    if tables and not any(hint) and (layout := fitting_map(tables)):
        yield _Group(join_split_runs(tables, layout), layout)
        tables = []
    while tables:
        own, guesses = [log for log in tables if log.names == tables[0].names], list[str]()
        tables = [log for log in tables if log not in own]
        own = join_split_runs(own, infer_map(own[0], hint, False, guesses))
        is_alone = len(own) == 1 and len(opened) == sum(one.log.names == own[0].names for one in opened)
        yield from (_Group([log], infer_map(log, hint, not is_alone, notes), True) for log in own)
    for one in opened:
        if one.guessed_map and (layout := fitting_map([one.log])):
            yield _Group([one.log], layout)
        elif one.guessed_map:
            notes += one.guesses
            yield _Group([one.log], one.guessed_map, True)


def _read_group(group: _Group, result: Imported, progress: Progress) -> Iterator[Ephemeris]:
    """Adds the blocks and channels to `result`, except for states in orbit, which it yields."""
    layout = with_names(group.layout, group.logs[0])
    assigned = list(_assign(group.logs, layout, result.notes))
    extras = {name: _match(name, vehicle.extra_file, group.logs) for name, vehicle, _ in assigned}
    owners: dict[Log, list[str]] = {log: [] for log in group.logs}
    for log in group.logs:
        if layout.vehicles and log not in (*extras.values(), *(one for _, _, one in assigned)):
            raise UserError(f"The map has no vehicle for {log.path}: no `file` pattern matches it.")
        log.fetch(range(len(log.names)), progress)
    for given, vehicle, log in assigned:
        name = _unused_name(given, log, result)
        readers = [
            VehicleReader(name, vehicle, one, layout) for one in (log, extras[given]) if one is not None
        ]
        blocks = readers[0].read()
        blocks += readers[1].extra() if blocks and readers[1:] else []
        result.notes += [note for reader in readers for note in reader.notes]
        for one in (log, extras[given]) if blocks else ():
            if one is not None:
                owners[one].append(name)
        if blocks and layout.frame in ORBIT_FRAMES:
            blocks = [
                Block.at(one.topic, _in_utc(one.time, layout, result.notes), one.fields) for one in blocks
            ]
            yield from _orbit(name, blocks.pop(0), log, layout, result.notes)
        result.blocks += blocks
    for log, names in owners.items():
        own = [vehicle for name, vehicle, one in assigned if log in (one, extras[name])]
        wanted = [*layout.time_columns(), *(column for one in own for column in layout.time_columns(one))]
        if not group.is_guessed:  # after a guess, each column is also kept under its own name
            is_extra = log in extras.values()
            wanted += [
                column for one in own for column in (one.extra.values() if is_extra else one.columns())
            ]
        used = {index for column in wanted if (index := log.find(column)) is not None}
        holders = names or [_unused_name(log.path.stem[:80], log, result)]
        for kept in other_columns(log, layout, used, holders, result.notes):
            result.channels.append(replace(kept, time=_in_utc(kept.time, layout, result.notes)))


def _unused_name(name: str, log: Log, result: Imported) -> str:
    taken = {DERIVED, *(one.vehicle for one in result.blocks), *(one.vehicle for one in result.channels)}
    if escape(name) not in taken:
        return name
    spare = [f"{name} ({label})" for label in (log.path.stem, log.path.absolute().parent.name, len(taken))]
    free = next(one for one in spare if escape(one) not in taken)
    result.notes.append(f"Another file has {name} too, so in {log.path} it is {free}")
    return free


def _orbit(name: str, state: Block, log: Log, layout: ColumnMap, notes: list[str]) -> Iterator[Ephemeris]:
    """The Earth's angle at each row rests on its date."""
    if layout.frame == "earth-fixed" and abs(state.time[0]) < DATED:
        raise UserError(
            f"{log.path}: an Earth-fixed orbit needs its date, and its time begins at {state.time[0]:.6g} s. "
            'Give the date from which that counts in the map, as epoch = "2010-07-27 00:00".'
        )
    if abs(state.time[0]) < DATED:
        notes.append(f"{name}: its time has no date, so it is placed in 1970. The map can give its `epoch`")
    elif abs(state.time[0]) < 1e10:
        notes.append(f"{name}: its orbit begins at {np.datetime64(int(state.time[0]), 's')} UTC")
    position = state.fields["position"]
    states = np.hstack([position, state.fields.get("velocity", np.full_like(position, np.nan))])
    if (known := np.isfinite(position).all(axis=1)).any():
        yield Ephemeris(name, log.path, ORBIT_FRAMES[layout.frame], state.time[known], states[known])
    if others := state.fields.keys() - {"position", "velocity"}:
        notes.append(f"{name}: left out {' and '.join(sorted(others))}, which orbits do not keep")


def _in_utc(time: Array, layout: ColumnMap, notes: list[str]) -> Array:
    return ephemerides.in_utc(time, layout.time_system, notes) if layout.frame in ORBIT_FRAMES else time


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
    uses = Counter(tuple(vehicle.pose.position) for vehicle in named.values())
    for name, vehicle in named.items():
        if (log := own[name]) is not None:
            yield name, vehicle, log
        elif uses[tuple(vehicle.pose.position)] == 1 and first is not None:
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
