"""Edits a plan or a gain set, beside its path, its checks, and how it differs from the one on board."""

import copy
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect
from msgspec.structs import replace
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QListWidget,
    QPlainTextEdit,
    QScrollArea,
    QToolButton,
    QWidget,
)

from groundstation.commanding import upload_content as tables
from groundstation.commanding.order_files import UploadKind, save_upload, validate
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.order_checks.look_ahead import Ahead
from groundstation.plugin import Testbed
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.common import schema_words as words
from groundstation.ui.common.draft_values import Draft, unread
from groundstation.ui.common.forms import Dialog
from groundstation.ui.common.struct_form import StructForm, chain_tabs
from groundstation.ui.common.widgets import Label, Tone, ask, button, choose_file, column, enable, row
from groundstation.ui.model.session import Session
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.checks_view import VerdictView

_TOOLS = (("↑", "Move it up", -1), ("↓", "Move it down", 1), ("Remove", "Remove the step", 0))
_VALID: tuple[str, Tone] = ("✓ It is valid", "good")
_REFUSED: tuple[str, Tone] = ("▲ It is valid, but the checks refuse it", "caution")
_MOST_CHANGES = 200


class Editor(Dialog):
    saved = Signal(str)

    def __init__(
        self, parent: QWidget, session: Session, kind: UploadKind, testbed: Testbed, content: dict[str, Any],
        folder: Path, queued: Callable[[], Ahead | str] | None = None,
    ) -> None:  # fmt: skip
        """`folder` is where it saves, and looks for CSV files.

        `queued` gives the test of a queue that it is for, or why that cannot be checked. It is then checked
        and rehearsed as that test, compared with what was queued, and only saved.
        """
        super().__init__(parent.window(), f"Edit the {'plan' if kind == 'plan' else 'gain set'}")
        self.content, self._kept = copy.deepcopy(content), content
        self._session, self._kind, self._testbed, self._folder = session, kind, testbed, folder
        self._order: Order | None = None
        self._queued = queued
        self._on_board: dict[str, Any] | None = content if queued else None
        schema = inspect.type_info(getattr(testbed, kind))
        assert isinstance(schema, inspect.StructType)
        self._schema, self._fields = schema, list(schema.fields)
        self._draft = Draft(self.content, testbed.units, self._check)
        self._list_key, self._kinds = next(filter(None, map(_steps, self._fields)), ("", {}))
        self._parts: list[tuple[tables.KeyPath, list[inspect.Field], str]] = []  # each with its introduction
        self.sections, self._scroll = QListWidget(), QScrollArea(widgetResizable=True)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.sections.setFixedWidth(20 * self.fontMetrics().horizontalAdvance("0"))
        self.form = StructForm(self._draft, (), [])
        self.adder = QComboBox(placeholderText="Add a step")
        for tag in self._kinds:
            self.adder.addItem(words.as_words(tag), tag)
        self.adder.activated.connect(self._add)
        self.tools = [self._tool(text, shift) for text, _, shift in _TOOLS]
        for widget in (self.adder, *self.tools):
            widget.setVisible(bool(self._kinds))
        self.view, self.validity = VerdictView(session, lambda: self._order, self._question), Label(wrap=True)
        self.view.path.setVisible(kind == "plan")
        self.changes = QPlainTextEdit(readOnly=True)
        if kind == "plan":
            self.changes.setMaximumHeight(84)
        self.save = button(
            "Save as…",
            lambda: choose_file(self, "Save as", folder, "toml", self._save, save=True),
            primary=bool(queued),
        )
        self.rehearse = button("Rehearse", self._rehearse)
        self.upload = button("Upload…", self._upload, primary=True)
        buttons = (self.save, self.rehearse, self.upload, button("Close", self.reject))
        for one in buttons:
            one.setAutoDefault(False)
        left = column(self.sections, self.adder, row(*self.tools, None))
        heading = Label(f"Changes from what {'was queued' if queued else 'is on board'}", bold=True)
        right = column(self.view, heading, self.changes)
        right.setStretch(0 if kind == "plan" else 2, 1)
        body = row(left, self._scroll, right, spacing=10, stretch={1: 7, 2: 5})
        foot = row(self.validity, *buttons, stretch={0: 1})
        self.setLayout(column(body, foot, margin=12, spacing=8))
        self.upload.setVisible(not queued)
        self.sections.currentRowChanged.connect(self._open_section)
        self.view.judged.connect(self._compare)
        self._name_vehicles()
        self._list_sections(0)
        self.resize(1180, 600)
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

    def _tool(self, text: str, shift: int) -> QToolButton:
        tool = QToolButton()
        tool.setText(text)
        tool.setProperty("framed", True)
        tool.clicked.connect(lambda: self._move(shift))
        return tool

    def _list_sections(self, chosen: int) -> None:
        nested = [
            (one, kind)
            for one in self._fields
            if isinstance(kind := words.bare(one.type), inspect.StructType)
        ]
        apart = (*(one.encode_name for one, _ in nested), self._list_key)
        plain = [one for one in self._fields if one.encode_name not in apart]
        titles, self._parts = ["General"], [((), plain, "")]
        for index, step in enumerate(self.content.get(self._list_key, ())):
            struct = self._kinds[next(step[one.tag_field] for one in self._kinds.values())]
            titles.append(f"{index + 1}  {words.as_words(str(struct.tag))}")
            self._parts.append(((self._list_key, index), list(struct.fields), words.about(struct)))
        for field, kind in nested:
            titles.append(words.title(field))
            about = words.noted(field.type, "description") or words.about(kind)
            self._parts.append(((field.encode_name,), list(kind.fields), about))
        self.sections.clear()
        self.sections.addItems(titles)
        self.sections.setCurrentRow(chosen)

    def _open_section(self, number: int) -> None:
        if number >= 0:
            self.form = StructForm(self._draft, *self._parts[number])
            self._scroll.setWidget(self.form)
            chain_tabs(self.tools[-1], self.form)
            for tool, (_, purpose, _) in zip(self.tools, _TOOLS, strict=True):
                enable(tool, None if len(self._parts[number][0]) == 2 else "Choose a step first.", purpose)
            self._check()

    def _add(self) -> None:
        """After the step that is chosen."""
        struct, steps = self._kinds[self.adder.currentData()], self.content.setdefault(self._list_key, [])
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
        source, problem = self._folder / "edited", None
        try:
            for path, reason in unread(self.content):
                place = words.locate(self._schema, self.content, path, self._draft.names)
                raise UserError(f"{place.words}: {reason}" if place else reason)
            args = validate(self._kind, self._testbed, self.content, source)
        except UserError as error:
            self._order = None
            reason = str(error).removeprefix(f"{source}: ")
            problem = words.problem_words(self._schema, self.content, reason, self._draft.names)
            self.validity.say(f"✗ {problem}", "caution")
        else:
            self._order = Order(f"load_{self._kind}", tuple(self._session.targets), args)
            self.validity.say(*_VALID)
            self._name_vehicles()
        for one in (self.save, self.rehearse, self.upload):
            enable(one, problem)
        self.view.refresh()
        self._compare()

    def _name_vehicles(self) -> None:
        """In the order in which the plan numbers them: its own, or else that of this session's, by name."""
        session, names = self._session, []
        try:
            plan = msgspec.convert(self.content, self._schema.cls, strict=False)
        except (msgspec.ValidationError, UserError):
            return
        if session.testbed == self._testbed.name and getattr(plan, "vehicles", 0) == len(session.vehicles):
            names = list(map(unescape, session.vehicles))
        names = getattr(plan, "names", names)
        self._draft.names[:] = names if isinstance(names, list) and all(map(words.is_typable, names)) else []

    def _question(self, order: Order) -> protocol.Judge | str:
        if self._queued is None:
            return protocol.Judge(order)
        if isinstance(ahead := self._queued(), str):
            return f"? Not checked. {ahead}"
        return protocol.Judge(Order("start", order.vehicles), replace(ahead, **{self._kind: order.args}))

    def _compare(self) -> None:
        if verdict := self.view.verdict:
            if not self._queued:
                self._on_board = getattr(verdict.situation.vehicle(verdict.order.vehicles[0]), self._kind)
            if self.validity.text() in (_VALID[0], _REFUSED[0]):
                self.validity.say(*(_REFUSED if verdict.at("invalid", "refused") else _VALID))
        if self._queued and self._order:
            enable(self.rehearse, ahead if isinstance(ahead := self._queued(), str) else None)
        base = self._parts[max(self.sections.currentRow(), 0)][0]
        theirs, ours = (tables.value_at(one, base) for one in (self._on_board, self.content))
        tag = next((str(one.tag_field) for one in self._kinds.values()), "")
        is_alike = tables.value_at(theirs, (tag,)) == tables.value_at(ours, (tag,))
        self.form.compare(self._on_board if is_alike else None, "Queued" if self._queued else "On board")
        text = "What is on board is not known."
        if self._on_board:
            edited = self._order.args if self._order else self.content
            found = words.change_lines(
                self._schema, self._on_board, edited, self._testbed.units, self._draft.names
            )
            lines = list(islice(found, _MOST_CHANGES + 1))
            text = "\n".join(lines[:_MOST_CHANGES] + ["and more"] * (len(lines) > _MOST_CHANGES)) or "None."
        if text != self.changes.toPlainText():
            self.changes.setPlainText(text)

    def _save(self, path: str) -> None:
        try:
            if order := self._order:
                save_upload(Path(path), self._testbed.name, tables.without_nulls(order.args))
                self._kept = order.args
                if self._queued:  # which now has this file
                    self._on_board = order.args
                self.validity.say(f"✓ Saved as {Path(path).name}", "good")
                self.saved.emit(path)
        except UserError as error:
            self.validity.say(f"✗ {error}", "caution")

    def _rehearse(self) -> None:
        if self._order and isinstance(question := self._question(self._order), protocol.Judge):
            self._session.rehearse(question.order, question.ahead)

    def _upload(self) -> None:
        if order := self._order:
            ArmDialog(self, self._session, order, sent=lambda: setattr(self, "_kept", order.args))


def _steps(field: inspect.Field) -> tuple[str, dict[str, inspect.StructType]] | None:
    """If the field is a list of tagged tables: its key, and their kinds by tag."""
    kind = words.bare(field.type)
    item = words.bare(kind.item_type) if isinstance(kind, inspect.ListType) else None
    members = item.types if isinstance(item, inspect.UnionType) else (item,)
    kinds = {str(one.tag): one for one in members if isinstance(one, inspect.StructType) and one.tag}
    return (field.encode_name, kinds) if kinds else None
