"""A plan or a gain set as nested tables: reading and setting its values by path, and comparing two."""

import json
import tomllib
from collections.abc import Iterator
from typing import Any

from groundstation.errors import UserError

KeyPath = tuple[str | int, ...]


def value_at(content: Any, path: KeyPath) -> Any:
    """None if it is absent."""
    for key in path:
        if isinstance(content, dict):
            content = content.get(key)
        else:
            content = (
                content[key]
                if isinstance(content, list) and isinstance(key, int) and key < len(content)
                else None
            )
    return content


def set_value(content: Any, path: KeyPath, value: object) -> None:
    """None removes the key, and with it any table that is left empty."""
    key, *rest = path
    if rest:
        if isinstance(content, dict) and not isinstance(content.get(key), dict | list):
            content[key] = {}
        set_value(content[key], tuple(rest), value)
        value = content[key] if content[key] != {} else None
    if value is not None:
        content[key] = value
    elif isinstance(content, dict):
        content.pop(key, None)


def inline(value: object) -> str:
    """As TOML on one line."""
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{key} = {inline(item)}' for key, item in value.items() if item is not None)} }}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False)


def read_inline(text: str, label: str) -> Any:
    """A bare word is taken as text."""
    try:
        return (
            text
            if text.isalpha() and text not in ("true", "false")
            else tomllib.loads(f"value = {text}")["value"]
        )
    except (tomllib.TOMLDecodeError, RecursionError):
        raise UserError(f"{label}: write it as in TOML, with lists in [ ] and tables in {{ }}.") from None


def without_nulls(value: Any) -> Any:
    """TOML has none."""
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


def changes(
    old: Any, new: Any, by_row: bool = False, path: KeyPath = ()
) -> Iterator[tuple[KeyPath, Any, Any]]:
    """Each place where they differ, with both values. `by_row` also looks into tables of one length."""
    if isinstance(old, dict) and isinstance(new, dict) and old.get("kind") == new.get("kind"):
        for key in old | new:
            yield from changes(old.get(key), new.get(key), by_row, (*path, key))
    elif (
        isinstance(old, list)
        and isinstance(new, list)
        and (
            any(isinstance(item, dict) for item in (*old, *new))
            or (by_row and len(old) == len(new) and any(isinstance(item, list) for item in new))
        )
    ):
        for index in range(max(len(old), len(new))):
            yield from changes(value_at(old, (index,)), value_at(new, (index,)), by_row, (*path, index))
    elif old != new:
        yield path, old, new


def differences(old: Any, new: Any) -> Iterator[str]:
    """A line for each value that differs, as "steps #3, radius: 0.4 → 0.3"."""
    for path, before, after in changes(old, new):
        place = "".join(f" #{key + 1}" if isinstance(key, int) else f", {key}" for key in path)[2:]
        yield f"{place}: {brief(before)} → {brief(after)}"


def brief(value: object) -> str:
    if value is None:
        return "none"
    text = str(value["kind"]) if isinstance(value, dict) and "kind" in value else inline(value)
    return text if len(text) <= 40 else f"{text[:39]}…"
