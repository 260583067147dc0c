"""Edits a plan or a gain set, beside its path, its checks, and how it differs from the one on board."""

import copy
from pathlib import Path
from typing import Any

from msgspec import inspect
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QListWidget,
    QPlainTextEdit,
    QScrollArea,
    QToolButton,
    QWidget,
)

from groundstation.commanding import content as tables
from groundstation.commanding.order_files import UploadKind, save_upload, validate
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.plugin import Testbed
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.session import Session
from groundstation.ui.struct_form import StructForm, bare
from groundstation.ui.verdict_view import VerdictView
from groundstation.ui.widgets import Label, ask, button, choose_file, column, enable, row, set_tip


class Editor(QDialog):
    saved = Signal(str)

    def __init__(
        self, parent: QWidget, session: Session, kind: UploadKind, testbed: Testbed, content: dict[str, Any],
        folder: Path,
    ) -> None:  # fmt: skip
        """`folder` is where it saves, and looks for CSV files."""
        super().__init__(parent.window())
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"Edit the {'plan' if kind == 'plan' else 'gain set'}")
        self.content, self._kept = copy.deepcopy(content), content
        self._session, self._kind, self._testbed, self._folder = session, kind, testbed, folder
        self._order: Order | None = None
        self._on_board: dict[str, Any] | None = None
        schema = inspect.type_info(getattr(testbed, kind))
        assert isinstance(schema, inspect.StructType)
        self._fields = list(schema.fields)
        self._list_key, self._kinds = next(filter(None, map(_steps, self._fields)), ("", {}))
        self._parts: list[tuple[tables.KeyPath, list[inspect.Field]]] = []
        self.sections, self._scroll = QListWidget(), QScrollArea(widgetResizable=True)
        self.sections.setMaximumWidth(170)
        self.form = StructForm(self.content, (), [], {}, self._check)
        self.adder = QComboBox(placeholderText="Add a step")
        self.adder.addItems(list(self._kinds))
        self.adder.activated.connect(self._add)
        self.tools = [
            self._tool(*one)
            for one in (("↑", "Move it up", -1), ("↓", "Move it down", 1), ("Remove", "Remove the step", 0))
        ]
        for widget in (self.adder, *self.tools):
            widget.setVisible(bool(self._kinds))
        self.view, self.validity = VerdictView(session, lambda: self._order), Label(wrap=True)
        self.view.path.setVisible(kind == "plan")
        self.changes = QPlainTextEdit(readOnly=True)
        if kind == "plan":
            self.changes.setMaximumHeight(84)
        self.save = button(
            "Save as…", lambda: choose_file(self, "Save as", folder, "toml", self._save, save=True)
        )
        self.rehearse = button("Rehearse", lambda: session.rehearse(self._order) if self._order else None)
        self.upload = button("Upload…", self._upload, primary=True)
        buttons = (self.save, self.rehearse, self.upload, button("Close", self.reject))
        for one in buttons:
            one.setAutoDefault(False)
        left = column(self.sections, self.adder, row(*self.tools, None))
        right = column(self.view, Label("Changes from what is on board", bold=True), self.changes)
        right.setStretch(0 if kind == "plan" else 2, 1)
        body = row(left, self._scroll, right, spacing=10)
        for place, share in enumerate((0, 5, 4)):
            body.setStretch(place, share)
        foot = row(self.validity, *buttons)
        foot.setStretch(0, 1)
        self.setLayout(column(body, foot, margin=12, spacing=8))
        self.sections.currentRowChanged.connect(self._open_section)
        self.view.judged.connect(self._compare)
        self._list_sections(0)
        self.resize(1080, 600)
        self.show()

    def reject(self) -> None:
        if self._kept == (self._order.args if self._order else self.content):
            super().reject()
        else:
            ask(
                self,
                "Close the editor",
                "The changes are neither saved nor uploaded.",
                {"Discard them": self.accept},
            )

    def _tool(self, text: str, tip: str, shift: int) -> QToolButton:
        tool = QToolButton()
        tool.setText(text)
        tool.setProperty("framed", True)
        set_tip(tool, tip)
        tool.clicked.connect(lambda: self._move(shift))
        return tool

    def _list_sections(self, chosen: int) -> None:
        nested = {
            one.encode_name: kind
            for one in self._fields
            if isinstance(kind := bare(one.type), inspect.StructType)
        }
        plain = [one for one in self._fields if one.encode_name not in (*nested, self._list_key)]
        titles, self._parts = ["General"], [((), plain)]
        for index, step in enumerate(self.content.get(self._list_key, ())):
            struct = self._kinds[next(step[one.tag_field] for one in self._kinds.values())]
            titles.append(f"{index + 1}  {struct.tag}")
            self._parts.append(((self._list_key, index), list(struct.fields)))
        titles += nested
        self._parts += [((key,), list(kind.fields)) for key, kind in nested.items()]
        self.sections.clear()
        self.sections.addItems(titles)
        self.sections.setCurrentRow(chosen)

    def _open_section(self, number: int) -> None:
        if number >= 0:
            self.form = StructForm(self.content, *self._parts[number], self._testbed.units, self._check)
            self._scroll.setWidget(self.form)
            for tool in self.tools:
                tool.setEnabled(len(self._parts[number][0]) == 2)
            self._check()

    def _add(self) -> None:
        """After the step that is chosen."""
        struct, steps = self._kinds[self.adder.currentText()], self.content.setdefault(self._list_key, [])
        place = min(self.sections.currentRow(), len(steps))
        steps.insert(place, {struct.tag_field: struct.tag})
        self.adder.setCurrentIndex(-1)
        self._list_sections(place + 1)

    def _move(self, shift: int) -> None:
        """No shift removes it."""
        steps, place = self.content[self._list_key], self.sections.currentRow() - 1
        step, target = steps.pop(place), min(max(place + shift, 0), len(steps))
        if shift:
            steps.insert(target, step)
        self._list_sections(min(target + 1, len(steps)))

    def _check(self) -> None:
        source, problem = self._folder / "edited", next(iter(self.form.problems.values()), None)
        try:
            if problem:
                raise UserError(problem)
            args = validate(self._kind, self._testbed, self.content, source)
        except UserError as error:
            self._order, problem = None, str(error).removeprefix(f"{source}: ")
            self.validity.say(f"✗ {problem}", "caution")
        else:
            self._order = Order(f"load_{self._kind}", tuple(self._session.targets), args)
            self.validity.say("✓ It is valid", "good")
        for one in (self.save, self.rehearse, self.upload):
            enable(one, problem)
        self.view.refresh()
        self._compare()

    def _compare(self) -> None:
        if verdict := self.view.verdict:
            self._on_board = getattr(verdict.situation.vehicle(verdict.order.vehicles[0]), self._kind)
        self.form.compare(self._on_board)
        lines = tables.differences(self._on_board, self._order.args if self._order else self.content)
        text = "\n".join(lines) or "None." if self._on_board else "What is on board is not known."
        if text != self.changes.toPlainText():
            self.changes.setPlainText(text)

    def _save(self, path: str) -> None:
        try:
            if order := self._order:
                save_upload(Path(path), self._testbed.name, tables.without_nulls(order.args))
                self._kept = order.args
                self.validity.say(f"✓ Saved as {Path(path).name}", "good")
                self.saved.emit(path)
        except UserError as error:
            self.validity.say(f"✗ {error}", "caution")

    def _upload(self) -> None:
        if order := self._order:
            Confirmation(self, self._session, order, sent=lambda: setattr(self, "_kept", order.args))


def _steps(field: inspect.Field) -> tuple[str, dict[str, inspect.StructType]] | None:
    """If the field is a list of tagged tables: its key, and their kinds by tag."""
    kind = bare(field.type)
    item = bare(kind.item_type) if isinstance(kind, inspect.ListType) else None
    members = item.types if isinstance(item, inspect.UnionType) else (item,)
    kinds = {str(one.tag): one for one in members if isinstance(one, inspect.StructType) and one.tag}
    return (field.encode_name, kinds) if kinds else None
