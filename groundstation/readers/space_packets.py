"""Reads CCSDS space packets as topics, by their XTCE definition."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from space_packet_parser import load_xtce

from groundstation.column_mapping.column_map import LENGTH_UNITS, TIME_UNITS, ColumnMap
from groundstation.column_mapping.headings import TIME_UNIT_OF
from groundstation.column_mapping.row_times import day_segmented
from groundstation.column_mapping.topics import Spool, Topic, TopicLog
from groundstation.errors import UserError, listing
from groundstation.files.progress import Progress
from groundstation.files.toml import convert
from groundstation.telemetry.block import Array

_HEADER, _HEADER_FIELDS = 6, 7  # bytes and parameters of the primary header
IDLE = 2047  # the APID of fill
_AT_ONCE = 2000  # packets
_FRAMES = {
    "earth-fixed": r"ecef|ecr\b|itrf|earth.fixed|wgs.?84",
    "inertial": r"\beci\b|j2000|eme2000|gcrf|icrf",
}
_SECONDS = r"coarse|(^|_)(time|met|sclk|sec|secs|seconds)($|_)"
Clock = Callable[[Callable[[str], Any]], Array]  # gives the time in s, from a way to read parameters


class Definition:
    """An XTCE file."""

    def __init__(self, xtce: Path) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                self.xtce: Any = load_xtce(xtce)
        except Exception as error:  # the library raises all kinds
            raise UserError(f"{xtce} cannot be read as XTCE: {error or type(error).__name__}.") from error
        self._names: dict[tuple[object, ...], str] = {}
        containers, self._root = self.xtce.containers, str(self.xtce.root_container_name)
        if self._root not in containers:
            roots = [name for name, one in containers.items() if not one.base_container_name]
            self._root = max(roots, key=lambda name: len(containers[name].inheritors), default="")

    def parse(self, content: bytes) -> tuple[str, dict[str, Any]] | None:
        """The name of its container, and its parameters; None if the definition does not fit it."""
        try:
            with warnings.catch_warnings(action="error"):  # it only warns of a packet of the wrong length
                packet = self.xtce.parse_bytes(content, root_container_name=self._root)
        except Exception:
            return None
        key = (apid := apid_of(content), *packet)
        return self._names.get(key) or self._names.setdefault(key, self._name(apid, list(packet))), packet

    def unit(self, parameter: str) -> str:
        unit = str(self.xtce.parameters[parameter].parameter_type.unit or "").casefold()
        plain = {"days": "day", "d": "day", "meters": "m", "meter": "m"}
        return plain.get(unit) or TIME_UNIT_OF.get(unit, unit)

    def _name(self, apid: int, parameters: list[str]) -> str:
        containers = self.xtce.containers

        def entries(container: Any) -> list[str]:
            base = entries(containers[container.base_container_name]) if container.base_container_name else []
            nested = (
                entries(one) if hasattr(one, "entry_list") else [one.name] for one in container.entry_list
            )
            return [*base, *(name for part in nested for name in part)]

        found = [name for name, one in containers.items() if not one.abstract and entries(one) == parameters]
        name = str(found[0]) if len(found) == 1 else f"apid{apid}"
        return f"{name}.{apid}.{len(self._names)}" if name in self._names.values() else name


def read_packets(files: Sequence[Path], xtce: Path, progress: Progress) -> tuple[TopicLog, ColumnMap]:
    """One topic for each container. With the map that the definition's own words give."""
    packets = _Packets(definition := Definition(xtce))
    for path in files:
        packets.read(path, progress)
    log = packets.finish(files[0])
    return log, infer_packet_map(log, definition)


def apid_of(content: bytes) -> int:
    return int.from_bytes(content[:2]) & IDLE


def value_of(parameter: object) -> float | str:
    if isinstance(parameter, bytes | str):
        return parameter.hex() if isinstance(parameter, bytes) else str(parameter)
    return float(parameter)  # type: ignore[arg-type]


class _Packets:
    def __init__(self, definition: Definition) -> None:
        self._definition, self._spool = definition, Spool()
        self._waiting: dict[str, list[Any]] = {}
        self._topics: dict[str, Topic] = {}
        self._unknown = Counter[int]()
        self._notes: list[str] = []

    def read(self, path: Path, progress: Progress) -> None:
        for content in (one for one in _framed(path, progress, self._notes) if apid_of(one) != IDLE):
            if (parsed := self._definition.parse(content)) is None:
                self._unknown[apid_of(content)] += 1
                continue
            name, packet = parsed
            self._waiting.setdefault(name, []).append(packet)
            if len(self._waiting[name]) >= _AT_ONCE:
                self._flush(name)

    def finish(self, path: Path) -> TopicLog:
        for name in list(self._waiting):
            self._flush(name)
        if self._unknown:
            counts = [f"{count} of APID {apid}" for apid, count in self._unknown.most_common()]
            self._notes.append(f"Left out packets that the definition does not fit: {listing(counts)}")
        for name, topic in self._topics.items():
            topic.units = {one: self._definition.unit(one) for one in topic.widths}
            numeric = [one for one in topic.widths if topic.read(one, 0, 1).dtype.kind != "O"]
            if clock := time_of(name, topic.units, numeric, self._notes):
                topic.time = clock(topic.read)
            else:
                self._notes.append(f"Guessed no time for {name}, so each packet counts as 1 s")
                topic.time = np.arange(topic.rows, dtype=float)
        return TopicLog(path, self._topics, self._notes)

    def _flush(self, name: str) -> None:
        packets, fields = self._waiting.pop(name), {}
        for field, first in packets[0].items():
            values = [packet[field] for packet in packets]
            is_text = isinstance(first, bytes | str)
            fields[field] = (
                np.array(list(map(value_of, values)), object) if is_text else np.array(values, float)
            )
        self._topics.setdefault(name, Topic(self._spool)).append(len(packets), fields)


def _framed(path: Path, progress: Progress, notes: list[str]) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        while header := file.read(_HEADER):
            start, length = file.tell() - len(header), int.from_bytes(header[4:]) + 1
            body = file.read(length)
            if header[0] >> 5 or len(body) < length:  # every packet is of version 0
                notes.append(
                    f"{path}: it is damaged or cut off at byte {start}; kept the packets before that"
                )
                return
            progress(f"Reading {path.name}", start / size)
            yield header + body


def _day_codes(units_of: dict[str, str]) -> list[list[str]]:
    """The times in a packet that are days, milliseconds of the day, and perhaps microseconds."""
    names, units = list(units_of), list(units_of.values())
    starts = [at for at in range(len(names)) if units[at : at + 2] == ["day", "ms"]]
    return [names[at : at + (3 if units[at + 2 : at + 3] == ["us"] else 2)] for at in starts]


def time_of(name: str, units: dict[str, str], numeric: list[str], notes: list[str]) -> Clock | None:
    """Of the container `name`, whose parameters have `units`."""
    if codes := _day_codes(units):
        notes.append(f"Guessed that the time of {name} is {', '.join(codes[0])}, in UTC from 1958")
        return lambda read: day_segmented([read(one) for one in codes[0]])
    fields = [one for one in list(units)[_HEADER_FIELDS:] if one in numeric]
    times = (one for one in fields if units[one] in TIME_UNITS or re.search(_SECONDS, one, re.IGNORECASE))
    if (field := next(times, None)) is None:
        return None
    parts = {field: units[field] if units[field] in TIME_UNITS else "s"}
    said, after = f"{field} in {parts[field]}", [*fields, ""][fields.index(field) + 1]
    if parts[field] == "s" and units.get(after) in ("ms", "us", "ns"):
        parts[after], said = units[after], f"{said}, with {after}"
    notes.append(f"Guessed that the time of {name} is {said}. A map can give its `epoch`")
    return lambda read: np.asarray(sum(read(one) * TIME_UNITS[unit] for one, unit in parts.items()))


def infer_packet_map(log: TopicLog, definition: Definition) -> ColumnMap:
    """An orbit, where the definition names a position, its unit and its frame."""
    content: dict[str, Any] = {"name": "CCSDS space packets"}
    for name, topic in log.topics.items():
        words = {
            one: f"{one} {definition.xtce.parameters[one].short_description or ''}" for one in topic.widths
        }
        position, velocity = (_triple(topic, words, what) for what in ("pos", "vel"))
        about = " ".join(words[one] for one in position).replace("_", " ")
        frames = [frame for frame, form in _FRAMES.items() if re.search(form, about, re.IGNORECASE)]
        if len(frames) != 1 or topic.units[position[0]] not in LENGTH_UNITS or not _day_codes(topic.units):
            continue
        state = {"position": [f"{name}:{one}" for one in position]}
        content |= {"zero_is_lost": True, "frame": frames[0], "length_unit": topic.units[position[0]]}
        if velocity and topic.units[velocity[0]] in ("m/s", "km/s"):
            state["velocity"], content["velocity_unit"] = (
                [f"{name}:{one}" for one in velocity],
                topic.units[velocity[0]],
            )
        vehicle: dict[str, Any] = {"state": state}
        order = list(topic.widths)
        for code in [
            one for one in _day_codes(topic.units) if order.index(one[0]) < order.index(position[0])
        ][-1:]:
            vehicle["time"] = [f"{name}:{one}" for one in code]  # a fix is older than its packet
            content["time_unit"] = "cds"
        content["vehicles"] = {
            re.split(r"[_ ]", definition.xtce.space_system_name or "")[0] or "sat1": vehicle
        }
        log.notes.append(f"Guessed that {', '.join(position)} is an {frames[0]} orbit")
        break
    return convert(content, ColumnMap, str(log.path))


def _triple(topic: Topic, words: dict[str, str], what: str) -> list[str]:
    for name in topic.widths:
        if (found := re.fullmatch(r"(.*)x([^x]*)", name, re.IGNORECASE)) and what in words[name].casefold():
            axes = "XYZ" if name[len(found[1])] == "X" else "xyz"
            if set(own := [f"{found[1]}{axis}{found[2]}" for axis in axes]) <= topic.widths.keys():
                return own
    return []
