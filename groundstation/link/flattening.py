"""Makes any sample into plain fields: numbers, text, and lists of numbers."""

import json
import math
from contextlib import suppress
from datetime import UTC, datetime, time
from typing import Any

import msgspec
import numpy as np

from groundstation.link.columns import NUMBER_TYPES
from groundstation.link.payloads import Sample
from groundstation.telemetry.packets import AXES, STAMPS, Meaning, meaning
from groundstation.telemetry.raw_frames import MAX_LIST, MAX_NAME, MAX_TEXT

_DEEPEST = 8  # maps within maps

_SECONDS = ("sec", "secs", "seconds", "tv_sec")
_FRACTIONS = dict.fromkeys(("nanosec", "nsec", "nsecs", "nanos", "nanoseconds", "tv_nsec"), 1e-9)
_FRACTIONS |= dict.fromkeys(("usec", "tv_usec"), 1e-6)


class Flattened:
    def __init__(self, packet: str, sample: Sample) -> None:
        self.fields: dict[str, Any] = {}
        self.remarks: list[str] = []  # on each field that has lost its meaning
        self.is_whole = True  # whether every value is in `fields`
        self._packet = packet
        for key, value in sample.items():
            self._add(_name(key), value, 0)

    def leave_out(self, name: str, reason: str) -> None:
        del self.fields[name]
        self._cut(reason)

    def _add(self, name: str, value: Any, depth: int) -> None:
        if type(value) is float and meaning(self._packet, name) is None:  # by far the most common
            self._put(name, value)
            return
        value = _unpacked(value)
        known = meaning(self._packet, name)
        if name.casefold() in STAMPS and (stamp := _stamp(value)) is not None:
            self._put(name.casefold(), stamp)
        elif known and value is not None:
            self._add_known(name, value, known, depth)
        elif isinstance(value, dict):
            self._add_parts(name, list(value.items()), depth)
        elif isinstance(value, list):
            self._add_list(name, value, depth)
        elif isinstance(value, str):
            self._add_text(name, value)
        elif isinstance(value, int) and not -(2**63) <= value < 2**64:
            self._add_text(name, str(value))
        else:
            self._put(name, value)

    def _add_known(self, name: str, value: Any, known: Meaning, depth: int) -> None:
        if known.shape == "text" and isinstance(value, str):
            self._add_text(name, value)
        elif value == []:
            return
        elif (meant := _as_meant(name, value, known)) is not None:
            self._put(name, meant)
        else:
            self.remarks.append(f"`{name}` is not {known.description}, so it is only kept, as {name}~2")
            self._add(f"{name}~2", value, depth)

    def _add_parts(self, name: str, parts: list[tuple[Any, Any]], depth: int) -> None:
        if depth >= _DEEPEST:
            self._cut(f"`{name}` is nested more than {_DEEPEST} deep")
            return
        for key, part in parts:
            self._add(_name(f"{name}.{_name(key)}"), part, depth + 1)

    def _add_list(self, name: str, values: list[Any], depth: int) -> None:
        if (numbers := _numbers_in(values)) is not None:
            if len(numbers) > MAX_LIST:
                self._cut(f"`{name}` has more than {MAX_LIST} numbers")
            self._put(name, numbers[:MAX_LIST])
        elif all(isinstance(one, str) for one in values):
            self._add_text(name, json.dumps(values, ensure_ascii=False))
        else:
            self._add_parts(name, list(enumerate(values)), depth)

    def _add_text(self, name: str, text: str) -> None:
        text = text.rstrip("\0")
        if len(text) > MAX_TEXT:
            self._cut(f"`{name}` is longer than {MAX_TEXT} characters")
        clean = text.replace("\0", "\ufffd").encode(errors="replace").decode()
        if clean != text:
            self._cut(f"`{name}` holds a NUL or invalid Unicode")
        self._put(name, clean[:MAX_TEXT])

    def _put(self, name: str, value: Any) -> None:
        if self.fields.setdefault(name, value) is not value:
            self._cut(f"two fields are called `{name}`")

    def _cut(self, remark: str) -> None:
        self.is_whole = False
        self.remarks.append(f"{remark}, so the whole of it is kept only in the message's bytes")


def _name(key: object) -> str:
    text = key.decode(errors="replace") if isinstance(key, bytes) else str(key)
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
    return text[:MAX_NAME] or "_"


def _unpacked(value: Any) -> Any:
    """What MessagePack can hold and JSON cannot, as what JSON can."""
    if isinstance(value, msgspec.msgpack.Ext):
        value = bytes(value.data)
    if isinstance(value, datetime):
        return value.timestamp()
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            if (text := value.rstrip(b"\0").decode()).isprintable() and text:
                return text
        return list(value)
    if isinstance(value, dict) and (b"nd" in value or "nd" in value):
        return _numpy_array(value)
    return value


def _numpy_array(packed: dict[Any, Any]) -> Any:
    """As msgpack-numpy writes one. Only numbers are read, since its other arrays are pickles."""
    parts = {_name(key): part for key, part in packed.items()}
    with suppress(KeyError, TypeError, ValueError, SyntaxError):
        code = _name(parts["type"])
        if len(code) <= 4 and code[1:2] in ("b", "i", "u", "f"):
            values = np.frombuffer(parts["data"], np.dtype(code))
            if values.itemsize <= 8:
                return values.tolist() if parts["nd"] and parts.get("shape") != [] else values.item()
    return packed


def _numbers_in(values: list[Any]) -> list[Any] | None:
    """A list of numbers, or a matrix row by row. None for anything else."""
    while values and all(isinstance(one, list) for one in values) and len(set(map(len, values))) == 1:
        values = [number for row in values for number in row]
    types = set(map(type, values))
    if not types <= NUMBER_TYPES:
        return None
    if int in types and max(abs(one) for one in values if type(one) is int) > 2**53:
        whole = types == {int} and (
            (min(values) >= 0 and max(values) < 2**64) or (min(values) >= -(2**63) and max(values) < 2**63)
        )
        return values if whole else None
    return values


def _as_meant(name: str, value: Any, known: Meaning) -> Any:
    """A field that the station relies on, in the form that it needs. None if it is something else."""
    if known.shape in ("text", "stamp"):
        return None
    if known.shape != "list":
        return _number(value[0] if isinstance(value, list) and len(value) == 1 else value)
    if isinstance(value, dict):
        parts = {_name(key).casefold(): part for key, part in value.items()}
        axes = AXES.get(name, "")[: len(parts)]
        value = [parts[axis] for axis in axes] if axes and set(axes) == parts.keys() else None
    if not isinstance(value, list):
        return None
    if (numbers := _numbers_in(value)) is None:
        numbers = [_number(one) for one in value]
        if None in numbers:
            return None
    if not known.takes(len(numbers)):
        return None
    return [None if one is None else float(one) for one in numbers]


def _number(value: Any) -> float | None:
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    with suppress(ValueError, OverflowError):
        return float(value) if isinstance(value, str | int) else None
    return None


def _stamp(value: Any) -> float | None:
    """A number in the clock's own unit. Dates, and stamps in two parts, are in seconds."""
    if isinstance(value, bool):
        return None
    if isinstance(value, str):
        return _stamp_in_text(value.strip("\0 \r\n"))
    if isinstance(value, list) and len(value) == 2 and all(type(one) is int for one in value):
        value = {"sec": value[0], "nanosec": value[1]}
    if not isinstance(value, dict):
        return _number(value)
    parts = {_name(key): _number(part) for key, part in value.items()}
    seconds = next((parts[key] for key in _SECONDS if key in parts), None)
    if seconds is None or not parts.keys() <= {*_SECONDS, *_FRACTIONS}:
        return None
    return seconds + sum((parts.get(key) or 0) * unit for key, unit in _FRACTIONS.items())


def _stamp_in_text(text: str) -> float | None:
    """A date with no zone is taken as UTC, and a time of day counts from midnight."""
    with suppress(ValueError):
        if text.isdecimal():
            return _number(int(text))
        return number if math.isfinite(number := float(text)) else None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    with suppress(ValueError):
        clock = time.fromisoformat(text)
        return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
    return None
