"""A plan or a gain set while it is typed. What cannot be read stays in it, so that it is never lost."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec import inspect

from groundstation.commanding.upload_content import KeyPath, inline, read_inline, set_value, value_at
from groundstation.errors import UserError
from groundstation.ui.common.forms import read_number
from groundstation.ui.common.schema_words import bare, item_of, noted


class Unread(str):
    """Text in the place of a value."""

    reason = "it is empty"


@dataclass(frozen=True)
class Draft:
    content: dict[str, Any]  # edited in place
    units: Mapping[str, str]
    changed: Callable[[], None]
    names: list[str] = field(default_factory=list)  # of the vehicles, by their numbers; none if not known

    def get(self, path: KeyPath) -> Any:
        return value_at(self.content, path)

    def set(self, path: KeyPath, value: object) -> None:
        """None leaves the key out, so that its default applies."""
        set_value(self.content, path, value)
        self.changed()


def is_scalar(kind: inspect.Type) -> bool:
    return isinstance(bare(kind), inspect.FloatType | inspect.IntType | inspect.StrType | inspect.LiteralType)


def is_vector(kind: inspect.Type) -> bool:
    return isinstance(plain := bare(kind), inspect.TupleType) and all(map(is_scalar, plain.item_types))


def is_series(kind: inspect.Type) -> bool:
    """A list of single values."""
    item = item_of(kind)
    return item is not None and is_scalar(item) and not isinstance(bare(kind), inspect.DictType)


def as_text(value: object, kind: inspect.Type) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list | tuple) and is_series(kind):
        return ", ".join(as_text(one, inspect.AnyType()) for one in value)
    return inline(value)


def read_text(text: str, kind: inspect.Type, names: Sequence[str] = ()) -> object:
    """None if it is empty. What has no widget of its own is read as TOML."""
    text, plain = text.strip(), bare(kind)
    if not text or (is_scalar(kind) and not isinstance(plain, inspect.FloatType | inspect.IntType)):
        return text or None
    if is_series(kind) and (item := item_of(kind)):
        # A comma within a fraction is its decimal mark, and a name may have spaces.
        gap = {inspect.FloatType: r",?\s+|;", inspect.IntType: r"[,;\s]"}.get(type(bare(item)), "[,;]")
        values = [read_text(part, item, names) for part in re.split(gap, text) if part.strip()]
        bad = next((one for one in values if isinstance(one, Unread)), None)
        return _unread(text, bad.reason) if bad else values
    if names and noted(kind, "is_vehicle") and not text.isdigit():
        alike = [one for one in names if one == text] or [one for one in names if one.lower() == text.lower()]
        if not alike:
            return _unread(text, f"there is no {text}; there are {', '.join(names)}")
        return names.index(alike[0]) + 1
    try:
        value = (read_number if is_scalar(kind) else read_inline)(text, "")
    except UserError as error:
        return _unread(text, str(error).removeprefix(": ").rstrip("."))
    is_wild = isinstance(value, float) and not math.isfinite(value)
    return _unread(text, f"{text} is not a number") if is_wild else value


def read_vector(
    texts: Sequence[str], kind: inspect.TupleType, default: Sequence[object] | None
) -> list[object]:
    """An empty part takes its default, if it has one."""
    values = map(read_text, texts, kind.item_types)
    spare = default or [Unread()] * len(texts)
    return [other if one is None else one for one, other in zip(values, spare, strict=True)]


def unread(value: object, path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Each place that cannot be read, with the reason."""
    if isinstance(value, Unread):
        yield path, value.reason
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if not isinstance(item, float | int):
                yield from unread(item, (*path, key))


def _unread(text: str, reason: str) -> Unread:
    made = Unread(text)
    made.reason = reason
    return made
