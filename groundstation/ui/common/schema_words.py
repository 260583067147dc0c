"""What the keys, places and values of a plan or a gain set are called, from its plugin's schema.

A key's label is its `Meta(title=...)`, or else the key as words. A title on a list's item names its rows, and
one on a tuple's item names that column. Vehicles go by name where that is known: in rows titled "Vehicle",
and for a number whose `Meta` has `extra={"is_vehicle": True}`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec import NODEFAULT, inspect

from groundstation.commanding.upload_content import KeyPath, changes, inline, value_at

# The keys that every loop shares with the gain designer.
_TITLES = {"kp": "Proportional gain, kp", "kv": "Rate gain, kv", "ki": "Integral gain, ki"}
_TITLES |= {"lq": "Or the largest welcome values, for an LQ design"}
_LONGEST = 60  # characters of a value


def bare(kind: inspect.Type) -> inspect.Type:
    """Without its constraints, and without the choice of leaving it out."""
    return list(_layers(kind))[-1]


def noted(kind: inspect.Type, key: str) -> Any:
    """What its `Meta` gives for `key`, or None."""
    notes = (one for one in _layers(kind) if isinstance(one, inspect.Metadata))
    merged = ({**(one.extra_json_schema or {}), **(one.extra or {})} for one in notes)
    return next((one[key] for one in merged if key in one), None)


def as_words(key: str) -> str:
    text = key.removesuffix("_deg").replace("_", " ")
    return text if len(text) == 1 else text[:1].upper() + text[1:]


def title(field: inspect.Field) -> str:
    return str(noted(field.type, "title") or _TITLES.get(field.encode_name) or as_words(field.encode_name))


def default_of(field: inspect.Field) -> Any:
    return None if field.default is NODEFAULT else field.default


def unit_of(path: KeyPath, units: Mapping[str, str]) -> str:
    keys = [key for key in path if isinstance(key, str)]
    given = (units.get(".".join(keys[start:])) for start in range(len(keys)))
    return next(filter(None, given), "°" if keys and keys[-1].endswith("_deg") else "")


def item_of(kind: inspect.Type) -> inspect.Type | None:
    """What a list holds, or a table with keys of the user's choice."""
    kind = bare(kind)
    if isinstance(kind, inspect.DictType):
        return kind.value_type
    return kind.item_type if isinstance(kind, inspect.ListType | inspect.VarTupleType) else None


def row_name(kind: inspect.Type) -> str:
    """What one item of a list is called."""
    return str(noted(item_of(kind) or kind, "title") or "Row")


def row_label(kind: inspect.Type, place: int, names: Sequence[str]) -> str:
    is_named = row_name(kind) == "Vehicle" and place < len(names)
    return names[place] if is_named else f"{row_name(kind)} {place + 1}"


def is_typable(name: object) -> bool:
    """Whether a vehicle's name can be told from a number, and from the next in a list."""
    return isinstance(name, str) and not name.isdigit() and not re.search(r"[,;\s]", name)


def named(value: Any, kind: inspect.Type, names: Sequence[str]) -> Any:
    """With names in the place of vehicles' numbers."""
    if not names:
        return value
    if isinstance(value, dict) and (struct := struct_of(kind, value)):
        kinds = {one.encode_name: one.type for one in struct.fields}
        return {key: named(one, kinds[key], names) if key in kinds else one for key, one in value.items()}
    if isinstance(value, list | tuple):
        plain = bare(kind)
        parts = plain.item_types if isinstance(plain, inspect.TupleType) else [item_of(kind)] * len(value)
        if len(parts) == len(value):
            return [named(one, part, names) if part else one for one, part in zip(value, parts, strict=True)]
    if type(value) is int and 0 < value <= len(names) and noted(kind, "is_vehicle"):
        return names[value - 1]
    return value


def part_names(kind: inspect.TupleType, columns: Mapping[str, str] | None = None) -> list[str]:
    """`columns` has those of a CSV file, with their units."""
    is_spatial = len(kind.item_types) <= 3 and isinstance(bare(kind.item_types[0]), inspect.FloatType)
    usual = [f"{name} ({units})" for name, units in columns.items()] if columns else "xyz" * is_spatial
    return [
        str(noted(one, "title") or (usual[place] if usual else place + 1))
        for place, one in enumerate(kind.item_types)
    ]


def about(kind: inspect.StructType) -> str:
    """The first paragraph that describes it, or what it extends."""
    owners = kind.cls.__mro__[: kind.cls.__mro__.index(msgspec.Struct)]
    text = next((one.__doc__ for one in owners if one.__doc__), "").split("\n\n")[0]
    return re.sub(r"`(\w+)`", lambda key: key[1].replace("_", " "), " ".join(text.split()))


def struct_of(kind: inspect.Type, value: object) -> inspect.StructType | None:
    """Of several, the one whose tag `value` has."""
    kind = bare(kind)
    if isinstance(kind, inspect.StructType):
        return kind
    members = map(bare, kind.types) if isinstance(kind, inspect.UnionType) else ()
    structs = (one for one in members if isinstance(one, inspect.StructType) and one.tag_field)
    return next((one for one in structs if value_at(value, (str(one.tag_field),)) == one.tag), None)


class Place(NamedTuple):
    words: str
    kind: inspect.Type
    default: Any


def locate(schema: inspect.Type, content: object, path: KeyPath, names: Sequence[str]) -> Place | None:
    """Such as "Step 3 (waypoints), Routes, Vehicle 2, Point 5, x (m)". None if there is no such place."""
    kind, default, columns = schema, None, None
    words: list[str] = []
    for key in path:
        struct, plain, item = struct_of(kind, content), bare(kind), item_of(kind)
        content = value_at(content, (key,))
        if struct and (field := next((one for one in struct.fields if one.encode_name == key), None)):
            kind, default = field.type, default_of(field)
            words.append("LQ bounds" if key == "lq" else title(field))
        elif item and isinstance(key, str):
            kind, default = item, None
            words.append(key)
        elif item and isinstance(key, int):
            tagged = struct_of(item, content)
            name = words[-1].removesuffix("s") if tagged and tagged.tag else row_name(kind)
            if words[-1].startswith(name[:-1]) and not words[-1][-1].isdigit():
                words.pop()
            is_step = tagged and tagged.tag
            words.append(f"{name} {key + 1} ({is_step})" if is_step else row_label(kind, key, names))
            kind, default, columns = item, None, noted(kind, "columns")
        elif isinstance(plain, inspect.TupleType) and isinstance(key, int) and key < len(plain.item_types):
            kind, default = plain.item_types[key], None
            words.append(part_names(plain, columns)[key])
        else:
            return None
    return Place(", ".join(words), kind, default)


def value_words(value: object, kind: inspect.Type) -> str:
    text = _in_full(value, kind)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


def change_lines(
    schema: inspect.Type, old: object, new: object, units: Mapping[str, str], names: Sequence[str]
) -> Iterator[str]:
    """Such as "Step 3 (circle), Radius: 0.4 → 0.3 m". To spell out a default is no change."""
    for path, before, after in changes(old, new, by_row=True):
        place = locate(schema, old if after is None else new, path, names) or Place(
            "", inspect.AnyType(), None
        )
        both = [place.default if one is None else one for one in (before, after)]
        before, after = msgspec.json.decode(msgspec.json.encode(both, enc_hook=str))
        if before != after and not all(one in (None, [], {}) for one in (before, after)):
            unit = unit_of(path, units) if isinstance(after, float | int | list) and after != [] else ""
            change = " → ".join(
                value_words(named(one, place.kind, names), place.kind) for one in (before, after)
            )
            yield f"{place.words or ', '.join(map(str, path))}: {change} {unit}".strip()


def problem_words(schema: inspect.Type, content: object, problem: str, names: Sequence[str]) -> str:
    """What `convert` says of a file's keys, said of the form's labels."""
    where, _, reason = problem.partition(": ") if ": " in problem else ("", "", problem)
    path: KeyPath = tuple(
        int(number) - 1 if number else key for number, key in re.findall(r"#(\d+)|([^#, ]+)", where)
    )
    if missing := re.fullmatch(r"missing key `(.+)`", reason):
        path, reason = (*path, missing[1]), "it is needed"
    elif size := re.fullmatch(r"Expected `array` of length ([<>])= (\d+)", reason):
        reason = f"it takes at {'least' if size[1] == '>' else 'most'} {size[2]}"
    place = locate(schema, content, path, names) if path else None
    return f"{place.words}: {reason}" if place else problem


def _in_full(value: object, kind: inspect.Type) -> str:
    if value is None or value in ([], {}):
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        if (struct := struct_of(kind, value)) is None:
            return ", ".join(value)
        given = (one for one in struct.fields if value.get(one.encode_name) is not None)
        said = (f"{title(one).lower()} {_in_full(value[one.encode_name], one.type)}" for one in given)
        return str(struct.tag or ", ".join(said))
    if isinstance(value, list | tuple):
        if (item := item_of(kind)) is None:
            return f"({', '.join(_in_full(one, inspect.AnyType()) for one in value)})"
        if len(value) > 3 and isinstance(value[0], list | dict):
            return f"{len(value)} rows"
        return ("; " if isinstance(value[0], dict) or item_of(item) else ", ").join(
            _in_full(one, item) for one in value
        )
    return value if isinstance(value, str) else inline(value)


def _layers(kind: inspect.Type) -> Iterator[inspect.Type]:
    yield kind
    if isinstance(kind, inspect.Metadata):
        yield from _layers(kind.type)
    elif isinstance(kind, inspect.UnionType):
        members = [one for one in kind.types if not isinstance(one, inspect.NoneType)]
        yield from _layers(members[0]) if len(members) == 1 else ()
