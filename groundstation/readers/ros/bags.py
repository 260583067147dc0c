"""Reads the files of a bag as topics."""

import gc
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from groundstation.column_mapping.topics import Spool, Topic, TopicLog
from groundstation.errors import listing
from groundstation.files import folders
from groundstation.files.progress import Progress
from groundstation.readers.ros import storage
from groundstation.readers.ros.bag_time import set_times
from groundstation.readers.ros.message_types import TF, TRANSFORM, Decoder, Definitions, Unreadable
from groundstation.telemetry.block import Array

_AT_ONCE, _BYTES_AT_ONCE = 4096, 1 << 21  # of one topic
_MOST_FRAMES = 200  # of tf


@dataclass
class _Stream:
    topic: str
    decoder: Decoder | None
    times: list[int] = field(default_factory=list)
    payloads: list[bytes] = field(default_factory=list)
    size: int = 0


def read_bag(files: Sequence[Path], definitions: Definitions, progress: Progress) -> TopicLog:
    """Its files, in order. Each frame of tf becomes a topic, as `/tf/base_link`."""
    bag = _Bag(definitions)
    for path in files:
        bag.read(path, progress)
    return bag.finish(files[0])


class _Bag:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions, self._spool = definitions, Spool()
        self._streams: dict[storage.Channel, _Stream] = {}
        self._topics: dict[str, Topic] = {}
        self._times: dict[str, list[Array]] = {}
        self._left_out: dict[str, list[str]] = {}  # the topics, by reason
        self._undecoded = Counter[str]()
        self._notes: list[str] = []

    def read(self, path: Path, progress: Progress) -> None:
        count, doing = 0, f"Reading {path.name}"
        try:
            for channel, time, payload in _messages(path, lambda share: progress(doing, share)):
                count += 1
                stream = self._streams.get(channel) or self._open(channel)
                if stream.decoder:
                    stream.times.append(time)
                    stream.payloads.append(payload)
                    stream.size += len(payload)
                    if stream.size > _BYTES_AT_ONCE or len(stream.times) >= _AT_ONCE:
                        self._flush(stream)
        except storage.Damage as damage:
            self._notes.append(f"{path}: {damage}; kept the {count} messages before that")

    def finish(self, path: Path) -> TopicLog:
        for stream in self._streams.values():
            self._flush(stream)
            if stream.decoder and stream.decoder.cut:
                self._notes.append(
                    f"{stream.topic}: left out long lists in {listing(sorted(stream.decoder.cut))}"
                )
        for reason, topics in self._left_out.items():
            self._notes.append(f"Left out {', '.join(dict.fromkeys(topics))}: {reason}")
        for name, count in self._undecoded.items():
            self._notes.append(
                f"{name}: left out {count} messages that do not fit the definition of their type"
            )
        for name, topic in self._topics.items():
            topic.time = np.concatenate(self._times.pop(name))
        set_times(self._topics, self._notes)
        return TopicLog(path, self._topics, self._notes)

    def _open(self, channel: storage.Channel) -> _Stream:
        stream = self._streams[channel] = _Stream(f"/{channel.topic.lstrip('/')}", None)
        try:
            stream.decoder = Decoder(channel, self._definitions)
        except Unreadable as reason:
            self._left_out.setdefault(str(reason), []).append(stream.topic)
        return stream

    def _flush(self, stream: _Stream) -> None:
        if not (decoder := stream.decoder) or not stream.times:
            return
        times, payloads = stream.times, stream.payloads
        stream.times, stream.payloads, stream.size = [], [], 0
        if decoder.kind not in TF and (columns := decoder.at_once(payloads)):
            self._add(stream.topic, decoder.kind, times, columns)
            return
        gc.disable()  # messages hold no cycles, and looking for some would take as long as decoding them
        try:
            self._decode_each(stream.topic, decoder, times, payloads)
        finally:
            gc.enable()

    def _decode_each(self, topic: str, decoder: Decoder, times: list[int], payloads: list[bytes]) -> None:
        rows = [row for row in zip(times, map(decoder.decode, payloads), strict=True) if row[1] is not None]
        if len(rows) < len(times):
            self._undecoded[topic] += len(times) - len(rows)
        if decoder.kind in TF:
            self._add_transforms(topic, decoder, rows)
        elif rows:
            self._add_messages(topic, decoder, decoder.kind, rows)

    def _add_transforms(self, topic: str, decoder: Decoder, rows: list[tuple[int, Any]]) -> None:
        frames: dict[str, list[tuple[int, Any]]] = {}
        for time, message in rows:
            for one in message.transforms:
                frames.setdefault(f"{topic}/{one.child_frame_id.strip('/')}", []).append((time, one))
        for name, own in frames.items():
            if (
                name in self._topics
                or sum(one.startswith(f"{topic}/") for one in self._topics) < _MOST_FRAMES
            ):
                self._add_messages(name, decoder, TRANSFORM, own)
            else:
                self._left_out.setdefault(f"it has over {_MOST_FRAMES} frames", []).append(
                    f"the rest of {topic}"
                )

    def _add_messages(self, name: str, decoder: Decoder, kind: str, rows: list[tuple[int, Any]]) -> None:
        times, messages = zip(*rows, strict=True)
        self._add(name, kind, times, dict(decoder.columns(list(messages), kind)))

    def _add(self, name: str, kind: str, times: Sequence[int], columns: dict[str, Array]) -> None:
        if name in self._topics and self._topics[name].kind != kind:
            name = f"{name}/{kind.rpartition('/')[2]}"
        self._topics.setdefault(name, Topic(self._spool, kind)).append(len(times), columns)
        self._times.setdefault(name, []).append(np.array(times) / 1e9)


def _messages(path: Path, report: storage.Report) -> Iterator[storage.Message]:
    if path.suffix.casefold() != ".zstd":
        yield from storage.messages(path, report)
        return
    with tempfile.TemporaryDirectory(dir=folders.cache_folder()) as folder:
        with (copy := Path(folder) / path.stem).open("wb") as target:
            storage.unpack_file(path, target)
        yield from storage.messages(copy, report)
