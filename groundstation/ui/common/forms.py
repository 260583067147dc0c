"""Small dialogs that ask for values, and stay open with the reason if those are refused."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec import NODEFAULT, inspect
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QPushButton, QWidget

from groundstation.errors import UserError
from groundstation.ui.common.widgets import Label, button, choose_file, column, row


def read_number(text: str, label: str) -> float | None:
    """None if it is empty. A comma is a decimal mark too."""
    plain = text.strip().replace(",", ".").replace("−", "-")
    if not plain:
        return None
    try:
        return int(plain) if plain.lstrip("-").isdecimal() else float(plain)
    except ValueError:
        raise UserError(f"{label}: {text.strip()} is not a number.") from None


@contextmanager
def reporting_to(tell: Callable[[str], object]) -> Iterator[None]:
    """A UserError ends the block, and `tell` gets its message."""
    try:
        yield
    except UserError as error:
        tell(str(error))


def file_button(
    parent: QWidget, text: str, title: str, chosen: Callable[[str], object], *, save: bool = False
) -> QPushButton:
    """It asks for a TOML file, starting in the working folder."""
    return button(text, lambda: choose_file(parent, title, Path.cwd(), "toml", chosen, save=save))


class Dialog(QDialog):
    """It is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)


class Form(Dialog):
    """`submit` raises UserError to refuse. It is not modal, so that Abort stays within reach."""

    def __init__(
        self, parent: QWidget, title: str, about: str, verb: str, submit: Callable[["Form"], object]
    ) -> None:
        super().__init__(parent, title)
        self.setMinimumWidth(420)
        self.fields: dict[str, QLineEdit | QComboBox] = {}
        self.problem = Label(wrap=True)
        self._submit = submit
        self._labels: dict[str, str] = {}
        self._rows = QFormLayout()
        go = button(verb, self._try, primary=True)
        go.setDefault(True)
        self.buttons = row(None, go, button("Close", self.reject))
        heading = Label(about, "faint", wrap=True)
        self.setLayout(column(heading, self._rows, self.problem, self.buttons, margin=12, spacing=8))

    def add_line(self, key: str, label: str, value: object = None, hint: str = "") -> QLineEdit:
        line = QLineEdit(placeholderText=hint)
        self._add(key, label, line)
        self.set(key, value)
        return line

    def add_choice(self, key: str, label: str, choices: Mapping[str, object]) -> QComboBox:
        box = QComboBox()
        for text, value in choices.items():
            box.addItem(text, value)
        self._add(key, label, box)
        return box

    def add_numbers(self, kind: type[Any], skip: Sequence[str] = ()) -> list[str]:
        """A line for each field of a struct of numbers, labelled by its description. Returns their names."""
        info = inspect.type_info(kind)
        assert isinstance(info, inspect.StructType)
        fields = [field for field in info.fields if field.name not in skip]
        for field in fields:
            extra = field.type.extra_json_schema if isinstance(field.type, inspect.Metadata) else None
            label = (extra or {}).get("description", field.name)
            kept = getattr(field.type, "type", field.type)
            low, high = getattr(kept, "ge", None), getattr(kept, "le", None)
            hint = "" if low is None or high is None else f"{low:g} to {high:g}"
            self.add_line(field.name, label, None if field.default is NODEFAULT else field.default, hint)
        return [field.name for field in fields]

    def set(self, key: str, value: object) -> None:
        line = self.fields[key]
        assert isinstance(line, QLineEdit)
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
        line.setText("" if value is None else text)

    def reveal(self, key: str, is_shown: bool) -> None:
        self._rows.setRowVisible(self.fields[key], is_shown)

    def value(self, key: str) -> Any:
        field = self.fields[key]
        return field.text().strip() if isinstance(field, QLineEdit) else field.currentData()

    def number(self, key: str) -> float | None:
        return read_number(self.value(key), self._labels[key])

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        lines = [
            field for field in self.fields.values() if isinstance(field, QLineEdit) and field.isEnabled()
        ]
        next((line for line in lines if not line.text()), next(iter(self.fields.values()), self)).setFocus()

    def _add(self, key: str, label: str, field: QLineEdit | QComboBox) -> None:
        self.fields[key], self._labels[key] = field, label
        self._rows.addRow(Label(label), field)

    def _try(self) -> None:
        with reporting_to(self.refuse):
            self._submit(self)

    def refuse(self, reason: str) -> None:
        self.problem.say(f"✗ {reason}", "caution")
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))
