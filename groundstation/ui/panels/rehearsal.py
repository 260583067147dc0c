"""The latest rehearsal: path, error, fuel and separation, with their spread."""

import math
from typing import Any

import numpy as np
from PySide6.QtWidgets import QProgressBar, QTreeWidgetItem

from groundstation.formation.prediction import Prediction
from groundstation.order_checks import operator_text
from groundstation.station import protocol
from groundstation.telemetry.column import real
from groundstation.telemetry.queries import Latest
from groundstation.ui.common.widgets import Label, Listing, button, column, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import Canvas, extent
from groundstation.ui.plotting.path_view import PathView
from groundstation.ui.plotting.prediction_overlay import Overlay, predicted

_TIME = "Time (s)"
_PLOTS = {
    "relative_error/norm": ("Relative error (mm)", 1e3),
    "fuel/used": ("Fuel used (g)", 1e3),
    "separation/distance": ("Separation (m)", 1.0),
}


class RehearsalPanel(Panel):
    title = "Rehearsal"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.headline, self.problems = Label(bold=True, elide=True), Label(wrap=True)
        self.caveats = Label("", "faint", wrap=True)
        self.progress = QProgressBar(format="%v of %m flights")
        self.progress.setFixedWidth(180)
        self.stop = button("Cancel", lambda: session.request(protocol.Rehearse(None)))
        self.path, self.plots = PathView(session), {key: Canvas(session.theme) for key in _PLOTS}
        self.across = PathView(session, is_across=True)
        self.table = Listing(["Simulated", "Mean", "Least", "Most"], "The figures show here.")
        self.table.fit_columns(wide=0)
        self._items: list[tuple[Canvas, Any]] = []
        self._shown: Prediction | None = None
        tall, wide = ({0: 1, 1: 1}, {0: 3, 1: 2}) if session.is_in_orbit else ({0: 5, 1: 3}, {0: 4, 1: 5})
        left = column(row(self.path, self.across), self.table, stretch=tall)
        body = row(left, column(*self.plots.values(), stretch={0: 1, 1: 1, 2: 1}), stretch=wide)
        for key, canvas in self.plots.items():
            canvas.name_axis("left", _PLOTS[key][0])
            canvas.plot.getAxis("left").setWidth(56)
        canvas.name_axis("bottom", _TIME)
        legend = Label("┅ mean   ┈ alarm envelope", "faint")
        top = row(self.headline, legend, self.progress, self.stop, spacing=12, stretch={0: 1})
        self.setLayout(column(top, self.problems, body, self.caveats, margin=6, stretch={2: 1}))

    def prepare(self, frame: Frame) -> Draw:
        infos = [frame.ask(Latest(f"{name}/info", math.inf, fill=True)) for name in self.session.vehicles[:2]]

        def draw() -> None:
            session = self.session
            status, prediction = session.rehearsal.status if session.rehearsal else None, session.rehearsed
            is_running = status is not None and status.flown < status.flights and not status.failure
            self.stop.setVisible(is_running)
            self.progress.setVisible(is_running)
            if status:
                self.progress.setRange(0, status.flights)
                self.progress.setValue(status.flown)
            what = status.order.title if status else ""
            what = f"{prediction.description}: {prediction.flights} simulated flights" if prediction else what
            self.headline.say(what or "Press Rehearse in the Uplink panel.", "" if what else "faint")
            problems = [
                *filter(None, [status and status.failure]),
                *(prediction.problems if prediction else ()),
            ]
            self.problems.say("\n".join(f"✗ {problem}" for problem in problems[:4]), "caution")
            self.problems.setVisible(bool(problems))
            caveats = prediction.caveats if prediction else []
            self.caveats.say(f"In this model, {'; '.join(caveats)}.")
            self.caveats.setVisible(bool(caveats))
            volume = next((one.value.values.get("volume") for one in infos if one.value), None)
            corners = None
            if isinstance(volume, list) and len(volume) == 6:
                corners = (tuple(volume[:3]), tuple(volume[3:]))
            paths = {}
            if prediction and prediction.bands:
                paths = {name: prediction.path(name) for name in prediction.vehicles}
            zones = (real(one.value.values.get("keep_out")) or 0.0 for one in infos if one.value)
            zone = max(zones, default=0.0) if session.is_in_orbit else 0.0
            self.across.keep_out = self.path.keep_out = zone
            self.across.setVisible(session.is_in_orbit)
            for plane in (self.path, self.across):
                plane.show_paths(paths, corners, "Flying…" if is_running else "")
            if prediction is not self._shown:
                self._show(prediction)

        return draw

    def _show(self, prediction: Prediction | None) -> None:
        self._shown = prediction
        self.table.clear()
        while self._items:
            canvas, item = self._items.pop()
            canvas.remove(item)
        if prediction is None:
            return
        for spread in prediction.figures:
            QTreeWidgetItem(self.table, list(operator_text.spread_row(spread)))
        for key, canvas in self.plots.items():
            scale, values = _PLOTS[key][1], [np.empty(0)]
            for channel in (name for name in prediction.bands if name.endswith(key)):
                subject = channel.split("/")[1]
                overlay = Overlay(canvas, self.session.colour(subject))
                rows = predicted([(prediction, math.inf)], channel, -math.inf, math.inf)
                overlay.draw(rows, self.session.view.origin, scale)
                self._items += [(canvas, item) for item in overlay.items]
                values.append(scale * rows[1:].ravel())
            span = extent(np.concatenate(values))
            canvas.setVisible(span is not None)
            if prediction.times:
                start = prediction.start - self.session.view.origin
                canvas.box.setRange(
                    xRange=(start, start + prediction.times[-1]), yRange=span or (0, 1), padding=0.03
                )
        shown = [canvas for canvas in self.plots.values() if not canvas.isHidden()]
        for canvas in shown:
            canvas.name_axis("bottom", _TIME if canvas is shown[-1] else "")
