"""Fits the vehicles' thrust, delay, friction and tilt, and shows measured against predicted motion."""

from pathlib import Path

import msgspec
import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QTreeWidgetItem

from groundstation.calibration import wording
from groundstation.calibration.results import Calibration
from groundstation.files import folders
from groundstation.telemetry.names import escape
from groundstation.ui.common.forms import file_button
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.widgets import (
    Label,
    Listing,
    button,
    choose_files,
    column,
    enable,
    row,
    tip_text,
)
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import Canvas, extent

_STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashLine)


class CalibrationPanel(Panel):
    title = "Calibrate"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.result: Calibration | None = None
        self.vehicle = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.vehicle.currentIndexChanged.connect(self._show)
        self.fit = button("Fit", self.run, primary=True)
        self.more = button("With more recordings…", self._choose)
        self.save = file_button(self, "Save as…", "Save the corrected testbed file", self.save_as, save=True)
        self.status, self.legend = Label(wrap=True), Label("", "faint", elide=True)
        self.table = Listing(wording.HEADINGS, "Press Fit, once the vehicles have moved under thrust.")
        self.table.fit_columns(wide=0)
        self.table.setMinimumWidth(330)
        self.plots = [Canvas(session.theme) for _ in "xyz"]
        for canvas, axis in zip(self.plots, "xyz", strict=True):
            canvas.name_axis("left", f"{axis} (mm/s²)")
            canvas.name_axis("bottom", "Time (s)")
            canvas.plot.getAxis("left").setWidth(52)
        self._curves: list[tuple[Canvas, object]] = []
        self._others: list[Path] = []
        self._job: Job | None = None
        top = row(self.fit, self.more, self.vehicle, None, self.save)
        charts = column(self.legend, *self.plots, spacing=0, stretch={1: 1, 2: 1, 3: 1})
        body = row(self.table, charts, stretch={0: 2, 1: 3})
        self.setLayout(column(top, self.status, body, margin=6, stretch={2: 1}))
        self._show()

    def draw(self) -> None:
        busy = "It is fitting." if self.is_busy else None
        lack = busy or (None if self.session.view.has_data else "There is no telemetry yet.")
        enable(self.fit, lack, "Fit this session, up to now.")
        enable(self.more, lack, "Fit this session together with other recordings of the same vehicles.")
        is_found = self.result and any(one.residual for one in self.result.vehicles.values())
        unfitted = "No vehicle's thrust is observable." if self.result else "Fit it first."
        enable(
            self.save,
            busy or (None if is_found else unfitted),
            "Save the testbed file, with these values in it.",
        )

    def run(self, others: list[Path] | None = None, out: str | None = None) -> None:
        self._others = others or []
        own = self.session.feed.arguments
        if self._others and (status := self.session.status):  # a station takes no recordings beside it
            own = [status.recording]
        written = ["--replace", f"--out={out}"] if out else []
        self.is_busy = True
        self.status.say("Fitting…", "faint")
        self._job = Job(self, ["calibrate", "--json", *written, *self._others, *own])
        self._job.done.connect(lambda output: self._fitted(output, out))
        self._job.failed.connect(self._failed)

    def save_as(self, path: str) -> None:
        self.run(self._others, path)

    def _choose(self) -> None:
        choose_files(self, "Fit with these too", folders.recordings_folder(), "Recordings (*.h5)", self.run)

    def _fitted(self, output: str, out: str | None) -> None:
        self.is_busy, self.result = False, msgspec.json.decode(output, type=Calibration)
        fits, chosen = self.result.vehicles, self.vehicle.currentText()
        self.vehicle.clear()
        self.vehicle.addItems(list(fits))
        self.vehicle.setCurrentText(chosen or next((name for name in fits if fits[name].residual), ""))
        self._show()
        if out:
            self.status.say(
                f"✓ Saved as {Path(out).name}. It applies to a station that is started with it.", "good"
            )

    def _failed(self, message: str) -> None:
        self.is_busy, self.result = False, None
        self.vehicle.clear()
        self._show()
        self.status.say(f"✗ {message}", "caution")

    def _show(self) -> None:
        name, theme = self.vehicle.currentText(), self.session.theme
        fit = self.result.vehicles.get(name) if self.result else None
        self.vehicle.setVisible(fit is not None)
        self.table.clear()
        self.status.say(wording.summary(fit) if fit else "")
        for *texts, reason in wording.rows(fit) if fit else ():
            item = QTreeWidgetItem(self.table, texts)
            for place in range(len(texts)):
                item.setToolTip(place, tip_text(reason and f"It is not observable: {reason}."))
        while self._curves:
            canvas, curve = self._curves.pop()
            canvas.remove(curve)
        curves = wording.curves(fit) if fit else {}
        marks = (f"{mark} {title}" for mark, title in zip("─┈┅", curves, strict=False))
        self.legend.say("   ".join([*marks, wording.METHOD]) if curves else "", "faint")
        for axis, canvas in enumerate(self.plots):
            own = [1000 * np.array(one[axis], float) for one in curves.values() if axis < len(one)]
            canvas.setVisible(bool(own))
            if own and fit and fit.comparison:
                time = np.array(fit.comparison.time_s)
                colours = (self.session.colour(escape(name)), theme.faint, theme.text)
                for values, colour, style in zip(own, colours, _STYLES, strict=False):
                    self._curves.append((canvas, curve := canvas.curve(colour, style)))
                    curve.setData(time, values)
                span = extent(np.concatenate(own)) or (0, 1)
                canvas.box.setRange(xRange=(time[0], time[-1]), yRange=span, padding=0.03)
