"""The table in which each vehicle is given its columns."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLineEdit,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QTabWidget,
    QWidget,
)

from groundstation.column_mapping.excerpt import Excerpt
from groundstation.commanding.upload_content import set_value, value_at
from groundstation.errors import UserError
from groundstation.ui.common.forms import read_number
from groundstation.ui.common.widgets import Label, button, row, set_tip


class _Role(NamedTuple):
    label: str
    path: tuple[str, str]
    parts: Sequence[str] = ("",)
    beside: bool = False  # the role before it


_ARROW = 30  # px of a drop-down list that are not its text
_ROLES = (
    _Role("Position", ("state", "position"), "xyz"),
    _Role("Velocity", ("state", "velocity"), "xyz"),
    _Role("Quaternion", ("state", "attitude"), ("1st", "2nd", "3rd", "4th")),
    _Role("or yaw", ("state", "yaw")),
    _Role("or Euler angles", ("state", "euler"), ("1st", "2nd", "3rd")),
    _Role("Reference", ("reference", "position"), "xyz"),
    _Role("Force (N)", ("control", "force"), "xyz"),
    _Role("Fuel used (kg)", ("health", "fuel_used")),
    _Role("Test number", ("health", "test"), beside=True),
    _Role("Valve time (s)", ("health", "valve_time")),
    _Role("Battery (V)", ("health", "battery"), beside=True),
)


class ColumnBox(QComboBox):
    """Its value is a column as a map names it, or None."""

    def __init__(self, log: Excerpt, none: str = "–") -> None:
        super().__init__(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._log = log
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(20)
        self.addItems([none, *(label_of(log, index) for index in range(len(log.names)))])
        self.currentTextChanged.connect(partial(set_tip, self))
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Long names differ at their ends."""
        option, painter = QStyleOptionComboBox(), QStylePainter(self)
        self.initStyleOption(option)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        room = self.width() - _ARROW
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideLeft, room
        )
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    @property
    def value(self) -> int | str | None:
        return self._log.names[self.currentIndex() - 1] if self.currentIndex() else None

    def set(self, column: int | str | None) -> None:
        index = self._log.find(column) if column else None
        self.setCurrentIndex(0 if index is None else index + 1)


def label_of(log: Excerpt, index: int) -> str:
    name = log.names[index]
    label = f"{index + 1}: {name.removeprefix(log.prefix)}" if isinstance(name, str) else f"column {name}"
    return f"{label} ({unit})" if (unit := log.unit(index)) else label


class VehiclePage(QWidget):
    """What a map says of the vehicle besides these roles is kept as it is."""

    changed = Signal()

    def __init__(self, log: Excerpt, name: str, content: dict[str, Any]) -> None:
        super().__init__()
        self._content = content
        self.name, self.file = QLineEdit(name), QLineEdit(content.get("file", ""), placeholderText="any")
        set_tip(self.name, "* stands for one vehicle for each file, named after it")
        set_tip(self.file, "If each vehicle has its own log: a pattern for its name, as *_RED_*")
        self.mass = QLineEdit(str(content.get("mass", "")), placeholderText="mass (kg)")
        set_tip(self.mass, "In kg. With it, the force gives Δv.")
        grid = QGridLayout(self)
        grid.setVerticalSpacing(3)
        for place, widget in enumerate(
            (Label("Name"), self.name, Label("Its own file", "faint"), self.file, self.mass)
        ):
            grid.addWidget(
                widget, 0, place, Qt.AlignmentFlag.AlignRight if place == 2 else Qt.AlignmentFlag(0)
            )
        self.boxes: dict[str, list[ColumnBox]] = {}
        line = 0
        for role in _ROLES:
            line, first = (line, 2) if role.beside else (line + 1, 0)
            grid.addWidget(
                Label(role.label), line, first, Qt.AlignmentFlag.AlignRight if first else Qt.AlignmentFlag(0)
            )
            given = value_at(content, role.path)
            boxes = self.boxes[role.label] = [
                ColumnBox(log, f"{part}: none" if part else "none") for part in role.parts
            ]
            for place, box in enumerate(boxes):
                box.set(value_at(given, (place,)) if isinstance(given, list) else given)
                box.activated.connect(partial(self._picked, boxes, place))
                grid.addWidget(box, line, first + place + 1)
                grid.setColumnStretch(place + 1, 1)
        grid.setRowStretch(len(_ROLES) + 1, 1)
        for field in (self.name, self.file, self.mass):
            field.textChanged.connect(self.changed)

    def content(self) -> dict[str, Any]:
        content = copy.deepcopy(self._content)
        set_value(content, ("file",), self.file.text().strip() or None)
        set_value(content, ("mass",), read_number(self.mass.text(), "The mass"))
        for role in _ROLES:
            values = [box.value for box in self.boxes[role.label]]
            given = [value for value in values if value is not None]
            if not given and role.label != "Position":
                set_value(content, role.path, None)
                continue
            needed = 2 if role.parts == "xyz" else len(values)
            if None in values[:needed]:
                wanted = "at least x and y" if role.parts == "xyz" else "all the columns"
                raise UserError(
                    f"Choose {wanted} for the {role.label.removeprefix('or ').lower()} of {self.name.text()}."
                )
            set_value(content, role.path, given if len(values) > 1 else given[0])
        if "position" not in content.get("reference", {}):
            content.pop("reference", None)
        return content

    def _picked(self, boxes: list[ColumnBox], place: int, index: int) -> None:
        """The first column suggests the next: y after x, and all of a quaternion. A table has no z."""
        if place == 0 and index:
            for step, box in enumerate(boxes[1 : 2 if boxes[0].itemText(0).startswith("x") else 4], 1):
                if box.value is None and index + step < box.count():
                    box.setCurrentIndex(index + step)
        self.changed.emit()


class VehicleTabs(QTabWidget):
    changed = Signal()

    def __init__(self, log: Excerpt) -> None:
        super().__init__()
        self._log = log
        corner = QWidget()
        corner.setLayout(row(button("Add a vehicle", self.add), button("Remove it", self._remove)))
        corner.setMinimumSize(corner.sizeHint())  # or it vanishes with the last tab
        self.setCornerWidget(corner)

    @property
    def pages(self) -> list[VehiclePage]:
        return [page for place in range(self.count()) if isinstance(page := self.widget(place), VehiclePage)]

    def add(self, name: str = "", content: dict[str, Any] | None = None) -> None:
        page = VehiclePage(self._log, name or f"sat{self.count() + 1}", content or {})
        page.changed.connect(self._changed)
        self.setCurrentIndex(self.addTab(page, ""))
        self._changed()

    def show_vehicles(self, vehicles: dict[str, Any]) -> None:
        while self.count():
            self._remove()
        for name, content in vehicles.items():
            self.add(name, content)
        self.setCurrentIndex(0)

    def content(self) -> dict[str, Any]:
        vehicles = {page.name.text().strip(): page.content() for page in self.pages}
        if "" in vehicles or len(vehicles) < self.count():
            raise UserError("Each vehicle needs a name of its own.")
        return vehicles

    def _remove(self) -> None:
        if page := self.currentWidget():
            self.removeTab(self.currentIndex())
            page.deleteLater()
            self.changed.emit()

    def _changed(self) -> None:
        for place, page in enumerate(self.pages):
            self.setTabText(place, page.name.text().replace("&", "&&"))
        self.changed.emit()
