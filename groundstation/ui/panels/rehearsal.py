"""The latest rehearsal: path, error, fuel and separation, with their spread."""

import math
from typing import Any

import numpy as np
from PySide6.QtWidgets import QHeaderView, QProgressBar, QTreeWidgetItem

from groundstation.commanding import words
from groundstation.commanding.orders import describe
from groundstation.station import protocol
from groundstation.telemetry.column import real
from groundstation.telemetry.prediction import Prediction
from groundstation.telemetry.queries import Latest
from groundstation.ui.canvas import Canvas, extent
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.overlay import Overlay, predicted
from groundstation.ui.panels.panel import Panel
from groundstation.ui.path_view import PathView
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, Listing, button, column, row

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
        self.progress = QProgressBar(format="%v of %m flights")
        self.progress.setFixedWidth(180)
        self.stop = button("Cancel", lambda: session.request(protocol.Rehearse(None)))
        self.path, self.plots = PathView(session), {key: Canvas(session.theme) for key in _PLOTS}
        self.across = PathView(session, is_across=True)
        self.table = Listing(["Simulated", "Mean", "Least", "Most"], "The figures show here.")
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self._items: list[tuple[Canvas, Any]] = []
        self._shown: Prediction | None = None
        left, right = column(row(self.path, self.across), self.table), column(*self.plots.values())
        body = row(left, right)
        tall, wide = ((1, 1), (3, 2)) if session.is_in_orbit else ((5, 3), (4, 5))
        for box, shares in ((left, tall), (right, (1, 1, 1)), (body, wide)):
            for place, share in enumerate(shares):
                box.setStretch(place, share)
        for key, canvas in self.plots.items():
            canvas.name_axis("left", _PLOTS[key][0])
            canvas.plot.getAxis("left").setWidth(56)
        canvas.name_axis("bottom", "Time (s)")
        top = row(
            self.headline, Label("┅ mean   ┈ alarm envelope", "faint"), self.progress, self.stop, spacing=12
        )
        top.setStretch(0, 1)
        layout = column(top, self.problems, margin=6)
        layout.addLayout(body, 1)
        self.setLayout(layout)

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
            what = describe(status.order.name, status.order.args, status.order.at) if status else ""
            what = f"{prediction.description}: {prediction.flights} simulated flights" if prediction else what
            self.headline.say(what or "Press Rehearse in the Uplink panel.", "" if what else "faint")
            problems = [
                *filter(None, [status and status.failure]),
                *(prediction.problems if prediction else ()),
            ]
            self.problems.say("\n".join(f"✗ {problem}" for problem in problems[:4]), "caution")
            self.problems.setVisible(bool(problems))
            volume = next((one.value.values.get("volume") for one in infos if one.value), None)
            corners = (
                (tuple(volume[:3]), tuple(volume[3:]))
                if isinstance(volume, list) and len(volume) == 6
                else None
            )
            paths = (
                {name: prediction.path(name) for name in prediction.vehicles}
                if prediction and prediction.bands
                else {}
            )
            zones = (real(one.value.values.get("keep_out")) or 0.0 for one in infos if one.value)
            self.across.keep_out = self.path.keep_out = max(zones, default=0.0) * session.is_in_orbit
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
            QTreeWidgetItem(self.table, list(words.spread_row(spread)))
        for key, canvas in self.plots.items():
            scale, values = _PLOTS[key][1], [np.empty(0)]
            for channel in (name for name in prediction.bands if name.endswith(key)):
                subject = channel.split("/")[1]
                overlay = Overlay(canvas, self.session.colour(subject))
                overlay.draw(
                    rows := predicted([(prediction, math.inf)], channel, -math.inf, math.inf),
                    self.session.view.origin,
                    scale,
                )
                self._items += [(canvas, item) for item in overlay.items]
                values.append(scale * rows[1:].ravel())
            span = extent(np.concatenate(values))
            canvas.setVisible(span is not None)
            if prediction.times:
                start = prediction.start - self.session.view.origin
                canvas.box.setRange(
                    xRange=(start, start + prediction.times[-1]), yRange=span or (0, 1), padding=0.03
                )
