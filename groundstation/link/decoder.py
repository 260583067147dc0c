"""Turns batches of messages into blocks. This is the only stage that works message by message.

A field that cannot be interpreted costs that field's meaning, and never the message.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import chain

import msgspec
import numpy as np

from groundstation.link.columns import Irregular, column_of
from groundstation.link.fast_json import JsonForm
from groundstation.link.fast_msgpack import Stencil
from groundstation.link.flattening import Flattened
from groundstation.link.payloads import MSGPACK_MAPS, UNREADABLE, BadPayload, Sample, frames_of, samples_of
from groundstation.link.topics import BadTopic, TopicNames, printable
from groundstation.telemetry.block import Array, Block, joined
from groundstation.telemetry.column import fits_float
from groundstation.telemetry.names import escape, unescape
from groundstation.telemetry.packets import STAMPS, meaning
from groundstation.telemetry.raw_frames import MAX_FIELDS, MAX_NAME, Frames
from groundstation.telemetry.undecoded import Unread

_WORTH_A_STENCIL, _MOST_STENCILS, _AT_ONCE = 16, 4, 1000  # messages; for one topic in a batch; messages
_LARGEST_STAMP = 1e20  # in any unit


class Decoder:
    """A block's `time` is the stamp in the vehicle's own unit, and NaN where there is none."""

    def __init__(
        self,
        keep: Callable[[Unread], None] = lambda message: None,
        tell: Callable[[str], object] = lambda remark: None,
        prefix: Callable[[], str | None] = lambda: None,
    ) -> None:
        """`keep` gets each message that could not be read in full, and `tell` each guess and each loss."""
        self._keep, self._tell = keep, tell
        self._names = TopicNames(prefix, tell)
        self._stencils: dict[str, Stencil] = {}
        self._forms: dict[str, JsonForm] = {}
        self._fields: dict[str, dict[object, str]] = defaultdict(dict)  # by topic: name as sent, and as kept
        self._count = 0
        self._msgpack = msgspec.msgpack.Decoder(dict).decode
        self._json = msgspec.json.Decoder(dict).decode

    def decode(self, frames: Frames) -> list[Block]:
        for raw, reason in frames.refused:
            self._keep(Unread(self._name_of_unread(raw), frames.until, reason, b""))
        by_topic: dict[bytes, list[int]] = defaultdict(list)
        for number, raw in enumerate(frames.topics):
            by_topic[raw].append(number)
        received = np.array(frames.received)
        blocks = []
        for raw, numbers in by_topic.items():
            if not raw:  # only a message that can be read is worth a guess at its name
                numbers = [one for one in numbers if self._samples("", frames, one)]
            try:
                topic = self._names.name(raw) if numbers else ""
            except BadTopic as error:
                for number in numbers:
                    self._keep(_unread(printable(raw), frames, number, str(error)))
                continue
            built, numbers = self._stamp(topic, frames.payloads, numbers, received)
            for start in range(0, len(numbers), _AT_ONCE):
                built += self._read(topic, frames, numbers[start : start + _AT_ONCE], received)
            blocks += joined(built)
        self._count += len(frames.topics)
        return blocks

    def _name_of_unread(self, raw: bytes) -> str:
        try:
            return self._names.name(raw) if raw else ""
        except BadTopic:
            return printable(raw)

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
            if is_new and count < _WORTH_A_STENCIL / 2:
                break
            if count:
                rows = np.array(numbers[:count])
                fields = {self._fields[topic][key]: column for key, column in columns.items()}
                blocks.append(_block(topic, fields, received[rows], rows + self._count))
            numbers, stencil = numbers[count:], None
        return blocks, numbers

    def _cut_stencil(self, topic: str, payloads: list[bytes]) -> Stencil | None:
        """From the first message, if it is plain."""
        if payloads[0][:1] not in MSGPACK_MAPS or len(set(map(len, payloads[: _WORTH_A_STENCIL // 2]))) > 1:
            return None
        try:
            columns = self._columns(topic, [self._msgpack(payloads[0])])
            return Stencil(payloads[0], self._as_sent(topic, columns))
        except (Irregular, *UNREADABLE):
            return None

    def _read(self, topic: str, frames: Frames, numbers: list[int], received: Array) -> list[Block]:
        """Plain messages are checked a column at a time. Any others are flattened one by one."""
        try:
            fields = self._plain(topic, list(map(frames.payloads.__getitem__, numbers)))
            return [_block(topic, fields, received[numbers], np.array(numbers) + self._count)]
        except (Irregular, *UNREADABLE):
            pass
        samples, places = [], []
        for number in numbers:
            own = self._flattened(topic, frames, number)
            samples += own
            places += [number + row / len(own) for row in range(len(own))]
        return self._build(topic, samples, np.array(places), received) if samples else []

    def _plain(self, topic: str, payloads: list[bytes]) -> dict[str, Array]:
        if payloads[0][:1] in MSGPACK_MAPS:
            return self._columns(topic, list(map(self._msgpack, payloads)))
        if len(payloads) < _WORTH_A_STENCIL:
            return self._columns(topic, list(map(self._json, payloads)))
        if form := self._forms.get(topic):
            with suppress(Irregular, *UNREADABLE):
                return {self._fields[topic][key]: column for key, column in form.read(payloads).items()}
            del self._forms[topic]
        columns = self._columns(topic, samples := list(map(self._json, payloads)))
        with suppress(Irregular, ValueError):  # msgspec takes no name with a quote or a backslash in it
            self._forms[topic] = JsonForm(samples[0], self._as_sent(topic, columns))
        return columns

    def _as_sent(self, topic: str, columns: dict[str, Array]) -> dict[str, Array]:
        return {str(key): columns[name] for key, name in self._fields[topic].items() if name in columns}

    def _samples(self, topic: str, frames: Frames, number: int) -> list[Sample]:
        try:
            return samples_of(frames.payloads[number])
        except BadPayload as error:
            self._keep(_unread(topic, frames, number, str(error)))
            return []

    def _flattened(self, topic: str, frames: Frames, number: int) -> list[Sample]:
        packet, names = topic.partition("/")[2], self._fields[topic]
        samples = [Flattened(packet, sample) for sample in self._samples(topic, frames, number)]
        for sample in samples:
            for key in [key for key in sample.fields if key not in names]:
                if len(names) < MAX_FIELDS:
                    names[key] = escape(key)
                else:
                    sample.leave_out(key, f"it has more than {MAX_FIELDS} fields")
        for remark in dict.fromkeys(remark for sample in samples for remark in sample.remarks):
            self._tell(f"On {unescape(topic)}, {remark}.")
        if cut := next((sample for sample in samples if not sample.is_whole), None):
            self._keep(_unread(topic, frames, number, cut.remarks[-1])._replace(is_skipped=False))
        return [sample.fields for sample in samples]

    def _build(self, topic: str, samples: list[Sample], places: Array, received: Array) -> list[Block]:
        """Where a field changes its kind, the samples are halved until each part makes one table."""
        try:
            fields = self._columns(topic, samples, is_flat=True)
        except Irregular:
            half = len(samples) // 2
            first = self._build(topic, samples[:half], places[:half], received)
            return first + self._build(topic, samples[half:], places[half:], received)
        return [_block(topic, fields, received[places.astype(int)], places + self._count)]

    def _columns(self, topic: str, samples: list[Sample], is_flat: bool = False) -> dict[str, Array]:
        keys = list(samples[0])
        try:
            if sum(map(len, samples)) != len(keys) * len(samples):
                raise KeyError
            table = {key: [sample[key] for sample in samples] for key in keys}
        except KeyError:
            keys = list(dict.fromkeys(chain.from_iterable(samples)))
            if len(keys) > MAX_FIELDS:
                raise Irregular from None
            table = {key: [sample.get(key) for sample in samples] for key in keys}
        names = self._fields[topic]
        if new := [key for key in keys if key not in names]:
            if len(names) + len(new) > MAX_FIELDS or not all(map(_is_plain_name, new)):
                raise Irregular
            names = names | {key: escape(key) for key in new}
        packet, columns = topic.partition("/")[2], {}
        for key, values in table.items():
            column = column_of(values, meaning(packet, key))
            if column is not None:
                columns[names[key]] = column
        if not is_flat and "timestamp" not in columns and any(key.casefold() in STAMPS for key in keys):
            raise Irregular
        self._fields[topic] = names
        return columns


def _block(topic: str, fields: dict[str, Array], received: Array, order: Array) -> Block:
    """A stamp stays among the fields only if `time` cannot hold it exactly."""
    time = np.full(len(received), np.nan)
    for name in STAMPS:
        if (stamps := fields.get(name)) is not None and stamps.ndim == 1 and stamps.dtype.kind != "O":
            time = stamps.astype(float, copy=False)
            if (is_wild := abs(time) >= _LARGEST_STAMP).any():
                time = np.where(is_wild, np.nan, time)
            elif stamps.dtype.kind == "f" or fits_float(stamps):
                del fields[name]
            break
    return Block(topic, time, time, received, order, fields)


def _unread(topic: str, frames: Frames, number: int, reason: str) -> Unread:
    return Unread(topic, frames.received[number], reason, b"".join(frames_of(frames.payloads[number])))


def _is_plain_name(key: object) -> bool:
    return isinstance(key, str) and 0 < len(key) <= MAX_NAME and key.isprintable()
