"""A form for one table of a plan or a gain set, laid out from the plugin's own schema."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from msgspec import NODEFAULT, inspect
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from groundstation.commanding.content import KeyPath, brief, inline, read_inline, set_value, value_at
from groundstation.errors import UserError
from groundstation.ui.forms import read_number
from groundstation.ui.widgets import Label, column, set_tip

_LONGEST = 1_000_000  # characters; a route can be long


def bare(kind: inspect.Type) -> inspect.Type:
    """Without its constraints, and without the choice of leaving it out."""
    if isinstance(kind, inspect.Metadata):
        return bare(kind.type)
    if isinstance(kind, inspect.UnionType):
        members = [one for one in kind.types if not isinstance(one, inspect.NoneType)]
        return bare(members[0]) if len(members) == 1 else kind
    return kind


class StructForm(QWidget):
    """It edits `content` in place. An empty line leaves its key out, so the default applies."""

    def __init__(
        self,
        content: dict[str, Any],
        base: KeyPath,
        fields: list[inspect.Field],
        units: Mapping[str, str],
        changed: Callable[[], None],
    ) -> None:
        super().__init__()
        self.editors: dict[str, QWidget] = {}
        self.problems: dict[str, str] = {}  # lines that cannot be read
        self._content, self._changed = content, changed
        self._on_board: dict[KeyPath, Label] = {}
        grid = QGridLayout()
        grid.setHorizontalSpacing(10)
        grid.setColumnStretch(1, 5)
        grid.setColumnStretch(3, 2)
        grid.addWidget(Label("On board", "faint"), 0, 3)
        for line, (path, field) in enumerate(_leaves(base, sorted(fields, key=_rank)), start=1):
            label, keys = " ".join(map(str, path[len(base) :])), [key for key in path if isinstance(key, str)]
            unit = next(filter(None, (units.get(".".join(keys[start:])) for start in range(len(keys)))), "")
            self.editors[label], self._on_board[path] = self._editor(path, field, label), Label(elide=True)
            for place, widget in enumerate(
                (Label(label), self.editors[label], Label(unit, "faint"), self._on_board[path])
            ):
                grid.addWidget(widget, line, place)
        layout = column(None, margin=4)
        layout.insertLayout(0, grid)
        self.setLayout(layout)

    def compare(self, on_board: dict[str, Any] | None) -> None:
        for path, label in self._on_board.items():
            there = value_at(on_board, path)
            label.say(
                "" if there is None else brief(there),
                "faint" if there == value_at(self._content, path) else "",
            )

    def _editor(self, path: KeyPath, field: inspect.Field, label: str) -> QWidget:
        kind, value = bare(field.type), value_at(self._content, path)
        default = None if field.default is NODEFAULT else field.default
        if isinstance(kind, inspect.BoolType):
            box = QCheckBox()
            box.setChecked(bool(default if value is None else value))
            box.toggled.connect(partial(self._set, path))
            return box
        if isinstance(kind, inspect.LiteralType):
            choice = QComboBox()
            choice.addItems([""] * (default is None) + list(map(str, kind.values)))
            choice.setCurrentText(str(value or default or ""))
            choice.currentTextChanged.connect(lambda text: self._set(path, text or None))
            return choice
        hint = "required" if field.required else "" if default is None else inline(default)
        line = QLineEdit(maxLength=_LONGEST, placeholderText=_example(field.type) or hint)
        set_tip(line, _example(field.type))
        line.setText("" if value in (None, []) else value if isinstance(value, str) else inline(value))
        line.setCursorPosition(0)
        line.textEdited.connect(partial(self._read, path, kind, label))
        return line

    def _read(self, path: KeyPath, kind: inspect.Type, label: str, text: str) -> None:
        text = text.strip()
        try:
            if isinstance(kind, inspect.StrType) or not text:
                value: object = text or None
            else:
                is_number = isinstance(kind, inspect.FloatType | inspect.IntType)
                value = (read_number if is_number else read_inline)(text, label)
        except UserError as error:
            self.problems[label] = str(error)
            self._changed()
        else:
            self.problems.pop(label, None)
            self._set(path, value)

    def _set(self, path: KeyPath, value: object) -> None:
        set_value(self._content, path, value)
        self._changed()


def _leaves(base: KeyPath, fields: list[inspect.Field]) -> Iterator[tuple[KeyPath, inspect.Field]]:
    for field in fields:
        kind, path = bare(field.type), (*base, field.encode_name)
        if isinstance(kind, inspect.StructType):
            yield from _leaves(
                path, [_optional(one) for one in kind.fields] if not field.required else list(kind.fields)
            )
        else:
            yield path, field


def _rank(field: inspect.Field) -> tuple[bool, bool]:
    """What must be given comes first, and optional lists last."""
    return not field.required, isinstance(bare(field.type), inspect.ListType)


def _example(kind: inspect.Type) -> str:
    for one in kind.types if isinstance(kind, inspect.UnionType) else (kind,):
        if isinstance(one, inspect.Metadata) and (examples := (one.extra_json_schema or {}).get("examples")):
            return f"such as {inline(examples[0])}"
    return ""


def _optional(field: inspect.Field) -> inspect.Field:
    return inspect.Field(field.name, field.encode_name, field.type, False, field.default)
