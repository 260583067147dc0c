"""Builds a column map beside a preview of the log, and shows what the map makes of it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_type_hints

import msgspec
import numpy as np
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from groundstation.archive.logs.column_map import ColumnMap, load_map, map_folders, save_map
from groundstation.archive.logs.excerpt import Description, Excerpt
from groundstation.archive.logs.guess import guess_map
from groundstation.archive.logs.mapping import VehicleReader
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.files.sheet import is_number
from groundstation.files.toml import convert
from groundstation.ui.forms import read_number
from groundstation.ui.review.map_roles import ColumnBox, VehicleTabs, label_of
from groundstation.ui.widgets import Label, button, choose_file, column, enable, row, set_tip

_CHOICES: dict[str, dict[str, str | None]] = {
    "frame": {
        "the lab's, as it is": "lab",
        "the lab's, y up: turn it to z up": "y-up",
        "Earth-fixed orbit": "earth-fixed",
        "inertial orbit (EME2000)": "inertial",
    },
    "quaternion_order": {"quaternion: x, y, z, w": "xyzw", "quaternion: w, x, y, z": "wxyz"},
    "euler_order": {f"Euler: {', '.join(one)}": one for one in ("zyx", "xyz", "xzy", "yxz", "yzx", "zxy")},
    "date_order": {
        "dates: year first, or none": None,
        "dates: day first": "dmy",
        "dates: month first": "mdy",
    },
    "velocity_unit": {"the same, per second": None}
    | {f"{one}/s": f"{one}/s" for one in ("m", "dm", "cm", "mm", "km")},
    **{
        key: {one: one for one in get_args(get_type_hints(ColumnMap)[key])}
        for key in ("time_unit", "length_unit", "angle_unit")
    },
}
_SHOWN = 3  # vehicles whose result is spelt out


class MapEditor(QDialog):
    def __init__(
        self, parent: QWidget, description: Description, run: Callable[["MapEditor", Path], object]
    ) -> None:
        """`run` imports with the map in a file."""
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"Import {Path(description.file).name}")
        self._log, self._description, self._run = Excerpt(description), description, run
        self._base: dict[str, Any] = {}
        self._map: ColumnMap | None = None
        self._is_loading = False
        self.preview, self.vehicles = self._preview(), VehicleTabs(self._log)
        self.vehicles.changed.connect(self._check)
        self.result_label = Label(wrap=True)
        self.result_label.setMinimumHeight(_SHOWN * self.fontMetrics().lineSpacing())
        self.result_label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.save, self.go = (
            button("Save the map…", self._choose_file),
            button("Import", self._import, primary=True),
        )
        body = row(self._settings(), self.vehicles, spacing=16)
        body.setStretch(1, 1)
        rows = f"{description.file}: the first few of its {description.rows} rows, then a sample of the rest"
        buttons = row(
            Label("Start from", "faint"),
            self._known(),
            None,
            self.save,
            self.go,
            button("Close", self.reject),
        )
        layout = column(
            Label(rows, "faint", elide=True), self.preview, body, self.result_label, buttons, margin=10
        )
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.go.setDefault(True)
        self.resize(1100, 660)
        self._load(msgspec.to_builtins(description.map) if description.map else guess_map(self._log))

    def refuse(self, reason: str) -> None:
        self.result_label.say(f"✗ {reason}", "caution")

    def _preview(self) -> QTableWidget:
        log = self._log
        table = QTableWidget(len(log), len(log.names))
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.setVerticalHeaderLabels(list(map(str, self._description.numbers)))
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        table.setHorizontalHeaderLabels([f"{label_of(log, index)}\n" for index in range(len(log.names))])
        for line, cells in enumerate(self._description.cells):
            for index, cell in enumerate(cells):
                table.setItem(line, index, QTableWidgetItem(cell[:22]))
        table.resizeColumnsToContents()
        table.horizontalHeader().setMinimumSectionSize(84)
        return table

    def _settings(self) -> QWidget:
        self.time, self.clock = ColumnBox(self._log, "none: a fixed rate"), ColumnBox(self._log, "none")
        self.rate, self.zero = (
            QLineEdit(placeholderText="none"),
            QCheckBox("A position of 0, 0, 0 is a lost frame"),
        )
        set_tip(self.clock, "If the date and the time of day are in two columns")
        set_tip(self.rate, "Rows a second. With a time column too, that column counts frames.")
        self.choices = {key: QComboBox() for key in _CHOICES}
        for key, box in self.choices.items():
            for text, value in _CHOICES[key].items():
                box.addItem(text, value)
        for box in (self.time, self.clock, *self.choices.values()):
            box.currentIndexChanged.connect(self._check)
        self.rate.textChanged.connect(self._check)
        self.others = QCheckBox("Keep the other numbers too, with the first vehicle")
        self.restarts = QCheckBox("The clock may start again within the log")
        for check in (self.zero, self.others, self.restarts):
            check.toggled.connect(self._check)
        widget, own = QWidget(), self.choices
        form = QFormLayout(widget, verticalSpacing=3)
        for label, *fields in (
            ("Time", self.time, own["time_unit"]),
            ("Time of day", self.clock, own["date_order"]),
            ("Rate (Hz)", self.rate),
            ("Lengths", own["length_unit"], Label("Angles"), own["angle_unit"]),
            ("Velocities", own["velocity_unit"]),
            ("Frame", own["frame"]),
            ("Attitude", own["quaternion_order"], own["euler_order"]),
            ("", self.zero),
            ("", self.restarts),
            ("", self.others),
        ):
            form.addRow(Label(label), row(*fields))
        self.time.setMinimumWidth(190)
        return widget

    def _known(self) -> QComboBox:
        def load(place: int) -> None:
            try:
                self._load(
                    msgspec.to_builtins(load_map(box.itemData(place))) if place else guess_map(self._log)
                )
            except UserError as error:
                self.refuse(str(error))

        box = QComboBox(placeholderText=self._description.map.name if self._description.map else "")
        box.addItem("a guess from the headings")
        for path in (path for folder in map_folders() for path in sorted(folder.glob("*.toml"))):
            box.addItem(path.stem, str(path))
        box.activated.connect(load)
        return box

    def _load(self, content: dict[str, Any]) -> None:
        self._base, self._is_loading = content, True
        time = content.get("time")
        for box, name in zip(
            (self.time, self.clock), time if isinstance(time, list) else (time, None), strict=True
        ):
            box.set(name)
        self.rate.setText(f"{content['rate']:g}" if content.get("rate") else "")
        self.zero.setChecked(content.get("zero_is_lost", False))
        self.restarts.setChecked(content.get("restarts", False))
        for key, choice in self.choices.items():
            choice.setCurrentIndex(max(0, choice.findData(content.get(key))))
        self.vehicles.show_vehicles(content["vehicles"])
        self._is_loading = False
        self._check()

    def _content(self) -> dict[str, Any]:
        time: Any = (
            [self.time.value, self.clock.value] if self.time.value and self.clock.value else self.time.value
        )
        content = self._base | {key: box.currentData() for key, box in self.choices.items()}
        content |= {
            "time": time,
            "rate": read_number(self.rate.text(), "The rate"),
            "zero_is_lost": self.zero.isChecked(),
        }
        content |= {
            "vehicles": self.vehicles.content(),
            "widths": [len(self._log.names)],
            "restarts": self.restarts.isChecked(),
        }
        if not (time or content["rate"] or all("time" in one for one in content["vehicles"].values())):
            raise UserError("Choose the time column, or give the rate.")
        return {key: value for key, value in content.items() if value is not None}

    def _check(self) -> None:
        if self._is_loading:
            return
        self._mark_columns()
        try:
            self._map = None
            layout = convert(self._content(), ColumnMap, "The map")
            layout = self._with_others(layout) if self.others.isChecked() else layout
            lines = [self._outcome(name, layout) for name in layout.vehicles]
            self._map = layout
            self.result_label.say("\n".join(lines[:_SHOWN]), "good", "\n".join(lines))
        except UserError as error:
            self.refuse(str(error))
        for action in (self.save, self.go):
            enable(action, None if self._map else self.result_label.text()[2:])

    def _with_others(self, layout: ColumnMap) -> ColumnMap:
        log, (name, first) = self._log, next(iter(layout.vehicles.items()))
        own = layout.vehicles.values()
        used = {log.find(name) for one in own for name in (*layout.time_columns(one), *one.columns())}
        extra = dict(first.extra)
        for index, heading in enumerate(log.names):
            cells = list(filter(None, log.texts(index)))
            if index not in used and cells and all(map(is_number, cells)):
                extra[
                    heading.removeprefix(log.prefix) if isinstance(heading, str) else f"column {heading}"
                ] = heading
        return replace(layout, vehicles=layout.vehicles | {name: replace(first, extra=extra)})

    def _outcome(self, name: str, layout: ColumnMap) -> str:
        """In SI units, so that a wrong unit stands out."""
        vehicle = layout.vehicles[name]
        if not (blocks := VehicleReader(name, vehicle, self._log, layout).read()):
            return f"{name} has no position in these rows."
        time, position = blocks[0].time, blocks[0].fields["position"]
        length = (
            time[-1] - time[0]
            if layout.time_columns(vehicle)
            else self._description.rows / (layout.rate or 1)
        )
        place, reach = (
            ", ".join(f"{value:.6g}" for value in position[0]),
            np.nanmax(np.linalg.norm(position - position[0], axis=1)),
        )
        return f"✓ {name}: about {length:.6g} s, from ({place}) m to as far as {reach:.4g} m from there"

    def _mark_columns(self) -> None:
        uses = {self.time.currentIndex(): "time", self.clock.currentIndex(): "time of day"}
        for page in self.vehicles.pages:
            for label, boxes in page.boxes.items():
                what = label.removeprefix("or ").split()[0].lower()
                uses |= {box.currentIndex(): f"{page.name.text()} {what}" for box in boxes}
        for index in range(len(self._log.names)):
            if heading := self.preview.horizontalHeaderItem(index):
                heading.setText(f"{label_of(self._log, index)}\n{uses.get(index + 1, '')}")
                self.preview.setColumnWidth(
                    index,
                    max(
                        self.preview.columnWidth(index),
                        self.preview.horizontalHeader().sectionSizeHint(index),
                    ),
                )
            ink = (
                self.palette().text().color()
                if index + 1 in uses
                else self.palette().placeholderText().color()
            )
            for line in range(len(self._log)):
                if item := self.preview.item(line, index):
                    item.setForeground(QColor(ink))

    def _choose_file(self) -> None:
        def save(path: str) -> None:
            if self._write(Path(path), Path(path).stem):
                is_found = Path(path).parent == places.maps_folder()
                self.result_label.say(
                    f"✓ Saved {path}." + " Logs like this one will now be recognised." * is_found, "good"
                )

        choose_file(self, "Save the column map", places.maps_folder(), "toml", save, save=True)

    def _import(self) -> None:
        if self._write(path := places.cache_folder() / f"map-{os.getpid()}.toml", self._base.get("name", "")):
            self._run(self, path)

    def _write(self, path: Path, name: str) -> bool:
        try:
            if self._map:
                save_map(replace(self._map, name=name), path)
        except UserError as error:
            self.refuse(str(error))
            return False
        return self._map is not None
