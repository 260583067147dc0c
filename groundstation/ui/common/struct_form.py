"""A form for one table of a plan or a gain set, laid out from the plugin's own schema."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from msgspec import inspect
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QFrame, QGridLayout, QLineEdit, QTabBar, QWidget

from groundstation.commanding.upload_content import KeyPath, value_at
from groundstation.ui.common import draft_values as values
from groundstation.ui.common import schema_words as words
from groundstation.ui.common.draft_values import Draft
from groundstation.ui.common.row_table import RowTable, is_tabular
from groundstation.ui.common.widgets import Label, column, enable, row, set_tip, small_button

_LONGEST = 1_000_000  # characters
_VECTOR_ACROSS = 3  # parts on a line


class StructForm(QWidget):
    """An empty line leaves its key out, so the default applies."""

    def __init__(self, draft: Draft, base: KeyPath, fields: Sequence[inspect.Field], about: str = "") -> None:
        super().__init__()
        self.editors: dict[str, QWidget] = {}  # by their keys, with spaces between
        self._draft = draft
        self._on_board: dict[KeyPath, tuple[Label, inspect.Field]] = {}
        self._hints: dict[
            KeyPath, tuple[QLineEdit, str]
        ] = {}  # defaults that hold only if their table is given
        self._heading, grid = Label("", "faint"), QGridLayout()
        grid.setHorizontalSpacing(8)
        grid.setVerticalSpacing(5)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self._heading, 0, 3)
        self._heading.hide()
        ordered = sorted(fields, key=lambda one: not one.required)
        leaves = dict(_leaves(base, ordered))
        for line, (path, field) in enumerate(leaves.items(), start=1):
            title, tip = words.title(field), words.noted(field.type, "description") or ""
            if isinstance(words.bare(field.type), inspect.StructType):
                grid.addWidget(label := Label(title, bold=True), line, 0, 1, 4)
            elif block := _block(draft, path, field.type, title, not field.required):
                self.editors[" ".join(map(str, path[len(base) :]))] = block
                block.setContentsMargins(0, 4, 0, 4)
                grid.addWidget(block, line, 0, 1, 4)
                continue
            else:
                editor = self.editors[" ".join(map(str, path[len(base) :]))] = self._editor(path, field)
                editor.setAccessibleName(title)
                set_tip(editor, tip)
                if (
                    isinstance(editor, QLineEdit)
                    and (table := leaves.get(path[:-1]))
                    and table.default is None
                ):
                    self._hints[path] = editor, editor.placeholderText()
                self._on_board[path] = (there := Label(elide=True)), field
                there.setMaximumWidth(12 * self.fontMetrics().horizontalAdvance("0"))
                label, unit = Label(title), Label(words.unit_of(path, draft.units), "faint")
                label.setIndent(12 * (len(path) - len(base) - 1))
                for place, widget in enumerate((label, editor, unit, there)):
                    grid.addWidget(widget, line, place)
            set_tip(label, tip)
        intro = [Label(about, "faint", wrap=True)] if about else []
        self.setLayout(column(*intro, grid, None, margin=4))

    def compare(self, on_board: dict[str, Any] | None, heading: str) -> None:
        """None if it has nothing that this table could be compared with."""
        self._heading.say(heading, "faint")
        self._heading.setVisible(bool(on_board and self._on_board))
        for path, (line, hint) in self._hints.items():
            line.setPlaceholderText(hint if self._draft.get(path[:-1]) else "")
        for path, (label, field) in self._on_board.items():
            there, here = (self._words(one, path, field) for one in (on_board, self._draft.content))
            is_told = on_board and (there, here) != ("none", "none")
            label.say(there if is_told else "", "faint" if there == here else "")

    def _words(self, content: object, path: KeyPath, field: inspect.Field) -> str:
        value = value_at(content, path)
        if value is None and (path not in self._hints or value_at(content, path[:-1])):
            value = words.default_of(field)
        return words.value_words(words.named(value, field.type, self._draft.names), field.type)

    def _editor(self, path: KeyPath, field: inspect.Field) -> QWidget:
        draft, kind, default = self._draft, words.bare(field.type), words.default_of(field)
        value = draft.get(path)
        if isinstance(kind, inspect.BoolType):
            box = QCheckBox()
            box.setChecked(bool(default if value is None else value))
            box.toggled.connect(partial(draft.set, path))
            return box
        if isinstance(kind, inspect.LiteralType):
            choice, choices = QComboBox(), [*([None] if default is None else []), *kind.values]
            choice.addItems(["" if one is None else str(one) for one in choices])
            choice.setCurrentText(values.as_text(default if value is None else value, kind))
            choice.currentIndexChanged.connect(lambda place: draft.set(path, choices[place]))
            return choice
        if isinstance(kind, inspect.TupleType) and values.is_vector(kind):
            return Vector(draft, path, kind, default)
        examples = words.noted(field.type, "examples")
        hint = f"such as {values.as_text(examples[0], kind)}" if examples else values.as_text(default, kind)
        if draft.names and words.noted(words.item_of(kind) or field.type, "is_vehicle"):
            hint = f"such as {draft.names[-1]}"
        text = values.as_text(words.named(value, field.type, draft.names), kind)
        line = _line(text, "needed" if field.required else hint)
        line.textEdited.connect(lambda text: draft.set(path, values.read_text(text, field.type, draft.names)))
        return line


class Vector(QWidget):
    """A line for each part, such as x, y and z."""

    def __init__(self, draft: Draft, path: KeyPath, kind: inspect.TupleType, default: Any) -> None:
        super().__init__()
        self.lines: list[QLineEdit] = []
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)

        def read() -> None:
            texts = [line.text() for line in self.lines]
            draft.set(path, values.read_vector(texts, kind, default) if "".join(texts).strip() else None)

        for place, (name, part) in enumerate(zip(words.part_names(kind), kind.item_types, strict=True)):
            hint = values.as_text(default[place] if default else None, part)
            self.lines.append(line := _line(values.as_text(draft.get((*path, place)), part), hint))
            line.setAccessibleName(name)
            line.textEdited.connect(read)
            down, across = divmod(place, _VECTOR_ACROSS)
            grid.addWidget(Label(name, "faint"), down, 2 * across)
            grid.addWidget(line, down, 2 * across + 1)


class Pages(QWidget):
    """A tab for each item that is too much for a row: a route, a topology, a vehicle's own gains."""

    def __init__(
        self, draft: Draft, path: KeyPath, kind: inspect.Type, title: str, is_optional: bool
    ) -> None:
        super().__init__()
        self._draft, self._path, self._kind, self._is_optional = draft, path, kind, is_optional
        self._item = words.item_of(kind) or kind
        self._is_named = isinstance(words.bare(kind), inspect.DictType)
        held = draft.get(path) or ()
        self._keys: list[Any] = list(held) if self._is_named else list(range(len(held)))
        self.tabs, self.page = QTabBar(expanding=False, drawBase=False), QWidget()
        self.name = QLineEdit(placeholderText=f"{words.row_name(kind)}'s name")
        self.add, self.remove = small_button("Add"), small_button("Remove")
        self.add.clicked.connect(self._add)
        self.remove.clicked.connect(self._remove)
        self.name.textChanged.connect(self._offer)
        self.name.returnPressed.connect(self.add.click)
        self._card, self._none, heading = QFrame(), Label("none", "faint"), Label(title, bold=True)
        self._card.setProperty("card", True)
        self._body = column(self.tabs, self.page, margin=4, spacing=4)
        self._card.setLayout(self._body)
        set_tip(heading, words.noted(kind, "description") or "")
        top = row(heading, self._none, None, self.name, self.add, self.remove, spacing=4)
        self.setLayout(column(top, self._card, spacing=3))
        self.name.setVisible(self._is_named)
        self._list(0)
        self.tabs.currentChanged.connect(self._open)

    def _list(self, chosen: int) -> None:
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for key in self._keys:
            label = key if self._is_named else words.row_label(self._kind, key, self._draft.names)
            self.tabs.addTab(label.replace("&", "&&"))
        self.tabs.setCurrentIndex(min(chosen, len(self._keys) - 1))
        self.tabs.blockSignals(False)
        self._card.setVisible(bool(self._keys))
        self._none.setVisible(not self._keys)
        self._offer()
        if self._keys:
            self._open(self.tabs.currentIndex())

    def _offer(self) -> None:
        noun, name = words.row_name(self._kind).lower(), self.name.text().strip()
        is_unnamed = self._is_named and (not name or name in self._keys)
        enable(self.add, f"Type the name of another {noun} first." if is_unnamed else None, f"Add a {noun}")
        enable(self.remove, None if self._keys else "There is none.", f"Remove the {noun} that is shown")

    def _open(self, place: int) -> None:
        path, struct = (*self._path, self._keys[place]), words.bare(self._item)
        if isinstance(struct, inspect.StructType):
            page: QWidget = StructForm(self._draft, path, struct.fields)
        else:
            page = RowTable(self._draft, path, self._item, f"{words.row_name(self._item)}s", False)
        self._body.replaceWidget(self.page, page)
        self.page.hide()
        self.page.deleteLater()
        self.page = page
        chain_tabs(self.tabs, page)

    def _add(self) -> None:
        new: object = [] if is_tabular(self._item) else {}
        self._keys.append(key := self.name.text().strip() if self._is_named else len(self._keys))
        held = self._draft.get(self._path)
        self._draft.set(self._path, {**(held or {}), key: new} if self._is_named else [*(held or ()), new])
        self.name.clear()
        self._list(len(self._keys) - 1)

    def _remove(self) -> None:
        place, held = self.tabs.currentIndex(), self._draft.get(self._path)
        if self._is_named:
            (held := held or {}).pop(self._keys.pop(place), None)
        else:
            del held[place], self._keys[-1]
        self._draft.set(self._path, held if held or not self._is_optional else None)
        self._list(place)


def chain_tabs(before: QWidget, form: QWidget) -> None:
    """Tab goes from `before` through the form, which as the newest widget would otherwise come last."""
    stops = (one for one in form.findChildren(QWidget) if one.focusPolicy() & Qt.FocusPolicy.TabFocus)
    for first, second in pairwise([before, *(one for one in stops if one.window() is before.window())]):
        QWidget.setTabOrder(first, second)


def _block(draft: Draft, path: KeyPath, kind: inspect.Type, title: str, is_optional: bool) -> QWidget | None:
    """For what takes more than a line."""
    if is_tabular(kind):
        return RowTable(draft, path, kind, title, is_optional)
    item = words.item_of(kind)
    struct = item and words.bare(item)
    if item and (is_tabular(item) or (isinstance(struct, inspect.StructType) and not struct.tag)):
        return Pages(draft, path, kind, title, is_optional)
    return None


def _line(text: str, hint: str) -> QLineEdit:
    line = QLineEdit(maxLength=_LONGEST, placeholderText=hint)
    line.setText(text)
    line.setCursorPosition(0)
    line.setMinimumWidth(5 * line.fontMetrics().horizontalAdvance("0"))
    return line


def _leaves(base: KeyPath, fields: Sequence[inspect.Field]) -> Iterator[tuple[KeyPath, inspect.Field]]:
    """A table within it is followed by its own keys, which are all optional if it is."""
    for field in fields:
        yield (path := (*base, field.encode_name)), field
        if isinstance(kind := words.bare(field.type), inspect.StructType):
            yield from _leaves(path, kind.fields if field.required else list(map(_optional, kind.fields)))


def _optional(field: inspect.Field) -> inspect.Field:
    return inspect.Field(field.name, field.encode_name, field.type, False, field.default)
