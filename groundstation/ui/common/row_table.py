"""A list of a plan or a gain set as a table: a route's points, a topology's links, who points at whom."""

from pathlib import Path
from typing import Any, NamedTuple

from msgspec import inspect
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from groundstation.commanding.upload_content import KeyPath, value_at
from groundstation.errors import UserError
from groundstation.files.delimited_lines import Sheet
from groundstation.files.delimited_table import Table
from groundstation.ui.common import schema_words as words
from groundstation.ui.common.draft_values import Draft, Unread, as_text, is_scalar, is_vector, read_text
from groundstation.ui.common.widgets import Label, choose_file, column, enable, row, set_tip, small_button

_MOST_SHOWN = 7  # rows, beyond which it scrolls


class _Column(NamedTuple):
    heading: str
    path: KeyPath  # within a row
    kind: inspect.Type
    default: Any  # Unread if it must be filled in


def is_tabular(kind: inspect.Type) -> bool:
    """Whether it is a list whose items each fit in a row."""
    if (item := words.item_of(kind)) is None or isinstance(words.bare(kind), inspect.DictType):
        return False
    if isinstance(struct := words.bare(item), inspect.StructType):
        return not struct.tag and all(is_scalar(one.type) or is_vector(one.type) for one in struct.fields)
    return is_vector(item)


class _Cells(QTableWidget):
    def __init__(self, owner: "RowTable") -> None:
        super().__init__()
        self._owner = owner

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """As in a spreadsheet, and with tabs between the cells on the clipboard."""
        clipboard, chosen = QGuiApplication.clipboard(), self.selectedItems()
        if event.matches(QKeySequence.StandardKey.Paste):
            self._owner.paste(clipboard.text())
        elif event.matches(QKeySequence.StandardKey.Copy):
            lines: dict[int, list[str]] = {}
            for item in sorted(chosen, key=lambda one: (one.row(), one.column())):
                lines.setdefault(item.row(), []).append(item.text())
            clipboard.setText("\n".join(map("\t".join, lines.values())))
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and (current := self.currentItem()):
            if self.state() != QAbstractItemView.State.EditingState:
                self.editItem(current)
        else:
            super().keyPressEvent(event)


class RowTable(QWidget):
    def __init__(
        self, draft: Draft, path: KeyPath, kind: inspect.Type, title: str, is_optional: bool
    ) -> None:
        """An optional one with no rows is left out of the content."""
        super().__init__()
        self._draft, self._path, self._kind, self._is_optional = draft, path, kind, is_optional
        self._columns = _columns(kind, path, draft)
        self.cells, self.problem = _Cells(self), Label(wrap=True)
        self.cells.setColumnCount(len(self._columns))
        self.cells.setHorizontalHeaderLabels([one.heading for one in self._columns])
        self.cells.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.cells.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.cells.setCornerButtonEnabled(False)
        self.cells.setTabKeyNavigation(False)  # or the keyboard could never leave it
        set_tip(self.cells, "Type in a cell. Ctrl+C and Ctrl+V exchange rows with a spreadsheet.")
        self.add, self.remove, self.load = map(small_button, ("Add", "Remove", "Import CSV…"))
        self.add.clicked.connect(self._add)
        self.remove.clicked.connect(self._remove)
        self.load.clicked.connect(lambda: choose_file(self, "Import rows", Path.cwd(), "csv", self._import))
        set_tip(self.add, "Add a row, after the one that is chosen")
        self._none = Label("none", "faint")
        heading = Label(title, bold=True)
        set_tip(heading, words.noted(kind, "description") or "")
        top = row(heading, self._none, None, self.load, self.add, self.remove, spacing=4)
        self.setLayout(column(top, self.cells, self.problem, spacing=3))
        self.load.setVisible(bool(words.noted(kind, "columns")))
        self._fill([self._texts(one) for one in draft.get(path) or ()])
        self.cells.itemChanged.connect(lambda: self._store(self._rows()))

    def paste(self, text: str) -> None:
        """From the chosen cell on, with as many more rows as it takes."""
        rows, top, left = self._rows(), max(self.cells.currentRow(), 0), max(self.cells.currentColumn(), 0)
        lines = [line.split("\t") for line in text.splitlines() if line.strip()]
        if (width := max(map(len, lines), default=0)) > (room := len(self._columns) - left):
            self._refuse(f"The clipboard has {width} columns, and there is room for {room}.")
            return
        rows += [self._blank() for _ in range(top + len(lines) - len(rows))]
        for texts, line in zip(rows[top:], lines, strict=False):
            texts[left : left + len(line)] = line
        self._replace(rows, top)

    def _add(self) -> None:
        rows = self._rows()
        place = self.cells.currentRow() + 1 or len(rows)
        self._replace([*rows[:place], self._blank(), *rows[place:]], place)
        self.cells.setFocus()

    def _remove(self) -> None:
        """The chosen rows, or else the last."""
        rows = self._rows()
        chosen = {one.row() for one in self.cells.selectedItems()} or {len(rows) - 1}
        self._replace([one for place, one in enumerate(rows) if place not in chosen], min(chosen))

    def _import(self, path: str) -> None:
        try:
            found = Table(Sheet(Path(path))).select(words.noted(self._kind, "columns"))
        except UserError as error:
            self._refuse(str(error).replace(path, Path(path).name))
            return
        if (most := getattr(words.bare(self._kind), "max_length", None)) and len(found) > most:
            self._refuse(f"{Path(path).name} has {len(found)} rows, and the most is {most}.")
        else:
            self._replace(list(map(self._texts, found)), 0)

    def _refuse(self, reason: str) -> None:
        self.problem.say(f"✗ {reason}", "caution")
        self.problem.show()

    def _texts(self, value: object) -> list[str]:
        cells, names = ((value_at(value, one.path), one) for one in self._columns), self._draft.names
        return [
            as_text(words.named(one.default if cell is None else cell, one.kind, names), one.kind)
            for cell, one in cells
        ]

    def _blank(self) -> list[str]:
        return self._texts(None)

    def _rows(self) -> list[list[str]]:
        places = range(len(self._columns))
        lines = ([self.cells.item(line, place) for place in places] for line in range(self.cells.rowCount()))
        return [[item.text() if item else "" for item in items] for items in lines]

    def _replace(self, rows: list[list[str]], chosen: int) -> None:
        self._fill(rows)
        self.cells.setCurrentCell(min(chosen, len(rows) - 1), 0)
        self._store(rows)

    def _fill(self, rows: list[list[str]]) -> None:
        cells = self.cells
        cells.blockSignals(True)
        cells.setRowCount(len(rows))
        labels = (words.row_label(self._kind, place, self._draft.names) for place in range(len(rows)))
        cells.setVerticalHeaderLabels([one.removeprefix("Row ") for one in labels])
        for line, texts in enumerate(rows):
            for place, text in enumerate(texts):
                cells.setItem(line, place, item := QTableWidgetItem(text))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        cells.blockSignals(False)
        height = min(len(rows), _MOST_SHOWN) * cells.verticalHeader().defaultSectionSize()
        cells.setFixedHeight(height + cells.horizontalHeader().sizeHint().height())
        cells.setVisible(bool(rows))
        self._none.setVisible(not rows)
        self.problem.hide()
        enable(
            self.remove, None if rows else "There are no rows.", "Remove the chosen rows, or else the last"
        )

    def _store(self, rows: list[list[str]]) -> None:
        self.problem.hide()
        values = list(map(self._value, rows))
        self._draft.set(self._path, values if values or not self._is_optional else None)

    def _value(self, texts: list[str]) -> object:
        names = self._draft.names
        read = (read_text(text, one.kind, names) for text, one in zip(texts, self._columns, strict=True))
        cells = [one.default if cell is None else cell for cell, one in zip(read, self._columns, strict=True)]
        if isinstance(self._columns[0].path[0], int):
            return cells
        table: dict[Any, Any] = {}
        for cell, one in zip(cells, self._columns, strict=True):
            if one.path[1:]:
                table.setdefault(one.path[0], []).append(cell)
            else:
                table[one.path[0]] = cell
        return {key: cell for key, cell in table.items() if cell is not None and cell != [None] * _size(cell)}


def _size(cell: object) -> int:
    return len(cell) if isinstance(cell, list) else 0


def _columns(kind: inspect.Type, path: KeyPath, draft: Draft) -> list[_Column]:
    def headed(name: str, within: KeyPath) -> str:
        return f"{name} ({unit})" if (unit := words.unit_of((*path, *within), draft.units)) else name

    item, found = words.bare(words.item_of(kind) or kind), []
    if isinstance(item, inspect.TupleType):
        named = words.noted(kind, "columns")
        return [
            _Column(name if named else headed(name, ()), (place,), item.item_types[place], Unread())
            for place, name in enumerate(words.part_names(item, named))
        ]
    assert isinstance(item, inspect.StructType)
    for field in item.fields:
        key, plain = field.encode_name, words.bare(field.type)
        default = Unread() if field.required else words.default_of(field)
        if isinstance(plain, inspect.TupleType):
            for place, name in enumerate(words.part_names(plain)):
                own = default[place] if isinstance(default, tuple) else default
                heading = headed(f"{words.title(field)} {name}", (key,))
                found.append(_Column(heading, (key, place), plain.item_types[place], own))
        else:
            found.append(_Column(headed(words.title(field), (key,)), (key,), field.type, default))
    return found
