"""The paths of several runs over one another, with each vehicle's place at the cursor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QComboBox, QMenu, QWidget

from groundstation.review import paths
from groundstation.review.curves import Run
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Latest
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import Label, column, row, set_tip
from groundstation.ui.model.time_view import TimeView
from groundstation.ui.plotting.canvas import PlaneCanvas, set_points
from groundstation.ui.plotting.image_export import offer_pictures
from groundstation.ui.plotting.legend import Entry, Legend
from groundstation.ui.plotting.traces import STYLES

_PLANES = {"x–y": (0, 1), "x–z": (0, 2), "y–z": (1, 2), "y–x": (1, 0), "z–x": (2, 0)}
_CURRENT = 4.5  # periods, for which a position stands for the cursor's time


class OverlayPaths(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.plane = QComboBox()
        self.plane.addItems(list(_PLANES))
        self.plane.activated.connect(self._turned)
        set_tip(self.plane, "The axes across and up")
        self.legend, self.canvas = Legend(theme), PlaneCanvas(theme, TimeView(is_live=False), True)
        self._theme, self._is_chosen = theme, False
        self._runs: Sequence[tuple[Run, str]] = ()
        self._drawn: list[tuple[Run, str, Array, Any, Any]] = []  # with its vehicle, path, curve and marker
        top = row(Label("Paths", bold=True), self.plane, self.legend, stretch={2: 1})
        self.setLayout(column(top, self.canvas, spacing=2))

    def draw(self, runs: Sequence[tuple[Run, str]]) -> None:
        """Each run comes with its colour. A vehicle has one kind of line in all."""
        if runs and list(runs) == self._runs:
            return
        canvas, self._runs, styles = self.canvas, list(runs), dict[str, Qt.PenStyle]()
        canvas.remove(*(item for one in self._drawn for item in one[3:]))
        self._drawn = []
        for run, colour in runs:
            for name, points in paths.paths_of(run).items():
                style = styles.setdefault(name, STYLES[len(styles) % len(STYLES)])
                self._drawn.append((run, name, points, canvas.curve(colour, style), canvas.marker(colour)))
        ink = QColor(self._theme.faint)
        self.legend.show_entries([Entry(unescape(name), "", ink, style) for name, style in styles.items()])
        if self._drawn and not self._is_chosen:
            best = paths.planes([one[2] for one in self._drawn], paths.is_in_orbit(runs[0][0]))[0]
            self.plane.setCurrentIndex(list(_PLANES.values()).index(best))
        hint = "No run that is ticked has a position." if runs else "Tick a run below."
        canvas.hint.say("" if self._drawn else hint, "faint")
        self._project()

    def read_out(self, time: float | None) -> None:
        """`time` counts from the start of a test."""
        axes = _PLANES[self.plane.currentText()]
        for run, name, _, _, marker in self._drawn:
            now = run.span[0] + (time or 0.0)
            found = (
                None
                if time is None or now > run.span[1]
                else run.history.answer(Latest(f"{name}/state", now))
            )
            is_current = found and now - found.time <= _CURRENT * run.history.period(name)
            place = found.values.get("position") if found and is_current else None
            marker.setVisible(isinstance(place, list) and bool(np.isfinite(place).all()))
            if place and marker.isVisible():
                marker.setPos(*(place[axis] for axis in axes))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        names = {curve: f"{run.label}: {unescape(name)}" for run, name, _, curve, _ in self._drawn}
        offer_pictures(menu, self.canvas, "Paths", names)
        menu.popup(event.globalPos())

    def _turned(self) -> None:
        self._is_chosen = True
        self._project()

    def _project(self) -> None:
        axes = list(_PLANES[self.plane.currentText()])
        names = paths.axis_names(any(paths.is_in_orbit(run) for run, _ in self._runs))
        for side, axis in zip(("bottom", "left"), axes, strict=True):
            self.canvas.name_axis(side, f"{names[axis]} (m)")
        for _, _, points, curve, _ in self._drawn:
            set_points(curve, points[:, axes])
        self.read_out(None)
        self.canvas.refit()
        self.fit()

    def fit(self) -> None:
        axes = list(_PLANES[self.plane.currentText()])
        self.canvas.fit(np.concatenate([np.empty((0, 2)), *(one[2][:, axes] for one in self._drawn)]))
