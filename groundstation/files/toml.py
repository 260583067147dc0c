"""Turns TOML that people type into validated structs, with errors that name the key."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli_w
from msgspec import inspect

from groundstation.errors import BACKSLASHES, UserError
from groundstation.files.atomic_write import replacing
from groundstation.files.delimited_lines import Sheet
from groundstation.files.delimited_table import Table
from groundstation.files.text import read_text

T = TypeVar("T")
_LARGEST, _DEEPEST = 4_000_000, 32  # bytes, and levels
_BAD_ESCAPE = re.compile("Unescaped|Invalid hex value|not a Unicode scalar")
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


def read_toml(path: Path, version: int) -> dict[str, Any]:
    """The file's content without its `format_version`, which may be at most `version` and defaults to 1."""
    text, too_deep = read_text(path, most=_LARGEST), UserError(f"{path} nests deeper than {_DEEPEST} levels.")
    if _LONG_KEY.search(text.content):  # which takes the parser a time that grows with its square
        raise too_deep
    try:
        content = tomllib.loads(text.content)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        advice = " It has a no-break space; use a plain one." if "\xa0" in text.content else ""
        advice = f" {BACKSLASHES}" if _BAD_ESCAPE.search(str(error)) else advice
        advice = " It is in an unknown code page; save it as UTF-8." if text.guessed else advice
        raise UserError(f"{path} is not valid TOML: {error}.{advice}") from error
    if _is_too_deep(content):
        raise too_deep
    if text.guessed and not repr(content).isascii():
        raise UserError(f"{path} has names in an unknown code page. Save it as UTF-8.")
    found = pop_key(content, "format_version", 1)
    if type(found) is not int or found < 1:
        raise UserError(f"{path}: format_version must be a whole number from 1, not {found!r}.")
    if found > version:
        raise UserError(f"{path} has format_version {found}; this groundstation reads up to {version}.")
    return content


def write_toml(path: Path, version: int, content: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(tomli_w.dumps({"format_version": version, **content}), encoding="utf-8")


def read_settings(settings: Iterable[str], source: str) -> dict[str, Any]:
    """From `key=value` texts, as on a command line. What reads as a number becomes one."""
    values: dict[str, Any] = {}
    for setting in filter(str.strip, settings):
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or key.casefold() in values:
            raise UserError(f"{source}: `{setting}` must be key=value, with each key once.")
        try:
            values[key.casefold()] = int(text) if text.lstrip("-").isdecimal() else float(text)
        except ValueError:
            values[key.casefold()] = text
    return values


def pop_key(table: dict[str, Any], key: str, default: object = None) -> Any:
    """Removes `key`, in any letter case, and returns its value."""
    return next((table.pop(name) for name in list(table) if name.casefold() == key), default)


def convert(content: object, kind: type[T], source: object) -> T:
    """Validates `content` as a `kind`. Keys and keywords may be in any letter case.

    If `source` is a file, a field whose Meta has `extra={"columns": ...}` may name a CSV file beside it.
    """
    try:
        return msgspec.convert(
            _tidy(content, inspect.type_info(kind), "$", source.parent if isinstance(source, Path) else None),
            kind,
        )
    except msgspec.ValidationError as error:
        raise UserError(f"{source}: {_explain(str(error))}") from error


def _is_too_deep(content: object) -> bool:
    level = [content]
    for _ in range(_DEEPEST + 1):
        nests = (
            one.values() if isinstance(one, dict) else one for one in level if isinstance(one, dict | list)
        )
        level = [item for nest in nests for item in nest]
    return bool(level)


def _tidy(value: Any, info: inspect.Type, where: str, folder: Path | None) -> Any:
    """Spells keys and keywords as the schema does, and refuses unknown keys and non-finite numbers."""
    if isinstance(value, float) and not math.isfinite(value):
        raise msgspec.ValidationError(f"Expected a finite number, got {value} - at `{where}`")
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        raise msgspec.ValidationError(f"This number does not fit in 64 bits - at `{where}`")
    match info, value:
        case inspect.Metadata(extra={"columns": columns}), str() if folder:
            return Table(Sheet(folder / value)).select(columns)
        case inspect.Metadata(), _:
            return _tidy(value, info.type, where, folder)
        case inspect.UnionType(), _:
            return _tidy(value, _member(value, info, where), where, folder)
        case inspect.LiteralType(), str():
            return _spell(value, map(str, info.values), "value", where)
        case inspect.StructType(), dict():
            return _tidy_struct(value, info, where, folder)
        case inspect.DictType(), dict():
            return {
                key: _entry(item, info.value_type, f"{where}.{key}", folder) for key, item in value.items()
            }
        case _, list():
            item_type = getattr(info, "item_type", inspect.AnyType())
            return [_tidy(item, item_type, f"{where}[{index}]", folder) for index, item in enumerate(value)]
    return value


def _entry(value: Any, info: inspect.Type, where: str, folder: Path | None) -> Any:
    """Validates one entry of a table by itself, since msgspec's errors leave out the entry's key."""
    tidied = _tidy(value, info, where, folder)
    if isinstance(info := getattr(info, "type", info), inspect.StructType):  # without its Meta
        try:
            msgspec.convert(tidied, info.cls)
        except msgspec.ValidationError as error:
            reason, _, inner = str(error).partition(" - at `$")
            raise msgspec.ValidationError(f"{reason} - at `{where}{inner or '`'}") from None
    return tidied


def _tidy_struct(
    table: dict[str, Any], info: inspect.StructType, where: str, folder: Path | None
) -> dict[str, Any]:
    types = {field.encode_name: field.type for field in info.fields}
    if info.tag_field:
        types[info.tag_field] = inspect.LiteralType((str(info.tag),))
    tidied: dict[str, Any] = {}
    for key, item in table.items():
        name = _spell(key, types, "key", where)
        if name in tidied:
            raise msgspec.ValidationError(f"`{name}` is given twice - at `{where}`")
        tidied[name] = _tidy(item, types[name], f"{where}.{name}", folder)
    return tidied


def _member(value: Any, union: inspect.UnionType, where: str) -> inspect.Type:
    """The member of a union that `value` is meant as."""
    members = [member for member in union.types if not isinstance(member, inspect.NoneType)]
    structs = [member for member in members if isinstance(member, inspect.StructType)]
    if len(members) == 1:
        return members[0]
    if not (structs and isinstance(value, dict)):
        return inspect.AnyType()
    if (key := structs[0].tag_field) is None:
        return structs[0]
    tagged = {str(struct.tag): struct for struct in structs}
    tag = pop_key(dict(value), key)
    if tag is None:
        raise msgspec.ValidationError(f"`{key}` is missing; it is one of {', '.join(tagged)} - at `{where}`")
    return tagged[_spell(str(tag), tagged, key, where)]


def _spell(word: str, choices: Iterable[str], what: str, where: str) -> str:
    known = {choice.casefold(): choice for choice in choices}
    folded = word.strip().casefold()
    if folded in known:
        return known[folded]
    close = difflib.get_close_matches(folded, known, n=1)
    hint = f"did you mean `{known[close[0]]}`?" if close else f"use one of {', '.join(known.values())}"
    raise msgspec.ValidationError(f"unknown {what} `{word}`; {hint} - at `{where}`")


def _explain(message: str) -> str:
    """Puts the place first and counts from 1: `$.steps[2].radius` becomes "steps #3, radius"."""
    reason, _, where = message.partition(" - at ")
    where = re.sub(r"\[(\d+)\]", lambda match: f" #{int(match[1]) + 1}", where.strip("`$."))
    reason = reason.replace("Object missing required field", "missing key")
    for name, plain in (
        ("float", "a number"),
        ("int", "a whole number"),
        ("str", "text"),
        ("object", "a table"),
    ):
        reason = reason.replace(f"`{name}`", plain).replace(f"`{name} | null`", plain)
    return f"{where.replace('.', ', ')}: {reason}" if where else reason
