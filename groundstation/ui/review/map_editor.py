"""Builds a column map beside a preview of the log, and shows what the map makes of it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_type_hints

import msgspec
import numpy as np
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from groundstation.column_mapping.column_map import EACH_FILE, ColumnMap, load_map, map_folders, save_map
from groundstation.column_mapping.excerpt import Description, Excerpt
from groundstation.column_mapping.fitting import with_names
from groundstation.column_mapping.guess import guess_map
from groundstation.column_mapping.row_times import row_times
from groundstation.column_mapping.vehicle_reader import VehicleReader
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.toml import convert
from groundstation.telemetry.block import Array
from groundstation.ui.common.forms import Dialog, read_number, reporting_to
from groundstation.ui.common.widgets import Label, button, choose_file, column, enable, row, set_tip
from groundstation.ui.review.map_roles import ColumnBox, VehicleTabs, label_of

_CHOICES: dict[str, dict[str, str | None]] = {
    "frame": {
        "the lab's, as it is": "lab",
        "the lab's, y up: turn it to z up": "y-up",
        "north-east-down: turn it to z up": "ned",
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


class MapEditor(Dialog):
    def __init__(
        self,
        parent: QWidget,
        description: Description,
        run: Callable[["MapEditor", Path], object],
        is_live: bool = False,
    ) -> None:
        """`run` imports, or connects to a link that `is_live`, with the map in a file."""
        super().__init__(parent, f"{'Map' if is_live else 'Import'} {Path(description.file).name}")
        self._is_live = is_live
        self._log, self._description, self._run = Excerpt(description), description, run
        self._base: dict[str, Any] = {}
        self._map: ColumnMap | None = None
        self._is_loading = False
        self.preview, self.vehicles = self._preview(), VehicleTabs(self._log)
        self.vehicles.changed.connect(self._check)
        self.result_label = Label(wrap=True)
        self.result_label.setMinimumHeight(_SHOWN * self.fontMetrics().lineSpacing())
        self.result_label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.save = button("Save the map…", self._choose_file)
        self.go = button("Connect and record" if is_live else "Import", self._import, primary=True)
        body = row(self._settings(), self.vehicles, spacing=16, stretch={1: 1})
        rows = f"{description.file}: the first few of its {description.rows} rows, then a sample of the rest"
        if is_live:
            rows = "The last few messages. Choose each vehicle's columns below, and their units."
        buttons = row(
            Label("Start from", "faint"),
            self._known(),
            None,
            self.save,
            self.go,
            button("Close", self.reject),
        )
        about = Label(rows, "faint", elide=True)
        self.setLayout(
            column(about, self.preview, body, self.result_label, buttons, margin=10, stretch={1: 1})
        )
        self.go.setDefault(True)
        self.save.setVisible(not is_live)  # the link's file holds it
        self.resize(1100, 660)
        self._load(msgspec.to_builtins(description.map) if description.map else guess_map(self._log))
        if description.times and self.vehicles.pages:  # among very many columns
            first = self.vehicles.pages[0].boxes["Position"][0].currentIndex()
            self.preview.horizontalScrollBar().setMaximum(len(self._log.names))
            self.preview.horizontalScrollBar().setValue(first - 1)
        if description.question:
            self.result_label.say(f"? {description.question} Choose below, and Import.", "caution")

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
        untimed = "none: the link's own" if self._is_live else "none: a fixed rate"
        self.time = ColumnBox(self._log, "each topic's own" if self._description.times else untimed)
        self.clock, self.epoch = ColumnBox(self._log, "none"), QLineEdit(placeholderText="1970-01-01 00:00")
        set_tip(self.epoch, "The date at which the time is zero. An Earth-fixed orbit needs it.")
        self.epoch.textChanged.connect(self._check)
        self.rate = QLineEdit(placeholderText="none")
        self.zero = QCheckBox("A position of 0, 0, 0 is a lost frame")
        set_tip(self.clock, "If the day is in one column, and its time or seconds in another")
        set_tip(self.rate, "Rows a second. With a time column too, that column counts frames.")
        self.choices = {key: QComboBox() for key in _CHOICES}
        for key, box in self.choices.items():
            for text, value in _CHOICES[key].items():
                box.addItem(text, value)
        for box in (self.time, self.clock, *self.choices.values()):
            box.currentIndexChanged.connect(self._check)
        self.rate.textChanged.connect(self._check)
        self.restarts = QCheckBox("The clock may start again within the log")
        for check in (self.zero, self.restarts):
            check.toggled.connect(self._check)
        widget, own = QWidget(), self.choices
        form = QFormLayout(widget, verticalSpacing=3)
        for label, *fields in (
            ("Time", self.time, own["time_unit"]),
            ("Time of day", self.clock, own["date_order"]),
            ("Rate (Hz)", self.rate, Label("Epoch"), self.epoch),
            ("Lengths", own["length_unit"], Label("Angles"), own["angle_unit"]),
            ("Velocities", own["velocity_unit"]),
            ("Frame", own["frame"]),
            ("Attitude", own["quaternion_order"], own["euler_order"]),
            ("", self.zero),
            ("", self.restarts),
        ):
            form.addRow(Label(label), row(*fields))
        self.time.setMinimumWidth(190)
        return widget

    def _known(self) -> QComboBox:
        def load(place: int) -> None:
            with reporting_to(self.refuse):
                self._load(
                    msgspec.to_builtins(with_names(load_map(box.itemData(place)), self._log))
                    if place
                    else guess_map(self._log)
                )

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
            (self.time, self.clock), time[:2] if isinstance(time, list) else (time, None), strict=True
        ):
            box.set(name)
        self.rate.setText(f"{content['rate']:g}" if content.get("rate") else "")
        self.epoch.setText(content.get("epoch", ""))
        self.zero.setChecked(content.get("zero_is_lost", False))
        self.restarts.setChecked(content.get("restarts", False))
        for key, choice in self.choices.items():
            choice.setCurrentIndex(max(0, choice.findData(content.get(key))))
        self.vehicles.show_vehicles(content.get("vehicles", {}))
        self._is_loading = False
        self._check()

    def _content(self) -> dict[str, Any]:
        time: Any = (
            [self.time.value, self.clock.value] if self.time.value and self.clock.value else self.time.value
        )
        if isinstance(whole := self._base.get("time"), list) and whole[:2] == time:
            time = whole  # it may have more parts than there are boxes
        content = self._base | {key: box.currentData() for key, box in self.choices.items()}
        content |= {
            "time": time,
            "rate": read_number(self.rate.text(), "The rate"),
            "epoch": self.epoch.text().strip() or None,
            "zero_is_lost": self.zero.isChecked(),
            "vehicles": self.vehicles.content(),
            "widths": None if self._is_live else [len(self._log.names)],
            "restarts": self.restarts.isChecked(),
        }
        has_own = content["vehicles"] and all("time" in one for one in content["vehicles"].values())
        if not (time or content["rate"] or has_own or self._description.times or self._is_live):
            raise UserError("Choose the time column, or give the rate.")
        return {key: value for key, value in content.items() if value is not None}

    def _check(self) -> None:
        if self._is_loading:
            return
        self._mark_columns()
        with reporting_to(self.refuse):
            self._map = None
            layout = convert(self._content(), ColumnMap, "The map")
            lines = [self._outcome(name, layout) for name in layout.vehicles] or [self._plain_outcome(layout)]
            self._map = layout
            self.result_label.say("\n".join(lines[:_SHOWN]), "good", "\n".join(lines))
        for action in (self.save, self.go):
            enable(action, None if self._map else self.result_label.text()[2:])

    def _plain_outcome(self, layout: ColumnMap) -> str:
        if self._is_live:
            return "✓ Each column becomes a channel; add a vehicle to give some a meaning."
        parts = [self._log.find(column) or 0 for column in layout.time_columns()]
        length = self._length(row_times(self._log, layout, parts, 0, []), layout, bool(parts))
        return f"✓ About {length:.6g} s. Each column becomes a channel; add a vehicle to give some a meaning."

    def _length(self, time: Array, layout: ColumnMap, is_timed: bool) -> float:
        if is_timed or self._description.times:
            return float(np.ptp(time[np.isfinite(time)])) if np.isfinite(time).any() else 0.0
        return self._description.rows / (layout.rate or 1)

    def _outcome(self, name: str, layout: ColumnMap) -> str:
        """In SI units, so that a wrong unit stands out."""
        vehicle = layout.vehicles[name]
        timed = replace(layout, rate=1.0) if self._is_live and not layout.time_columns(vehicle) else layout
        if not (blocks := VehicleReader(name, vehicle, self._log, timed).read()):
            return f"{name} has no position in these rows."
        position = blocks[0].fields["position"]
        length = self._length(blocks[0].time, layout, bool(layout.time_columns(vehicle)))
        place = ", ".join(f"{value:.6g}" for value in position[0])
        if self._is_live:
            return f"✓ {'The vehicle in these rows' if name == EACH_FILE else name} is at ({place}) m"
        reach = np.nanmax(np.linalg.norm(position - position[0], axis=1))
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
                needed = self.preview.horizontalHeader().sectionSizeHint(index)
                self.preview.setColumnWidth(index, max(self.preview.columnWidth(index), needed))
            palette = self.palette()
            ink = palette.text().color() if index + 1 in uses else palette.placeholderText().color()
            for line in range(len(self._log)):
                if item := self.preview.item(line, index):
                    item.setForeground(ink)

    def _choose_file(self) -> None:
        def save(path: str) -> None:
            if self._write(Path(path), Path(path).stem):
                text = f"✓ Saved {path}."
                if Path(path).parent == folders.maps_folder():
                    text += " Logs like this one will now be recognised."
                self.result_label.say(text, "good")

        choose_file(self, "Save the column map", folders.maps_folder(), "toml", save, save=True)

    def _import(self) -> None:
        if self._write(
            path := folders.cache_folder() / f"map-{os.getpid()}.toml", self._base.get("name", "")
        ):
            self._run(self, path)

    def _write(self, path: Path, name: str) -> bool:
        try:
            if self._map:
                save_map(replace(self._map, name=name), path)
        except UserError as error:
            self.refuse(str(error))
            return False
        return self._map is not None
