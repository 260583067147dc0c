"""Each pair's separation ahead, from precise orbits fitted up to the playhead, and what it then was."""

import msgspec
import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QSizePolicy

from groundstation.forecast.results import Forecast, PairForecast
from groundstation.telemetry.names import derived_topic, escape, pair_subject
from groundstation.telemetry.queries import Rows, Table
from groundstation.telemetry.time_origin import utc
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.number_box import NumberBox
from groundstation.ui.common.widgets import Label, button, column, enable, row
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import Canvas, extent, faded

_HINT = "Press Forecast to predict each pair from the data up to the playhead."
_MOST_POINTS = 3000


class ForecastPanel(Panel):
    title = "Forecast"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        theme = session.theme
        self.result: Forecast | None = None
        self.hours, self.go = NumberBox("for ", 240, 1), button("Forecast", self.run, primary=True)
        self.hours.setMinimum(0.1)
        self.hours.setSuffix(" h")
        self.hours.setValue(24)
        self.hours.valueChanged.connect(self._forget)
        self.pair = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.pair.currentIndexChanged.connect(self._show)
        self.status = Label(wrap=True)
        self.separation, self.error = Canvas(theme), Canvas(theme)
        self._curve = self.separation.curve(theme.accent)
        self._bounds = [self.error.curve(theme.accent, Qt.PenStyle.DashLine) for _ in "-+"]
        self.error.add(pg.FillBetweenItem(*self._bounds, brush=faded(theme.accent, 0.15)))
        self._measured = self.error.curve(theme.text)
        self._compared_until: float | None = None
        for canvas, title in ((self.separation, "distance (m)"), (self.error, "±3σ (m)")):
            canvas.name_axis("left", title)
            canvas.plot.getAxis("left").setWidth(9 * self.fontMetrics().horizontalAdvance("0"))
            canvas.box.setMouseEnabled(True, False)
        self.error.box.setXLink(self.separation.box)
        self.separation.plot.getAxis("bottom").setStyle(showValues=False)
        self.key = Label("", "faint", elide=True)
        self.hours.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        parts = (
            row(self.go, self.hours, self.pair, None),
            self.separation,
            self.key,
            self.error,
            self.status,
        )
        self.setLayout(column(*parts, margin=6, spacing=3, stretch={1: 1, 3: 1}))
        self._show()

    @property
    def chosen(self) -> PairForecast | None:
        return self.result.pairs[self.pair.currentIndex()] if self.result and self.pair.count() else None

    def run(self) -> None:
        view = self.session.view
        until = [] if view.playhead is None else [f"--until={view.now - view.start}"]
        self.is_busy = True
        self.status.say("Fitting the orbits…", "faint")
        job = Job(
            self,
            ["forecast", "--json", f"--hours={self.hours.value()}", *until, *self.session.feed.arguments],
        )
        job.done.connect(lambda output: self._finished(msgspec.json.decode(output, type=Forecast)))
        job.failed.connect(self._failed)

    def prepare(self, frame: Frame) -> Draw:
        view, pair, measured = self.session.view, self.chosen, None
        if pair and self.result:
            start, end = (self.result.start + pair.time_s[place] for place in (0, -1))
            step = (end - start) / 200  # so that a live session is not asked for all its rows in every frame
            if self._compared_until is None or min(view.end, end) > self._compared_until + step:
                topic = derived_topic(pair_subject(escape(pair.first), escape(pair.second)), "separation")
                self._compared_until, measured = (
                    min(view.end, end),
                    frame.ask(Rows(topic, ("distance",), start, end)),
                )

        def draw() -> None:
            lack = None if self.session.vehicles[1:] else "It needs the orbits of two vehicles."
            enable(self.hours, "It is fitting." if self.is_busy else None)
            enable(self.go, "It is fitting." if self.is_busy else lack, _HINT)
            if measured and pair is self.chosen:
                self._compare(measured.value)

        return draw

    def _finished(self, result: Forecast | None) -> None:
        chosen, self.is_busy, self.result = self.pair.currentText(), False, None
        self.pair.clear()
        self.result = result
        self.pair.addItems([one.label for one in result.pairs] if result else [])
        self.pair.setCurrentText(chosen)
        self._show()

    def _forget(self) -> None:
        if self.result and not self.is_busy:
            self._finished(None)

    def _failed(self, message: str) -> None:
        self._finished(None)
        self.status.say(f"✗ {message}", "caution")

    def _show(self) -> None:
        pair, result, self._compared_until = self.chosen, self.result, None
        self.pair.setVisible(pair is not None)
        self.separation.hint.say("" if pair else _HINT, "faint")
        self.key.say("")
        self.status.say("")
        for curve in (self._curve, *self._bounds, self._measured):
            curve.setData([], [])
        for canvas in (self.separation, self.error):
            canvas.plot.getAxis("left").setStyle(showValues=pair is not None)
        self.error.plot.getAxis("bottom").setStyle(showValues=pair is not None)
        if not (pair and result):
            return
        time, lengths, bound = np.array(pair.time_s), np.array(pair.separation_m), 3 * np.array(pair.sigma_m)
        hours, every = (time - time[0]) / 3600, 1 + len(time) // _MOST_POINTS
        self._curve.setData(hours[::every], lengths[::every])
        for curve, sign in zip(self._bounds, (-1, 1), strict=True):
            curve.setData(hours[::every], sign * bound[::every])
        self.separation.box.setRange(xRange=(0, hours[-1]), yRange=extent(lengths), padding=0.03)
        self.error.box.setYRange(-bound.max(), bound.max(), padding=0.05)
        start = f"{result.start + time[0] - self.session.view.origin:.0f} s"
        self.error.name_axis(
            "bottom", f"hours after {start if result.epoch is None else f'{utc(result.epoch + time[0])} UTC'}"
        )
        closest, fitted = int(lengths.argmin()), (pair.arc_s[1] - pair.arc_s[0]) / 3600
        summary = (
            f"Closest {lengths[closest]:.1f} ± {bound[closest]:.2g} m (3σ), after {hours[closest]:.1f} h. "
            f"It rests on {fitted:.1f} h of data, which it fits to {pair.scatter_m:.2g} m."
        )
        self.status.say(" ".join([summary, *result.notes]), "faint")

    def _compare(self, measured: Table) -> None:
        from scipy.interpolate import CubicSpline  # slow to import

        pair, distance = self.chosen, measured.fields.get("distance")
        if not (pair and self.result) or distance is None or len(distance) < 2:
            return
        every = 1 + len(distance) // _MOST_POINTS
        time = measured.time[::every] - self.result.start
        error = distance[::every] - CubicSpline(pair.time_s, pair.separation_m)(time)
        self._measured.setData((time - pair.time_s[0]) / 3600, error)
        most = max(3 * max(pair.sigma_m), float(abs(error).max()))
        self.error.box.setYRange(-most, most, padding=0.05)
        self.key.say(f"― measured less forecast, at most {abs(error).max():.2g} m", "faint")
