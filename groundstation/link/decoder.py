"""Turns batches of messages into blocks. This is the only stage that works message by message."""

import json
from collections import defaultdict
from collections.abc import Callable
from itertools import chain, groupby
from types import NoneType
from typing import Any

import msgspec
import numpy as np

from groundstation.link.stencil import Stencil
from groundstation.telemetry import frames as limits
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.frames import Frames
from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import Meaning, meaning

_MSGPACK_MAPS = frozenset(bytes([code]) for code in (*range(0x80, 0x90), 0xDE, 0xDF))
_UNREADABLE = (msgspec.DecodeError, ValueError, RecursionError)
_WORTH_A_STENCIL, _MOST_STENCILS, _AT_ONCE = 16, 4, 1000  # messages; for one topic in a batch; messages
_NUMBERS = frozenset({float, int, bool, NoneType})


class _Irregular(Exception):
    """Some messages do not make one table. Of a single message, the text says what is wrong."""


class Decoder:
    def __init__(
        self, on_skip: Callable[[str, str], None], breathe: Callable[[], None] = lambda: None
    ) -> None:
        """`on_skip` gets the topic and the reason for each message that is left out."""
        self._on_skip, self._breathe = on_skip, breathe
        self._stencils: dict[str, Stencil] = {}
        self._topics: dict[bytes, str] = {}
        self._fields: dict[str, dict[object, str]] = defaultdict(dict)  # by topic: name as sent, and as kept
        self._count = 0
        self._msgpack = msgspec.msgpack.Decoder(dict).decode
        self._json = msgspec.json.Decoder(dict).decode

    def decode(self, frames: Frames) -> list[Block]:
        for raw, reason in frames.refused:
            self._on_skip(_printable(raw), reason)
        by_topic: dict[bytes, list[int]] = defaultdict(list)
        for number, raw in enumerate(frames.topics):
            by_topic[raw].append(number)
        received = np.array(frames.received)
        blocks = []
        for raw, numbers in by_topic.items():
            self._breathe()
            try:
                topic = self._topics.get(raw) or self._new_topic(raw)
            except _Irregular as error:
                for _ in numbers:
                    self._on_skip(_printable(raw), str(error))
                continue
            built, numbers = self._stamp(topic, frames.payloads, numbers, received)
            for start in range(0, len(numbers), _AT_ONCE):
                messages, readable = self._parse(topic, frames.payloads, numbers[start : start + _AT_ONCE])
                built += self._build(topic, messages, np.array(readable), received) if messages else []
                self._breathe()
            if built:
                self._topics[raw] = topic
            blocks += _joined(built)
        self._count += len(frames.topics)
        return blocks

    def _new_topic(self, raw: bytes) -> str:
        vehicle, _, packet = _printable(raw).partition("/")
        if not (vehicle and packet) or f"{vehicle}/{packet}".encode() != raw:
            raise _Irregular(f"the topic must be vehicle/packet, as text of up to {limits.MAX_NAME} bytes")
        if len(self._topics) >= limits.MAX_TOPICS:
            raise _Irregular(f"the session already has {limits.MAX_TOPICS} topics")
        return f"{escape(vehicle)}/{escape(packet)}"

    def _stamp(
        self, topic: str, payloads: list[bytes], numbers: list[int], received: Array
    ) -> tuple[list[Block], list[int]]:
        """The blocks that stencils make of the first messages, and the numbers of the rest."""
        blocks: list[Block] = []
        stencil = self._stencils.get(topic)
        for _ in range(_MOST_STENCILS):
            if len(numbers) < _WORTH_A_STENCIL:
                break
            own = list(map(payloads.__getitem__, numbers))
            is_new = stencil is None
            if not (stencil := stencil or self._cut_stencil(topic, own)):
                break
            self._stencils[topic] = stencil
            count, columns = stencil.read(own)
            if (is_new and count < _WORTH_A_STENCIL / 2) or not (
                abs(columns["timestamp"]) < limits.MAX_TIMESTAMP
            ).all():
                break
            if count:
                rows, time = np.array(numbers[:count]), columns.pop("timestamp")
                fields = {self._fields[topic][key]: column for key, column in columns.items()}
                blocks.append(Block(topic, time, time, received[rows], rows + self._count, fields))
            numbers, stencil = numbers[count:], None
            self._breathe()
        return blocks, numbers

    def _cut_stencil(self, topic: str, payloads: list[bytes]) -> Stencil | None:
        """From the first message, once the usual checks have passed it."""
        if payloads[0][:1] not in _MSGPACK_MAPS or len(set(map(len, payloads[: _WORTH_A_STENCIL // 2]))) > 1:
            return None
        try:
            columns = self._columns(topic, [self._msgpack(payloads[0])])
            sent = {key: columns[name] for key, name in self._fields[topic].items() if name in columns}
            return Stencil(payloads[0], {str(key): column for key, column in sent.items()})
        except (_Irregular, *_UNREADABLE):
            return None

    def _parse(self, topic: str, payloads: list[bytes], numbers: list[int]) -> tuple[list[Any], list[int]]:
        parse = self._msgpack if payloads[numbers[0]][:1] in _MSGPACK_MAPS else self._json
        try:
            return [parse(payloads[number]) for number in numbers], numbers
        except _UNREADABLE:
            pass
        messages, readable = [], []
        for number in numbers:
            payload = payloads[number]
            try:
                # Python's json also reads the NaN that Python's json writes, and a byte-order mark.
                message = self._msgpack(payload) if payload[:1] in _MSGPACK_MAPS else json.loads(payload)
            except _UNREADABLE:
                message = None
            if isinstance(message, dict):
                messages.append(message)
                readable.append(number)
            else:
                self._on_skip(topic, "the payload is not a MessagePack or JSON map")
        return messages, readable

    def _build(self, topic: str, messages: list[Any], numbers: Array, received: Array) -> list[Block]:
        """Checks whole columns at once, and halves an irregular batch until the culprit stands alone."""
        try:
            fields = self._columns(topic, messages)
        except _Irregular as error:
            if len(messages) == 1:
                self._on_skip(topic, str(error))
                return []
            half = len(messages) // 2
            first = self._build(topic, messages[:half], numbers[:half], received)
            return first + self._build(topic, messages[half:], numbers[half:], received)
        time = fields.pop("timestamp")
        return [Block(topic, time, time, received[numbers], numbers + self._count, fields)]

    def _columns(self, topic: str, messages: list[dict[Any, Any]]) -> dict[str, Array]:
        keys: list[Any] = list(messages[0])
        try:
            if sum(map(len, messages)) != len(keys) * len(messages):
                raise KeyError
            table = {key: [message[key] for message in messages] for key in keys}
        except KeyError:
            keys = list(dict.fromkeys(chain.from_iterable(messages)))
            if len(keys) > limits.MAX_FIELDS:
                raise _Irregular(f"the topic has more than {limits.MAX_FIELDS} fields") from None
            table = {key: [message.get(key) for message in messages] for key in keys}
        names = self._fields.get(topic, {})
        if new := [key for key in keys if key not in names]:
            if len(names) + len(new) > limits.MAX_FIELDS:
                raise _Irregular(f"the topic has more than {limits.MAX_FIELDS} fields")
            names = names | {key: _field_name(key) for key in new}
        packet = topic.partition("/")[2]
        columns = {}
        for key, values in table.items():
            try:
                column = _column(values, meaning(packet, key))
            except _Irregular as error:
                raise _Irregular(f"`{key}` {error}") from None
            if column is not None:
                columns[names[key]] = column
        if "timestamp" not in columns:
            raise _Irregular("it has no `timestamp`")
        if (
            bool in set(map(type, table["timestamp"]))
            or not (abs(columns["timestamp"]) < limits.MAX_TIMESTAMP).all()
        ):
            raise _Irregular(
                f"`timestamp` must be a finite number of seconds, below {limits.MAX_TIMESTAMP:g}"
            )
        self._fields[topic] = names
        return columns


def _joined(blocks: list[Block]) -> list[Block]:
    """Neighbours of the same form as one, since later stages pay by the block."""
    if len(blocks) < 2:
        return blocks
    forms = groupby(
        blocks, lambda one: [(name, own.dtype, own.shape[1:]) for name, own in one.fields.items()]
    )
    return [Block.join(list(run)) for _, run in forms]


def _printable(raw: bytes) -> str:
    text = raw[: limits.MAX_NAME].decode(errors="replace")
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)


def _field_name(key: object) -> str:
    if not (isinstance(key, str) and 0 < len(key) <= limits.MAX_NAME and key.isprintable()):
        raise _Irregular(f"a field's name must be text of up to {limits.MAX_NAME} characters")
    return escape(key)


def _column(values: list[Any], known: Meaning | None) -> Array | None:
    """One field of many messages as an array, or None if it is null or empty in all."""
    types = set(map(type, values))
    if types == {NoneType}:
        return None
    if types <= _NUMBERS:
        shape, column = "number", _numbers(values, types)
    elif types <= {str, NoneType}:
        shape, column = "text", _texts(values)
    elif types <= {list, NoneType}:
        shape, column = "list", _lists(values, NoneType in types)
    else:
        raise _Irregular("must be a number, a boolean, text or a list of numbers")
    if known is None:
        return column if column.size else None
    expected = "number" if known.shape == "count" else known.shape
    if shape != expected or (known.length and column.shape[1] != known.length):
        wanted = f"a list of {known.length or ''} numbers".replace("  ", " ")
        raise _Irregular("must be " + {"number": "a number", "text": "text", "list": wanted}[expected])
    if not column.size:
        return None
    return column.astype(float, copy=False) if known.shape in ("number", "list") else column


def _numbers(values: list[Any], types: set[type]) -> Array:
    try:
        if types <= {int, bool}:
            try:
                return np.array(values, np.int64)
            except OverflowError:
                return np.array(values, np.uint64)
        column = np.array(values, float)
    except OverflowError:
        raise _Irregular("does not fit in 64 bits") from None
    if (
        int in types
        and (abs(column) >= 2**53).any()
        and any(type(v) is int and abs(v) > 2**53 for v in values)
    ):
        raise _Irregular("mixes fractions with whole numbers too large to keep exactly beside them")
    return column


def _texts(values: list[Any]) -> Array:
    for text in set(values) - {None}:
        if len(text) > limits.MAX_TEXT:
            raise _Irregular(f"is longer than {limits.MAX_TEXT} characters")
        if "\x00" in text or text.encode(errors="replace").decode() != text:
            raise _Irregular("holds a NUL or invalid Unicode")
    return np.array([text or "" for text in values], object)


def _lists(values: list[Any], some_absent: bool) -> Array:
    lengths = set(map(len, (value for value in values if value is not None) if some_absent else values))
    length = max(lengths)
    if length > limits.MAX_LIST:
        raise _Irregular(f"has more than {limits.MAX_LIST} numbers")
    if len(lengths) > 1:
        raise _Irregular("changes its length")
    if some_absent:
        values = [[None] * length if value is None else value for value in values]
    flat = list(chain.from_iterable(values))
    types = set(map(type, flat))
    if not types <= _NUMBERS:
        raise _Irregular("must hold only numbers")
    return _numbers(flat, types).reshape(len(values), length)
