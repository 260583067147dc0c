"""Orbit determination: pick an arc, fit it, and see the residuals, the outliers and the covariance."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox, QGridLayout, QHeaderView, QLineEdit, QTreeWidgetItem, QWidget

from groundstation.errors import UserError
from groundstation.flight_dynamics import operator_text
from groundstation.flight_dynamics.orbit_determination import Determination, senders, sources
from groundstation.gnc.orbit.batch import USUAL_BIAS
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.telemetry.names import derived_topic, natural_order, pair_subject
from groundstation.telemetry.queries import Envelope
from groundstation.ui.common.forms import Dialog, read_number
from groundstation.ui.common.number_box import NumberBox
from groundstation.ui.common.widgets import Label, Listing, button, column, enable, row, set_tip
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.orbit.fitting import FittingPanel
from groundstation.ui.plotting.canvas import Canvas, extent, faded

_RESIDUALS = (("range (m)", 1.0), ("azim. (°)", 180 / math.pi), ("elev. (°)", 180 / math.pi))
_OF_STATES = (("x (m)", 1.0), ("y (m)", 1.0), ("z (m)", 1.0))
_SHOWN_SIGMAS = 5.0  # an outlier beyond this is drawn at the edge
_INVITATION = "Pick an arc, and press Fit."
_MOST_POINTS = 2000
_STATE = ("x (m)", "y (m)", "z (m)", "vx (m/s)", "vy (m/s)", "vz (m/s)")


class DeterminationPanel(FittingPanel):
    title = "Determine"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        theme = session.theme
        self.newest = QCheckBox("Newest")
        set_tip(self.newest, "Keep the arc's length, and end it now. It then leaves out any burn.")
        self.start, self.end = NumberBox("from ", 1e11, 0), NumberBox("to ", 1e11, 0)
        self.fit = button("Fit", self._fit, primary=True)
        self.noise = [QLineEdit(placeholderText="vehicle's") for _ in range(2)]
        self.bias = [
            QLineEdit(placeholderText=f"{one:g}") for one in (USUAL_BIAS[0], math.degrees(USUAL_BIAS[1]))
        ]
        self.weights, self.forces = QWidget(), Label(elide=True)
        self.covariance = button("Covariance…", self._show_covariance)
        self.overview, self.residuals = Canvas(theme), [Canvas(theme) for _ in _RESIDUALS]
        self.region = pg.LinearRegionItem(brush=faded(theme.accent, 0.2), pen=theme.accent)
        self._range = self.overview.curve(theme.text)
        self.overview.add(self.region)
        self.overview.name_axis("left", "range (m)")
        set_tip(self.overview, "Drag the band, or its edges, to pick the arc.")
        self._marks = [
            (
                canvas.scatter(size=2, pen=None, brush=theme.accent),
                canvas.scatter(symbol="x", size=7, pen=None, brush=theme.text),
            )
            for canvas in self.residuals
        ]
        self.elements, self.safety = [Label() for _ in operator_text.LABELS], Label(elide=True)
        self._shown: Determination | None = None
        self._outdated: Determination | None = None
        self._lay_out()
        self._show(None)
        self.outcome.say(_INVITATION, "faint")
        for line in (*self.noise, *self.bias):
            line.textEdited.connect(self._forget)
        self.newest.clicked.connect(self._pick_from_boxes)
        for box in (self.start, self.end):
            box.setSuffix(" s")
            box.setKeyboardTracking(False)
            box.valueChanged.connect(lambda: self._pick(self.start.value(), self.end.value()))
        self.region.sigRegionChanged.connect(lambda: self._pick(*self.region.getRegion()))

    def _lay_out(self) -> None:
        for canvas in (self.overview, *self.residuals):
            canvas.box.setMouseEnabled(False, False)
            canvas.plot.getAxis("left").setWidth(8 * self.fontMetrics().horizontalAdvance("0"))
        self.residuals[-1].name_axis("bottom", "time (s)")
        grid = QGridLayout()
        for place, label in enumerate(self.elements):
            grid.addWidget(label, *((0, 0), (1, 0), (2, 0), (1, 1), (2, 1), (0, 1))[place])
        top = row(self.vehicle, self.newest, self.start, self.end, self.fit, stretch={2: 1, 3: 1})
        weights = QGridLayout(self.weights)
        weights.setContentsMargins(0, 0, 0, 0)
        weights.setSpacing(3)
        for line, (name, boxes) in enumerate((("Noise", self.noise), ("Bias 1σ", self.bias))):
            cells = (Label(f"{name}: range (m)", "faint"), boxes[0], Label("angles (°)", "faint"), boxes[1])
            for place, cell in enumerate(cells):
                weights.addWidget(cell, line, place)
        foot = row(self.safety, self.covariance, stretch={0: 1})
        heading = Label("Residuals:  • kept   × rejected, and at the edge if beyond it", "faint")
        plots = (self.overview, heading, *self.residuals)
        shares = {2: 10, 4: 8, 5: 8, 6: 12}
        self.setLayout(
            column(
                top,
                self.weights,
                *plots,
                self.outcome,
                grid,
                self.forces,
                foot,
                margin=6,
                spacing=3,
                stretch=shares,
            )
        )

    def prepare(self, frame: Frame) -> Draw:
        fit, view = self.prepare_fit(frame), self.session.view
        start, end = view.visible
        source = sources(self.session.topics).get(self.work.vehicle or "", "/ranging")
        is_ranged = source.endswith("/ranging")
        chief = next(iter(senders(self.session.topics, "orbit")), "")
        pair = sorted((chief, self.work.vehicle or ""), key=natural_order)
        channel = (
            (source, "range") if is_ranged else (derived_topic(pair_subject(*pair), "separation"), "distance")
        )
        ranges = frame.ask(Envelope(*channel, start, end, 400))

        def draw() -> None:
            fit()
            curve = ranges.value
            self._range.setData(curve.time - view.origin, curve.values, connect="finite")
            span = (start - view.origin, end - view.origin)
            self.overview.box.setRange(xRange=span, yRange=extent(curve.values) or (0, 1), padding=0.02)
            self.overview.hint.say(self.obstacle or "", "faint")
            self._show_arc()
            self.weights.setVisible(is_ranged)
            for canvas, (title, _) in zip(
                self.residuals, _RESIDUALS if is_ranged else _OF_STATES, strict=True
            ):
                canvas.name_axis("left", title)
            enable(self.fit, self.obstacle, "Find the formation, and its drag, from the arc.")
            found = None if self.work.found is self._outdated else self.work.found
            enable(self.covariance, None if found else "Fit an arc first.")
            if found is not self._shown and not self._is_dragged:  # or the plots would move under the mouse
                if self.outcome.property("tone") != "caution":  # a refusal stays, and a summary goes
                    self.outcome.say(_INVITATION, "faint")
                self._show(found)

        return draw

    @property
    def _is_dragged(self) -> bool:
        return bool(self.region.moving or any(line.moving for line in self.region.lines))

    def _show_arc(self) -> None:
        view, work = self.session.view, self.work
        newest = (max(view.start, self.present - work.length), self.present) if view.has_data else (0.0, 0.0)
        ends = [one - view.origin for one in work.picked or newest]
        self.newest.setChecked(work.picked is None)
        for widget, value in ((self.start, ends[0]), (self.end, ends[1])):
            if not widget.hasFocus():
                widget.blockSignals(True)
                widget.setValue(value)
                widget.blockSignals(False)
        if not self._is_dragged:
            self.region.blockSignals(True)
            self.region.setRegion(ends)
            self.region.blockSignals(False)

    def _pick(self, start: float, end: float) -> None:
        origin = self.session.view.origin
        self.work.picked = (origin + min(start, end), origin + max(start, end))
        self._forget()

    def _forget(self) -> None:
        """The fit was of another arc, or with other weights. Burns that were planned from it keep it."""
        self._outdated = self.work.found

    def _pick_from_boxes(self, is_newest: bool) -> None:
        if is_newest and self.work.picked:
            self.work.length, self.work.picked = self.work.picked[1] - self.work.picked[0], None
        elif not is_newest:
            self._pick(self.start.value(), self.end.value())

    def _fit(self) -> None:
        try:
            self.work.sigma, self.work.bias = _read(self.noise, "The noise"), _read(self.bias, "The bias")
        except UserError as error:
            self.refuse(str(error))
            return
        self.fit_then(self._show)

    def _show(self, found: Determination | None) -> None:
        self._shown, origin = found, self.session.view.origin
        for marks in (one for pair in self._marks for one in pair):
            marks.clear()
        for canvas in self.residuals:
            canvas.plot.getAxis("left").setStyle(showValues=found is not None)
            canvas.plot.getAxis("bottom").setStyle(
                showValues=found is not None and canvas is self.residuals[-1]
            )
        for label in (*self.elements, self.forces, self.safety):
            label.say("")
        if found is None:
            return
        fit = found.fit
        for kind, (canvas, (kept, rejected)) in enumerate(zip(self.residuals, self._marks, strict=True)):
            scale = (_RESIDUALS if found.arc.is_ranged else _OF_STATES)[kind][1]
            edge = _SHOWN_SIGMAS * scale * fit.noise[kind]
            points = np.column_stack([fit.time - origin, (scale * fit.residuals[:, kind]).clip(-edge, edge)])
            kept.setData(pos=points[~fit.is_rejected[:, kind]][:: 1 + len(points) // _MOST_POINTS])
            rejected.setData(pos=points[fit.is_rejected[:, kind]])
            canvas.box.setRange(xRange=points[[0, -1], 0], yRange=(-1.15 * edge, 1.15 * edge), padding=0.02)
        for label, (name, value, sigma) in zip(self.elements, operator_text.element_rows(fit), strict=True):
            symbol, units = name.rstrip(")").split(" (")
            label.say(
                f"{symbol} = {value} ± {sigma}{'' if units == '°' else ' '}{units}", tip="The fit, with 1σ"
            )
        biases = f". {operator_text.bias_line(fit)}" if fit.biases.size else ""
        self.outcome.say(operator_text.fit_summary(found, origin) + biases, "faint")
        self.forces.say(operator_text.drag_line(found))
        distance, zone = float(safe_distance(fit.elements)), found.craft.keep_out
        self.safety.say(operator_text.safety(distance, zone), "warning" if distance < zone else "")

    def _show_covariance(self) -> None:
        if not (found := self.work.found):
            return
        sigma = np.sqrt(found.fit.covariance.diagonal())
        table = Listing(["", "Fit", "1σ", *(one.split()[0] for one in _STATE)], "")
        correlations = found.fit.covariance / np.outer(sigma, sigma)
        for name, value, doubt, others in zip(_STATE, found.fit.state, sigma, correlations, strict=True):
            QTreeWidgetItem(table, [name, f"{value:.7g}", f"{doubt:.2e}", *(f"{one:+.2f}" for one in others)])
        table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        when = found.arc.end - self.session.view.origin
        about = Label(f"The Hill state at {when:.0f} s, its standard deviations, and their correlations")
        dialog = Dialog(self.window(), "Covariance")
        dialog.setLayout(column(about, table, margin=10))
        dialog.resize(640, 230)
        dialog.show()


def _read(lines: list[QLineEdit], what: str) -> tuple[float | None, float | None]:
    """Of range and angles, in SI units."""
    distance, angle = (read_number(line.text(), what) for line in lines)
    return distance, None if angle is None else math.radians(angle)
