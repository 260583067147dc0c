"""The forms of the uplink panel. Each makes an Order from what the operator entered."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w
from PySide6.QtCore import QLocale, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QGridLayout, QSizePolicy, QWidget

from groundstation.commanding import orders
from groundstation.commanding.orders import Order, UploadKind
from groundstation.errors import UserError
from groundstation.telemetry.names import unescape
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, button, choose_file, column, enable, inform, offer, row

Submit = Callable[[Order], None]


class UploadForm(QWidget):
    """A plan or a gain set. The file is read again for each upload, so edits to it count."""

    def __init__(self, kind: UploadKind, submit: Submit) -> None:
        super().__init__()
        self._kind, self._submit = kind, submit
        self.files = QComboBox(placeholderText=f"Choose a {'plan' if kind == 'plan' else 'gain set'}")
        self.files.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for folder in orders.upload_folders(kind):
            for path in sorted(folder.glob("*.toml")):
                self.files.addItem(path.stem, str(path))
        self.files.activated.connect(self._read)
        self.verdict = Label(wrap=True)
        self.verdict.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.on_board = Label(elide=True)
        self.upload = button("Upload", self._upload)
        self.content = button("Show…", self._show_content)
        self.buttons = row(self.upload, self.content, None)
        top = row(self.files, button("Browse…", self._browse))
        top.setStretch(0, 1)
        self.setLayout(column(top, self.verdict, self.on_board, None, self.buttons, margin=6, spacing=4))
        self.verdict.hide()

    def refresh(self, obstacle: str | None, on_board: dict[str, str]) -> None:
        unchosen = None if self.files.currentData() else "Choose a file first."
        enable(self.upload, obstacle or unchosen, "Validate the file, and load it on the chosen vehicles.")
        enable(self.content, unchosen, "Show what would be sent.")
        if len(set(on_board.values())) > 1:
            each = ", ".join(f"{unescape(name)} {what}" for name, what in on_board.items())
            self.on_board.say(f"▲ On board differs: {each}", "caution")
        else:
            self.on_board.say(f"On board: {next(iter(on_board.values()), 'not reported')}", "faint")

    def choose(self, path: str) -> None:
        if self.files.findData(path) < 0:
            self.files.addItem(Path(path).name, path)
        self.files.setCurrentIndex(self.files.findData(path))
        self._read()

    def _read(self) -> Order | None:
        self.verdict.show()
        try:
            order = orders.upload(self._kind, self.files.currentData())
        except UserError as error:
            path = self.files.currentData()
            self.verdict.say(f"✗ {str(error).replace(path, Path(path).name)}", "caution")
            return None
        self.verdict.say(f"✓ “{order.args.get('name', 'unnamed')}” is valid", "good")
        return order

    def _upload(self) -> None:
        if order := self._read():
            self._submit(order)

    def _show_content(self) -> None:
        if order := self._read():
            lines = tomli_w.dumps(_without_nulls(order.args)).splitlines()
            inform(self, self.files.currentText(), "\n".join(lines[:40] + ["…"] * (len(lines) > 40)))

    def _browse(self) -> None:
        choose_file(
            self,
            "Open a plan" if self._kind == "plan" else "Open a gain set",
            Path.cwd(),
            "toml",
            self.choose,
        )


class ImpulseForm(QWidget):
    def __init__(self, session: Session, submit: Submit) -> None:
        super().__init__()
        self._session, self._submit = session, submit
        self.vehicle = QComboBox()
        self.vehicle.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.dv = [_NumberBox(f"{axis} ", 1e4, 2) for axis in "xyz"]
        self.tagged, self.at = QCheckBox("At (s)"), _NumberBox("", 1e11, 1)
        self.tagged.toggled.connect(self._suggest_time)
        self.send = button("Send impulse…", self._send)
        grid = QGridLayout()
        grid.addWidget(Label("Vehicle"), 0, 0)
        for place, widget in enumerate((self.vehicle, self.tagged, self.at), start=1):
            grid.addWidget(widget, 0, place)
            grid.setColumnStretch(place, 1)
        grid.setAlignment(self.tagged, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(Label("Δv (mm/s)"), 1, 0)
        for place, spin in enumerate(self.dv, start=1):
            grid.addWidget(spin, 1, place)
        bottom = row(self.send, Label("Δv is in global axes.", "faint", elide=True), None)
        layout = column(None, bottom, margin=6, spacing=4)
        layout.insertLayout(0, grid)
        self.setLayout(layout)

    def refresh(self) -> None:
        offer(self.vehicle, {unescape(name): name for name in self._session.vehicles})
        zero = None if any(spin.value() for spin in self.dv) else "Enter a Δv first."
        enable(self.send, self._session.obstacle([self.vehicle.currentData()]) or zero)
        enable(self.at, None if self.tagged.isChecked() else "Tick At to give a time on the vehicle's clock.")

    def _suggest_time(self, tagged: bool) -> None:
        status = self._session.status
        if tagged and status and (vehicle := status.vehicles.get(self.vehicle.currentData())):
            self.at.setValue(round(vehicle.clock + 20))

    def _send(self) -> None:
        at = self.at.value() if self.tagged.isChecked() else None
        self._submit(
            orders.impulse(self.vehicle.currentData(), [spin.value() / 1000 for spin in self.dv], at)
        )


class _NumberBox(QDoubleSpinBox):
    """A point and a comma are both the decimal mark, in every locale, so 1,5 is never read as 15."""

    def __init__(self, prefix: str, limit: float, decimals: int) -> None:
        super().__init__(prefix=prefix, decimals=decimals, minimum=-limit, maximum=limit)
        self.setLocale(QLocale.c())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def validate(self, text: str, position: int) -> Any:
        return super().validate(text.replace(",", "."), position)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a burn


def _without_nulls(table: dict[str, object]) -> dict[str, object]:
    def tidy(value: object) -> object:
        if isinstance(value, dict):
            return _without_nulls(value)
        return [tidy(item) for item in value] if isinstance(value, list) else value

    return {key: tidy(value) for key, value in table.items() if value is not None}
