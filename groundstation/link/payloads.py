"""Reads a message's bytes as samples, in the forms that publishers really send."""

import json
import re
from typing import Any

import msgspec

from groundstation.telemetry.raw_frames import MAX_LIST, MAX_NAME

Sample = dict[Any, Any]
MSGPACK_MAPS = frozenset(bytes([code]) for code in (*range(0x80, 0x90), 0xDE, 0xDF))
UNREADABLE = (msgspec.DecodeError, ValueError, RecursionError, TypeError, OverflowError)
_MSGPACK = MSGPACK_MAPS | {bytes([code]) for code in (*range(0x90, 0xA0), 0xDC, 0xDD)}
_MORE_FRAMES = 71  # the MessagePack extension code that holds a payload and the frames after it
_MOST_PADDING = 16  # NULs after MessagePack, whose own last value may be one
_TOPIC_FIRST = re.compile(
    rb"([^\x00-\x20{\[\x7f-\xff]{1,%d})[\x00-\x20]*(?=[{\[\x80-\x9f\xdc-\xdf])" % MAX_NAME
)
_C_NUMBER = re.compile(
    rb'"(?:[^"\\]|\\.)*"|([-+]?)(?:(nan(?:\(\w*\))?|1\.#(?:[QS]NAN|IND)0*)|inf(?:inity)?|1\.#INF0*)', re.I
)


class BadPayload(Exception):
    pass


def topic_and_payload(frames: list[bytes]) -> tuple[bytes, bytes]:
    """Of a message of any number of frames. Nothing is lost, so the journal can keep the two."""
    if len(frames) == 2:
        return frames[0], frames[1]
    if len(frames) > 2:
        return frames[0], msgspec.msgpack.encode(
            msgspec.msgpack.Ext(_MORE_FRAMES, msgspec.msgpack.encode(frames[1:]))
        )
    if found := _TOPIC_FIRST.match(frames[0]):
        return found[1], frames[0][found.end() :]
    return b"", frames[0]


def frames_of(payload: bytes) -> list[bytes]:
    """Those that came after the topic."""
    if b"\xc7" <= payload[:1] <= b"\xd8":
        try:
            wrapped = msgspec.msgpack.decode(payload, type=msgspec.msgpack.Ext)
            if wrapped.code == _MORE_FRAMES:
                return msgspec.msgpack.decode(wrapped.data, type=list[bytes]) or [payload]
        except UNREADABLE:
            pass
    return [payload]


def samples_of(payload: bytes) -> list[Sample]:
    """At least one. Raises BadPayload."""
    body, *more = frames_of(payload)
    content = _parse(body)
    if isinstance(content, dict):
        samples = _samples_in(content)
    elif _is_list_of_maps(content):
        samples = content
    else:
        raise BadPayload("the payload is not a MessagePack or JSON map, or a list of them")
    if not more:
        return samples
    extra = {f"frame{number}": frame for number, frame in enumerate(more, start=3)}
    if not any("timestamp" in sample for sample in samples):  # PlotJuggler's third frame
        extra["timestamp"] = extra.pop("frame3")
    return [sample | extra for sample in samples]


def _parse(body: bytes) -> Any:
    """None if it cannot be read."""
    if body[:1] in _MSGPACK:
        shortest = len(body.rstrip(b"\0"))
        for end in (len(body), *range(shortest, min(len(body), shortest + _MOST_PADDING))):
            try:
                return msgspec.msgpack.decode(body[:end])
            except UNREADABLE:
                pass
        return None
    body = body.rstrip(b"\0")
    for read in (msgspec.json.decode, _lenient_json):
        try:
            return read(body)
        except UNREADABLE:
            pass
    return None


def _lenient_json(body: bytes) -> Any:
    """Python's reader takes NaN, Infinity and a byte-order mark. C spells the first two in its own ways."""

    def spell(found: re.Match[bytes]) -> bytes:
        if found[0].startswith(b'"'):
            return found[0]
        return b"NaN" if found[2] else found[1].strip(b"+") + b"Infinity"

    return json.loads(_C_NUMBER.sub(spell, body.partition(b"\0")[0]), strict=False)


def _samples_in(message: Sample) -> list[Sample]:
    """A map may hold several samples: as a list of maps, or as a column for each field."""
    stamps = message.get("timestamp")
    if isinstance(stamps, list) and 0 < len(stamps) <= MAX_LIST:
        columns = [key for key, one in message.items() if isinstance(one, list) and len(one) == len(stamps)]
        if len(columns) > 1:
            return [message | {key: message[key][row] for key in columns} for row in range(len(stamps))]
    nests = [
        key
        for key, one in message.items()
        if _is_list_of_maps(one) and (key == "samples" or "timestamp" in one[0])
    ]
    if len(nests) == 1 and "position" not in message:
        shared = {key: one for key, one in message.items() if key != nests[0]}
        return [shared | sample for sample in message[nests[0]]]
    return [message]


def _is_list_of_maps(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(one, dict) for one in value)
