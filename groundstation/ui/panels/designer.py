"""Designs a gain set loop by loop, beside the one on board."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFormLayout, QHeaderView, QLineEdit, QTreeWidgetItem, QWidget

from groundstation.commanding.design import GainDraft, figures
from groundstation.commanding.order_files import shipped_uploads
from groundstation.errors import UserError
from groundstation.gnc.analysis import analyse
from groundstation.gnc.lq import Pid
from groundstation.telemetry.queries import Latest
from groundstation.ui.canvas import Canvas
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.forms import read_number
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, Listing, button, choose_file, column, enable, row

_METHODS = {  # the labels of each one's four entries; {f} and {x} are the units of force and of position
    "Gains": ("kp ({f}/{x})", "kv ({f} s/{x})", "ki ({f}/({x} s))", ""),
    "Bryson bounds": ("Position ({x})", "Velocity ({x}/s)", "Force ({f})", "Integral ({x} s)"),
    "Weights": ("Q, position", "Q, velocity", "R, force", "Q, integral"),
    "Poles": ("Frequency (rad/s)", "Damping ratio", "Integral's pole (1/s)", ""),
}


class DesignerPanel(Panel):
    title = "Gain design"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.draft: GainDraft | None = None
        self._on_board: GainDraft | None = None
        self._reported: object = None
        self._problem: str | None = "Choose a gain set to start from."
        self.base, self.loop, self.method = (
            QComboBox(placeholderText="Choose a gain set"),
            QComboBox(),
            QComboBox(),
        )
        self.base.addItem("the set on board", None)
        for path in shipped_uploads("gains", session.testbed):
            self.base.addItem(path.stem, str(path))
        self.method.addItems(list(_METHODS))
        self.name, self.entries = QLineEdit(), [QLineEdit() for _ in range(4)]
        self._labels = [Label() for _ in self.entries]
        self.verdict = Label(wrap=True)
        self.table = Listing(["", "This design", "On board"], "")
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.save, self.upload = (
            button("Save as…", self._ask_path),
            button("Upload…", self._upload, primary=True),
        )
        self.response, self.poles = Canvas(session.theme), Canvas(session.theme)
        self._lay_out()
        self.base.activated.connect(self._start)
        for box in (self.loop, self.method):
            box.activated.connect(self._fill)
        for entry in (self.name, *self.entries):
            entry.textEdited.connect(self._redesign)

    def _lay_out(self) -> None:
        theme, form = self.session.theme, QFormLayout()
        form.addRow(Label("Start from"), row(self.base, button("Browse…", self._browse)))
        for text, widget in (("Name", self.name), ("Loop", self.loop), ("Enter", self.method)):
            form.addRow(Label(text), widget)
        for label, entry in zip(self._labels, self.entries, strict=True):
            form.addRow(label, entry)
        self._form, inputs = form, QWidget()
        left = column(self.verdict, None, row(self.save, self.upload, None))
        left.insertLayout(0, form)
        inputs.setLayout(left)
        inputs.setMaximumWidth(44 * self.fontMetrics().horizontalAdvance("0"))
        self._curves = [
            self.response.curve(theme.accent),
            self.response.curve(theme.faint, Qt.PenStyle.DashLine),
        ]
        self._marks = [
            self.poles.add(pg.ScatterPlotItem(symbol="x", size=11, pen=None, brush=theme.accent)),
            self.poles.add(pg.ScatterPlotItem(symbol="o", size=9, pen=theme.faint, brush=None)),
        ]
        self.response.name_axis("bottom", "time (s)")
        self.response.name_axis("left", "step response")
        self.poles.name_axis("bottom", "poles: real (1/s)")
        self.poles.name_axis("left", "imaginary (1/s)")
        key = Label("This design: solid, ×.  On board: dashed, ○.", "faint", elide=True)
        layout = row(
            inputs, self.table, column(key, self.response, self.poles, spacing=0), margin=8, spacing=10
        )
        layout.setStretch(1, 6)
        layout.setStretch(2, 5)
        self.setLayout(layout)

    def prepare(self, frame: Frame) -> Draw:
        session = self.session
        first = next(iter(session.targets or session.vehicles), "")
        moment = math.inf if session.view.is_live else session.view.horizon
        rows = [frame.ask(Latest(f"{first}/{packet}", moment)) for packet in ("info", "gains")]

        def draw() -> None:
            info, gains = (one.value.values if one.value else {} for one in rows)
            if (reported := (info.get("testbed"), gains.get("content"))) != self._reported:
                self._reported = reported
                self._hear(info, gains)
            enable(self.save, self._problem, "Save it as a TOML file.")
            enable(
                self.upload,
                self._problem or session.obstacle(),
                "Load it on the vehicles. It takes effect at once.",
            )

        return draw

    def _hear(self, info: dict[str, Any], gains: dict[str, Any]) -> None:
        try:
            self._on_board = GainDraft.on_board(info, gains)
        except UserError:
            self._on_board = None
        if self.draft is None and self._on_board:
            self.base.setCurrentIndex(0)
            self._start()
        else:
            self._show()

    def _browse(self) -> None:
        def chosen(path: str) -> None:
            self.base.addItem(Path(path).name, path)
            self.base.setCurrentIndex(self.base.count() - 1)
            self._start()

        choose_file(self, "Open a gain set", Path.cwd(), "toml", chosen)

    def _start(self) -> None:
        try:
            path = self.base.currentData()
            self.draft = GainDraft.read(path) if path else self._on_board or GainDraft.on_board({}, {})
        except UserError as error:
            self._refuse(error)
            return
        self.name.setText(str(self.draft.content.get("name", "")))
        self.loop.clear()
        self.loop.addItems(list(self.draft.loops))
        self.method.setCurrentIndex(0)
        self._fill()

    def _fill(self) -> None:
        """Shows the loop's gains, or empty entries for a new design. Nothing changes until one is edited."""
        if self.draft is None:
            return
        loop, method = self.draft.loop(self.loop.currentText()), self.method.currentText()
        units = {"f": "N m", "x": "rad"} if loop.is_angle else {"f": "N", "x": "m"}
        values = [f"{gain:.6g}" if gain else "" for gain in loop.gains] if method == "Gains" else []
        optional = 2 if method in ("Gains", "Poles") else 3
        for place, (text, label, entry) in enumerate(
            zip(_METHODS[method], self._labels, self.entries, strict=True)
        ):
            label.say(text.format(**units))
            entry.setText(values[place] if place < len(values) else "")
            entry.setPlaceholderText("none" if place == optional else "")
            self._form.setRowVisible(entry, bool(text) and (place != optional or loop.has_integral))
        self._problem = None
        self._show()

    def _redesign(self) -> None:
        if self.draft is None:
            return
        key, method = self.loop.currentText(), self.method.currentText()
        try:
            numbers = [
                read_number(entry.text(), label.text())
                for label, entry in zip(self._labels, self.entries, strict=True)
            ]
            given = tuple(number for number in numbers if number is not None)
            draft = self.draft.renamed(self.name.text().strip())
            if method == "Gains":
                draft = draft.with_gains(key, Pid(*(number or 0.0 for number in numbers[:3])))
            elif method == "Poles" and None not in numbers[:2]:
                draft = draft.placed(key, given)
            elif None not in numbers[:3]:
                draft = draft.designed(key, given, method != "Weights")
            elif given:
                raise UserError(f"Fill in the first {'two' if method == 'Poles' else 'three'} entries.")
        except UserError as error:
            self._refuse(error)
            return
        self.draft, self._problem = draft, None
        self._show()

    def _refuse(self, error: UserError) -> None:
        self._problem = str(error).removeprefix("The gain set: ")
        self.verdict.say(f"✗ {self._problem}", "caution")

    def _show(self) -> None:
        if self.draft is None:
            self.verdict.say(self._problem or "", "faint")
            return
        key, texts = self.loop.currentText(), []
        for draft, curve, marks in zip((self.draft, self._on_board), self._curves, self._marks, strict=True):
            loop = draft.loops.get(key) if draft else None
            result = analyse(loop.gains, loop.plant) if loop else None
            curve.setData(*((result.time, result.response) if result else (np.empty(0),) * 2))
            marks.setData(*((result.poles.real, result.poles.imag) if result else ([], [])))
            texts.append(figures(loop, result).rows() if loop else {})
        if self._problem is None:
            self.verdict.say(
                f"✓ Every loop is stable. This one is {figures(self.draft.loop(key)).model}.", "good"
            )
        self.table.clear()
        for label, text in texts[0].items():
            QTreeWidgetItem(self.table, [label, text, texts[1].get(label, "")])
        self.response.box.autoRange(items=self._curves)
        reach = 1.2 * max(
            abs(np.concatenate([np.concatenate(marks.getData()) for marks in self._marks])).max(), 1e-3
        )
        self.poles.box.setRange(xRange=(-reach, reach / 10), yRange=(-reach, reach), padding=0)

    def _ask_path(self) -> None:
        choose_file(self, "Save the gain set", Path.cwd(), "toml", self._save, save=True)

    def _save(self, path: str) -> None:
        try:
            if self.draft:
                self.draft.save(Path(path))
                self.verdict.say(f"✓ Saved as {Path(path).name}", "good")
        except UserError as error:
            self.session.notify(str(error))

    def _upload(self) -> None:
        if self.draft:
            Confirmation(self, self.session, self.draft.order())
