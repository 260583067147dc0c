"""Turns the bytes of a datagram or of a frame into messages: a struct, JSON, lines, or space packets."""

import csv
import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from groundstation.bridges.framing import Framing, packet_length
from groundstation.bridges.link_file import Bytes, LinkFile, width_of
from groundstation.bridges.messages import Health, Message
from groundstation.column_mapping.row_reader import Garbled, Row, number
from groundstation.files.delimited_lines import BLANKS, cells_of, fold, is_number, is_value, plain
from groundstation.link.flattening import Flattened
from groundstation.link.payloads import BadPayload, samples_of
from groundstation.telemetry.raw_frames import MAX_FIELDS

if TYPE_CHECKING:
    from groundstation.readers.space_packets import Clock

_AGREEING = 5  # lines in a row, for their width to become the usual one


def unnamed(place: int) -> str:
    """The field of a column with no name."""
    return f"column {place}"


class Payloads:
    def __init__(self, file: LinkFile, link: Bytes, health: Health) -> None:
        self._link, self._health, self.framing = link, health, Framing(link)
        self.struct = struct.Struct(link.layout) if link.layout else None
        self.last_unread = b""  # from which a layout can be guessed
        self._names = link.columns or [unnamed(n + 1) for n in range(width_of(link.layout or ""))]
        self._is_fixed = bool(self._names)
        self._other_width, self._agreeing = 0, 0
        self._vehicles = {str(value): name for name, value in link.names.items()}
        self._packets = SpacePackets(file, link.xtce, health) if link.xtce else None
        self._has_text = bool(set(link.layout or "") & set("csp"))

    def messages(self, content: bytes, arrival: float) -> list[Message]:
        """What cannot be read is counted."""
        try:
            if self._packets:
                return self._packets.messages(self.framing.unwrap(content), arrival)
            rows = [self._unpacked(content, self.struct)] if self.struct else self._in_text(content)
            return [self._message(row, arrival) for row in rows]
        except Garbled as reason:
            self._health.skip(str(reason))
            self.last_unread = content
            return []

    def _unpacked(self, content: bytes, layout: struct.Struct) -> Row:
        if len(content) != (size := len(self.framing.sync) + layout.size + self.framing.trailer):
            raise Garbled(f"it has {len(content)} bytes, and the layout {size}")
        values = layout.unpack(self.framing.unwrap(content))
        if self._has_text:
            values = tuple(
                one.partition(b"\0")[0].decode(errors="replace") if isinstance(one, bytes) else one
                for one in values
            )
        return dict(zip(self._names, values, strict=True))

    def _in_text(self, content: bytes) -> list[Row]:
        if (text := as_text(content)) is None:
            raise Garbled(f"its {len(content)} bytes are no text, and the link has no `layout`")
        if text.startswith("{") and (rows := _in_json(text)):  # it may span lines
            return rows
        return [row for line in text.splitlines() if line.strip() for row in self._in_line(line.strip())]

    def _in_line(self, line: str) -> list[Row]:
        if line.startswith(("{", "[{")):
            if not (rows := _in_json(line)):
                raise Garbled(f"`{line[:40]}` is not JSON")
            return rows
        try:
            cells = cells_of(line.removeprefix("[").removesuffix("]").lstrip("#% ").rstrip(",;"))
        except csv.Error as error:
            raise Garbled(str(error)) from None
        pairs = [cell.replace("=", ":", 1).partition(":") for cell in cells]
        if cells and all(key[:1].isalpha() and is_number(value) for key, _, value in pairs):
            return [{key.strip(): _cell(value) for key, _, value in pairs}]
        if not any(map(is_value, cells)):
            self._take_headings(cells, line)
            return []
        self._check_width(len(cells))
        return [dict(zip(self._names, map(_cell, cells), strict=True))]

    def _take_headings(self, cells: list[str], line: str) -> None:
        """They come before the first row, or come again."""
        if len(set(cells)) == len(cells) > 1 and all(cells) and not (self._is_fixed or self._health.received):
            self._names = cells
        elif (list(map(fold, cells)) != list(map(fold, self._names)) and not self._is_fixed) or len(
            cells
        ) != len(self._names):
            raise Garbled(f"`{line[:40]}` holds no number")

    def _check_width(self, width: int) -> None:
        if width == len(self._names):
            self._agreeing = 0
            return
        self._agreeing = self._agreeing + 1 if width == self._other_width else 1
        self._other_width = width
        is_first = not self._health.received
        if self._is_fixed or width > MAX_FIELDS or not (is_first or self._agreeing >= _AGREEING):
            raise Garbled(f"it has {width} values, and not {len(self._names) or 'so many'}")
        self._names = [unnamed(place + 1) for place in range(width)]

    def _message(self, row: Row, arrival: float) -> Message:
        for column, scale in self._link.scale.items():
            if (field := _field(row, column)) is not None:
                factor, offset = scale if isinstance(scale, tuple) else (scale, 0.0)
                value = row[field]
                is_list = isinstance(value, list)
                scaled = [number(one) * factor + offset for one in (value if is_list else [value])]
                row[field] = scaled if is_list else scaled[0]
        if self._link.split_by is None:
            return Message("", row, arrival)
        if (field := _field(row, str(self._link.split_by))) is None:
            raise Garbled(f"it has no column {self._link.split_by}, to say whose it is")
        whose = str(value := row[field]).removesuffix(".0" if isinstance(value, float) else "")
        if self._vehicles and whose not in self._vehicles:
            raise Garbled(f"`names` has no vehicle for `{whose[:40]}`")
        if not (whose and whose.isprintable() and len(whose) <= 80):
            raise Garbled(f"{whose[:40]!r} cannot be a vehicle's name")
        return Message(self._vehicles.get(whose, whose), row, arrival)


class SpacePackets:
    def __init__(self, file: LinkFile, xtce: str, health: Health) -> None:
        from groundstation.readers import space_packets  # slow to import

        self._reader, self._health = space_packets, health
        self._definition = space_packets.Definition(file.beside(xtce))
        self._clocks: dict[str, Clock | None] = {}

    def messages(self, content: bytes, arrival: float) -> list[Message]:
        messages = []
        for packet in (
            one for one in list(_packets_in(content)) if self._reader.apid_of(one) != self._reader.IDLE
        ):
            if (parsed := self._definition.parse(packet)) is None:
                self._health.skip(
                    f"the definition does not fit a packet of APID {self._reader.apid_of(packet)}"
                )
                continue
            name, row = parsed[0], {key: self._reader.value_of(one) for key, one in parsed[1].items()}
            if name not in self._clocks:
                units, notes = {key: self._definition.unit(key) for key in row}, list[str]()
                numeric = [key for key, value in row.items() if isinstance(value, float)]
                self._clocks[name] = self._reader.time_of(name, units, numeric, notes)
                for note in notes:
                    self._health.note(note)
            clock = self._clocks[name]
            messages.append(Message(name, row, arrival, float(clock(row.__getitem__)) if clock else None))
        return messages


def as_text(content: bytes) -> str | None:
    try:
        text = content.rstrip(b"\0").decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return None
    return text if text and "".join(text.split()).isprintable() else None


def guess_layouts(content: bytes) -> list[str]:
    """Those in which every value is a number of everyday size. A person must choose."""
    found = []
    for order, code, size in (("<", "d", 8), (">", "d", 8), ("<", "f", 4), (">", "f", 4)):
        if content and not len(content) % size:
            with np.errstate(all="ignore"):
                sizes = abs(np.frombuffer(content, f"{order}f{size}").astype(float))
            sizes = sizes[sizes > 0]
            if len(sizes) and sizes.max() < (1e19 if size == 8 else 1e8) and np.median(sizes) > 1e-7:
                found.append(f"{order}{len(content) // size}{code}")
    return found


def _packets_in(content: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(content) or not start:
        end = start + packet_length(content[start : start + 6])
        if end > len(content) or content[start] >> 5:  # every packet is of version 0
            raise Garbled(f"its {len(content)} bytes are not whole space packets")
        yield content[start:end]
        start = end


def _in_json(text: str) -> list[Row]:
    try:
        return [Flattened("", one).fields for one in samples_of(text.encode())]
    except BadPayload:
        return []


def _cell(text: str) -> float | str | None:
    if is_number(text):
        return float(plain(text).replace(",", "."))
    return None if text.casefold() in BLANKS else text


def _field(row: Row, column: str) -> str | None:
    if column in row:
        return column
    if column.isdecimal():
        return list(row)[int(column) - 1] if 0 < int(column) <= len(row) else None
    return next((name for name in row if fold(name) == fold(column)), None)
