"""One ROS message type as DDS needs it, with the ways from its bytes to fields and from fields to bytes."""

import re
import time
from operator import attrgetter
from typing import Any

from cyclonedds.idl import make_idl_struct, types
from rosbags.interfaces import Nodetype

from groundstation.column_mapping.row_reader import Row
from groundstation.readers.ros.message_types import Decoder, Definitions
from groundstation.readers.ros.storage import Channel
from groundstation.readers.ros.uniform_messages import LONGEST_LIST, MOST_NESTED, PLACEHOLDER

_TIME = "builtin_interfaces/msg/Time"
_OTHERS = {"bool": bool, "string": str, "char": types.uint8, "octet": types.byte}


def ros_name(dds_type: str) -> str:
    return re.sub(r"::dds_::(.*)_$", r"::\1", dds_type).replace("::", "/")


class Undecoded:
    """What the DDS library gives for a sample. `rosbags` decodes it, as it does a bag's, and faster."""

    def __init__(self, content: bytes) -> None:
        self.content = content


class RosType:
    def __init__(self, kind: str, definitions: Definitions) -> None:
        """Raises Unreadable."""
        self.kind = kind if "/msg/" in kind else kind.replace("/", "/msg/")
        self._decoder = Decoder(Channel("", self.kind, "cdr", ""), definitions)
        self.decode = self._decoder.decode
        self._classes: dict[str, Any] = {}
        self._plans: dict[str, tuple[list[str], Any, list[tuple[str, Any]]]] = {}
        self.idl = self._idl(self.kind)
        self.idl.deserialize = Undecoded

    def fields(self, message: Any, kind: str | None = None) -> Row:
        """Each is named by its path, as in a bag."""
        names, plain, lists = self._plans.get(kind := kind or self.kind) or self._plan(kind)
        row = dict(zip(names, plain(message), strict=False))
        for path, (node, detail) in lists:
            values = attrgetter(path)(message)
            if node == Nodetype.BASE and "string" not in detail[0]:
                if 0 < len(values) <= LONGEST_LIST:
                    row[path] = values.tolist()
                continue
            for place, one in enumerate(values if len(values) <= MOST_NESTED else ()):
                own = self.fields(one, detail) if node == Nodetype.NAME else {"": one}
                row |= {f"{path}[{place}].{name}".rstrip("."): value for name, value in own.items()}
        return row

    def build(self, fields: dict[str, Any]) -> Any:
        """A message whose other fields are zero, and whose stamp is now. Raises ValueError."""
        message = self._value((Nodetype.NAME, self.kind), _nested(fields), "")
        try:
            message.serialize()
        except Exception as error:  # the library raises all kinds
            raise ValueError(f"a value does not fit {self.kind}: {error}") from error
        return message

    def _fields(self, kind: str) -> list[tuple[str, Any]]:
        return list(self._decoder.store.fielddefs[kind][1])

    def _plan(self, kind: str) -> tuple[list[str], Any, list[tuple[str, Any]]]:
        names: list[str] = []
        lists: list[tuple[str, Any]] = []

        def walk(own: str, prefix: str) -> None:
            for name, (node, detail) in self._fields(own):
                if node == Nodetype.NAME:
                    walk(detail, f"{prefix}{name}.")
                elif node != Nodetype.BASE:
                    lists.append((prefix + name, detail[0]))
                elif name != PLACEHOLDER:
                    names.append(prefix + name)

        walk(kind, "")
        self._plans[kind] = names, attrgetter(*names, "__class__", "__class__"), lists  # always a tuple
        return self._plans[kind]

    def _idl(self, kind: str) -> Any:
        if kind not in self._classes:
            package, _, name = kind.split("/")
            fields = {field: self._idl_of(*form) for field, form in self._fields(kind)}
            self._classes[kind] = make_idl_struct(f"{name}_", f"{package}::msg::dds_::{name}_", fields)
        return self._classes[kind]

    def _idl_of(self, node: Nodetype, detail: Any) -> Any:
        if node == Nodetype.NAME:
            return self._idl(detail)
        if node == Nodetype.BASE:
            name, bound = detail
            return types.bounded_str[bound] if bound else _OTHERS.get(name) or getattr(types, name)
        item, length = self._idl_of(*detail[0]), detail[1]
        if node == Nodetype.ARRAY:
            return types.array[item, length]
        return types.sequence[item, length] if length else types.sequence[item]

    def _value(self, form: Any, given: Any, path: str) -> Any:
        node, detail = form
        if node == Nodetype.BASE:
            return _single(detail[0], given, path)
        if node == Nodetype.NAME:
            if given is None and detail == _TIME and path.endswith("stamp"):
                given = dict(zip(("sec", "nanosec"), divmod(time.time_ns(), 10**9), strict=True))
            fields = dict(self._fields(detail))
            if not isinstance(given := {} if given is None else given, dict):
                raise ValueError(f"{path} has the fields {', '.join(fields)}, and is no single value")
            for name in given.keys() - fields.keys():
                raise ValueError(f"{detail} has no field `{name}`. It has {', '.join(fields)}")
            if detail == "geometry_msgs/msg/Quaternion" and not given:
                given = {"w": 1.0}
            own = {
                name: self._value(one, given.get(name), f"{path}.{name}".lstrip("."))
                for name, one in fields.items()
            }
            return self._idl(detail)(**own)
        if given is None:
            given = [None] * detail[1] if node == Nodetype.ARRAY else []
        if not isinstance(given, list) or (node == Nodetype.ARRAY and len(given) != detail[1]):
            raise ValueError(f"{path} must be a list{f' of {detail[1]}' if node == Nodetype.ARRAY else ''}")
        return [self._value(detail[0], one, path) for one in given]


def _single(kind: str, given: Any, path: str) -> Any:
    if kind == "string":
        return "" if given is None else str(given)
    if not isinstance(value := 0 if given is None else given, int | float):
        raise ValueError(f"{path} must be a number, and not {given!r}")
    if "float" in kind:
        return float(value)
    return bool(value) if kind == "bool" else round(value)


def _nested(fields: dict[str, Any]) -> dict[str, Any]:
    """`a.b` as a quoted key is the same as the table `a` with `b`."""
    result: dict[str, Any] = {}
    for path, value in fields.items():
        first, _, rest = path.partition(".")
        value = {rest: value} if rest else value
        if isinstance(value, dict):
            earlier = result.get(first)
            value = _nested({**earlier, **value} if isinstance(earlier, dict) else value)
        result[first] = value
    return result
