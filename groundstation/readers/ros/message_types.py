"""Finds the definition of a bag's message type, and turns its messages into columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

from groundstation.errors import UserError
from groundstation.files.text import read_text
from groundstation.readers.ros.storage import ZSTD, Channel, unpacked
from groundstation.readers.ros.uniform_messages import LONGEST_LIST, MOST_NESTED, PLACEHOLDER, uniform_columns
from groundstation.telemetry.block import Array

TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
TRANSFORM = "geometry_msgs/msg/TransformStamped"
_BULK = {
    "Image",
    "CompressedImage",
    "PointCloud",
    "PointCloud2",
    "OccupancyGrid",
    "CompressedVideo",
    "Octomap",
}
_DEEPEST = 12
_LACK = "the bag does not define {}. Import its .msg files with the bag"
Columns = Iterator[tuple[str, Array]]


class Unreadable(Exception):
    """Says why a topic is left out."""


class Definitions:
    """For types that a bag does not define: the user's .msg files, then `texts` by type, then ROS's own."""

    def __init__(self, files: Sequence[Path], texts: Mapping[str, str], lack: str = _LACK) -> None:
        """`lack` is what to say of a type that none of them defines."""
        self._files, self._texts, self._lack = files, texts, lack

    def find(self, kind: str) -> dict[str, Any]:
        package, _, name = kind.partition("/msg/")
        named = [path for path in self._files if path.stem == name]
        standard = _standard_types()
        if own := [path for path in named if package in path.absolute().parts] or (
            kind not in standard and named
        ):
            try:
                return get_types_from_msg(read_text(own[0])[0], kind)
            except TypesysError as error:
                raise UserError(f"{own[0]} is no message definition: {str(error)[:200]}") from error
        if kind in self._texts:
            return get_types_from_msg(self._texts[kind], kind)
        if kind in standard:
            return {kind: standard[kind]}
        raise Unreadable(self._lack.format(kind))


class Decoder:
    """Each type has a store of its own, since two topics may define one type in different ways."""

    def __init__(self, channel: Channel, definitions: Definitions) -> None:
        self.kind, self._is_cdr = channel.kind, channel.encoding == "cdr"
        self.cut: set[str] = set()  # fields that were too long to keep whole
        if channel.kind.rpartition("/")[2] in _BULK:
            raise Unreadable("images, point clouds and maps are not kept")
        if channel.encoding not in ("cdr", "ros1"):
            raise Unreadable(f"its encoding is {channel.encoding or 'not given'}, and not ROS's")
        self.store = get_typestore(Stores.EMPTY)
        try:
            self.store.register(_complete(_defined_by(channel), channel.kind, definitions))
            self.store.get_msgdef(channel.kind)
        except (TypesysError, KeyError, SyntaxError, RecursionError) as error:
            raise Unreadable(f"the definition of {channel.kind} cannot be read") from error
        self._decode = self.store.deserialize_cdr if self._is_cdr else self.store.deserialize_ros1

    def decode(self, payload: bytes) -> Any:
        """None if it does not fit the definition."""
        try:
            return self._decode(unpacked(payload) if payload.startswith(ZSTD) else payload, self.kind)
        except (SerdeError, IndexError, AssertionError, OverflowError, MemoryError):
            return None

    def at_once(self, payloads: list[bytes]) -> dict[str, Array] | None:
        """Their columns, if the messages are uniform."""
        if payloads[0].startswith(ZSTD) or self.decode(payloads[0]) is None:
            return None
        return uniform_columns(
            payloads, self.kind, self._is_cdr, lambda kind: self.store.get_msgdef(kind).fields
        )

    def columns(self, messages: list[Any], kind: str, prefix: str = "") -> Columns:
        """Each is named by its path, as `pose.position.x` or `poses[2].position.x`."""
        for name, (node, detail) in (
            self.store.get_msgdef(kind).fields if prefix.count(".") < _DEEPEST else ()
        ):
            if name == PLACEHOLDER:
                continue
            values, path = list(map(attrgetter(name), messages)), prefix + name
            if node in (Nodetype.BASE, Nodetype.NAME):
                yield from self._single(values, node, detail, path)
            else:
                yield from self._lists(values, detail[0], path)

    def _single(self, values: list[Any], node: Nodetype, detail: Any, path: str) -> Columns:
        if node == Nodetype.NAME:
            yield from self.columns(values, detail, f"{path}.")
        elif "string" in detail[0]:
            yield path, np.array(values, object)
        else:
            yield path, np.array(values, detail[0] if detail[0] in ("int64", "uint64") else float)

    def _lists(self, lists: list[Any], item: Any, path: str) -> Columns:
        lengths = np.fromiter(map(len, lists), int, len(lists))
        longest, is_numeric = int(lengths.max()), item[0] == Nodetype.BASE and "string" not in item[1][0]
        if longest > (LONGEST_LIST if is_numeric else MOST_NESTED):
            self.cut.add(re.sub(r"\[\d+\]", "[]", path))
        elif is_numeric and longest:
            table = np.full((len(lists), longest), np.nan)
            with np.errstate(invalid="ignore"):
                table[np.arange(longest) < lengths[:, None]] = np.concatenate(lists)
            yield path, table
        else:
            for place in range(longest):
                rows = np.flatnonzero(lengths > place)
                for name, values in self._single(
                    [lists[row][place] for row in rows], item[0], item[1], f"{path}[{place}]"
                ):
                    yield name, _spread(values, rows, len(lists))


def _spread(values: Array, rows: Array, count: int) -> Array:
    is_text = values.dtype.kind == "O"
    spread = np.full((count, *values.shape[1:]), "" if is_text else np.nan, object if is_text else float)
    spread[rows] = values
    return spread


@cache
def _standard_types() -> dict[str, Any]:
    return {**get_typestore(Stores.ROS2_HUMBLE).fielddefs, **get_typestore(Stores.LATEST).fielddefs}


def _defined_by(channel: Channel) -> dict[str, Any]:
    if not channel.definition.strip():
        return {}
    if not channel.is_idl:
        return get_types_from_msg(channel.definition, channel.kind)
    parts = re.split(r"^=+\nIDL: .*\n", channel.definition, flags=re.MULTILINE)
    return {kind: one for part in parts if part.strip() for kind, one in get_types_from_idl(part).items()}


def _complete(types: dict[str, Any], kind: str, definitions: Definitions) -> dict[str, Any]:
    """With every type that `kind` needs."""
    waiting, seen = [kind], set()
    while waiting:
        seen.add(name := waiting.pop())
        if name not in types:
            types |= definitions.find(name)
        for _, (node, detail) in types[name][1]:
            inner = (node, detail) if node in (Nodetype.BASE, Nodetype.NAME) else detail[0]
            if inner[0] == Nodetype.NAME and inner[1] not in seen:
                waiting.append(inner[1])
    return {name: types[name] for name in seen}
