"""A control loop's Bode and Nyquist plots, step response and poles, beside those of another."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from groundstation.gnc.analysis import Analysis, Bode, bode
from groundstation.plugin import ControlLoop
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import Label, column, row
from groundstation.ui.plotting.axes import SpacedAxis
from groundstation.ui.plotting.canvas import CIRCLE, Canvas, extent, faded

Analysed = tuple[ControlLoop, Analysis]
_NEAR = 1.6  # how far the Nyquist plot looks from −1, at the least
_FAR = 1e3  # beyond this gain its curve is left out, since Qt is slow to dash what is far out of view
_HIGHEST_STEP = 10.0


class _DecadeAxis(pg.AxisItem):  # type: ignore[misc]
    """Its coordinates are logarithms to base 10."""

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = max(low, -30.0), min(high, 30.0)
        decades = range(math.floor(low), math.ceil(high) + 1, 1 + int(60 * (high - low) / max(size, 1)))
        between = [one + math.log10(digit) for one in decades for digit in range(2, 10) if decades.step == 1]
        return [(1.0, [one for one in level if low <= one <= high]) for level in (decades, between)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        is_close = self.range[1] - self.range[0] < 1.2
        return [f"{10**value:.3g}" if is_close or value == round(value) else "" for value in values]


class _PhaseAxis(pg.AxisItem):  # type: ignore[misc]
    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        least = 24 * (high - low) / max(size, 1)
        return [
            (next((step for step in (1, 5, 15, 45, 90, 180) if step >= least), 360 * (1 + least // 360)), 0)
        ]


class _Curves:
    """Those of one loop."""

    def __init__(self, plots: "LoopPlots", colour: str, style: Qt.PenStyle, **pole: Any) -> None:
        self.gain, self.phase, self.nyquist, self.response = (
            canvas.curve(colour, style) for canvas in (plots.gain, plots.phase, plots.nyquist, plots.response)
        )
        self.poles = plots.poles.scatter(**pole)

    def show(self, result: Analysis | None, opened: Bode | None) -> None:
        nothing = np.empty(0)
        decades = np.log10(opened.frequency) if opened else nothing
        self.gain.setData(decades, opened.gain if opened else nothing)
        self.phase.setData(decades, opened.phase if opened else nothing)
        locus = opened.locus[abs(opened.locus) < _FAR] if opened else nothing
        self.nyquist.setData(locus.real, locus.imag)
        response = result.response.clip(-_FAR, _FAR) if result else nothing
        self.response.setData(result.time if result else nothing, response)
        poles = result.poles if result else nothing
        self.poles.setData(poles.real, poles.imag)


class LoopPlots(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.gain = Canvas(theme, axes={"bottom": _DecadeAxis("bottom"), "left": SpacedAxis("left")})
        self.phase = Canvas(theme, axes={"bottom": _DecadeAxis("bottom"), "left": _PhaseAxis("left")})
        self.nyquist, self.response, self.poles = Canvas(theme), Canvas(theme), Canvas(theme)
        for canvas, across, up in (
            (self.gain, "", "Bode: gain (dB)"),
            (self.phase, "frequency (rad/s)", "Bode: phase (°)"),
            (self.response, "time (s)", "step response"),
            (self.nyquist, "real", "Nyquist: imaginary"),
            (self.poles, "real (1/s)", "poles: imaginary (1/s)"),
        ):
            if across:
                canvas.name_axis("bottom", across)
            canvas.name_axis("left", up)
            canvas.plot.getAxis("left").setWidth(7 * self.fontMetrics().horizontalAdvance("0"))
        self.gain.titles["bottom"] = self.phase.titles["bottom"]  # for a saved picture
        self.gain.logarithmic = self.phase.logarithmic = "x"
        self.gain.plot.getAxis("bottom").setStyle(showValues=False)
        self.gain.box.sigXRangeChanged.connect(lambda _, span: self.phase.box.setXRange(*span, padding=0))
        self.phase.box.sigXRangeChanged.connect(lambda _, span: self.gain.box.setXRange(*span, padding=0))
        self.nyquist.box.setAspectLocked(True)
        self._draw_guides(theme)
        self.other = _Curves(
            self, theme.faint, Qt.PenStyle.DashLine, symbol="o", size=9, pen=theme.faint, brush=None
        )
        self._mirrored = self.nyquist.curve(faded(theme.accent, 0.35))
        self.own = _Curves(
            self, theme.accent, Qt.PenStyle.SolidLine, symbol="x", size=11, pen=None, brush=theme.accent
        )
        self.margins = [canvas.curve(theme.good) for canvas in (self.gain, self.phase, self.nyquist)]
        self._arrow = self.nyquist.add(pg.ArrowItem(headLen=11, tipAngle=40, pen=None, brush=theme.accent))
        key = "This design: solid, ×.  On board: dashed, ○.  Margins: green."
        left = column(self.gain, self.phase, self.response, spacing=0, stretch={0: 8, 1: 10, 2: 10})
        right = column(self.nyquist, self.poles, spacing=0, stretch={0: 18, 1: 10})
        body = row(left, right, spacing=0, stretch={0: 1, 1: 1})
        self.setLayout(column(Label(key, "faint", elide=True), body, spacing=0, stretch={1: 1}))

    def curve_names(self) -> dict[Any, str]:
        named = ((self.own, "this design"), (self.other, "on board"))
        return {item: name for curves, name in named for item in vars(curves).values()}

    def show_loops(self, own: Analysed | None, other: Analysed | None) -> None:
        opened = [bode(one[0].gains, one[0].plant) if one else None for one in (own, other)]
        for curves, one, response in zip((self.own, self.other), (own, other), opened, strict=True):
            curves.show(one[1] if one else None, response)
        locus = self.own.nyquist.getData()
        self._mirrored.setData(locus[0], -locus[1])
        self._mark_margins(own[1] if own else None, opened[0])
        self._fit(opened[0])
        if own and own[1].is_stable:  # a slow pole's long tail shows nothing
            self.response.box.setXRange(0, min(2.5 * own[1].settling_time, own[1].time[-1]))

    def _draw_guides(self, theme: Theme) -> None:
        """The edges of stability."""
        pen = pg.mkPen(faded(theme.faint, 0.7))
        for canvas, place, angle in ((self.gain, 0, 0), (self.phase, -180, 0), (self.poles, 0, 90)):
            canvas.add(pg.InfiniteLine(place, angle, pen))
        self.nyquist.curve(faded(theme.faint, 0.7), Qt.PenStyle.DotLine).setData(*CIRCLE.T)
        self.nyquist.marker(theme.text, "+").setPos(-1, 0)

    def _mark_margins(self, result: Analysis | None, opened: Bode | None) -> None:
        """Each as a line from the curve to the edge. An unstable loop has none."""
        for line in self.margins:
            line.setData([], [])
        if not (result and opened and result.is_stable):
            return
        decades, factors = np.log10(opened.frequency), (result.gain_margin, result.lower_gain_margin)
        levels = [-20 * math.log10(factor) for factor in factors if 0 < factor < math.inf]
        places = [decades[(abs(opened.gain - one) + abs(opened.phase + 180) / 90).argmin()] for one in levels]
        heights = [height for level in levels for height in (0.0, level)]
        self.margins[0].setData(np.repeat(places, 2), np.array(heights), connect="pairs")
        if math.isfinite(result.crossover):
            at = math.log10(result.crossover)
            phase = float(np.interp(at, decades, opened.phase))
            self.margins[1].setData(np.array([at, at]), np.array([-180, phase]))
            arc = np.radians(np.linspace(-180, phase, 30))
            self.margins[2].setData(np.cos(arc), np.sin(arc))

    def _fit(self, opened: Bode | None) -> None:
        def span(name: str, axis: int, *included: float) -> tuple[float, float]:
            parts = [getattr(curves, name).getData()[axis] for curves in (self.own, self.other)]
            low, high = extent(np.concatenate([*parts, included])) or (0.0, 0.0)
            return (low, high) if low < high else (low - 1, low + 1)

        self.gain.box.setRange(xRange=span("gain", 0), yRange=span("gain", 1, -6, 6), padding=0.03)
        self.phase.box.setYRange(*span("phase", 1, -190, -90), padding=0.05)
        lowest, highest = np.clip(span("response", 1, 0, 1), -_HIGHEST_STEP, _HIGHEST_STEP)
        own_time = self.own.response.getData()[0]
        times = (0, own_time[-1]) if len(own_time) else span("response", 0)
        self.response.box.setRange(xRange=times, yRange=(lowest, highest), padding=0.04)
        left, right = span("poles", 0, 0)
        reach = max(span("poles", 1, 0)[1], (right - left) / 4) if right > left else 1.0
        self.poles.box.setRange(xRange=(left, right), yRange=(-reach, reach), padding=0.12)
        self._arrow.setVisible(opened is not None)
        reach = _NEAR
        if opened:
            distance = abs(opened.locus + 1)
            reach = max(_NEAR, 1.5 * min(float(distance.min()), _FAR))
            at = min(int((distance < 0.8 * reach).argmax()), len(distance) - 2)
            onward = opened.locus[at + 1] - opened.locus[at]  # as the frequency rises
            self._arrow.setPos(opened.locus[at].real, opened.locus[at].imag)
            self._arrow.setStyle(angle=180 - float(np.angle(onward, deg=True)))
        self.nyquist.box.setRange(xRange=(-1 - reach, max(1.1, reach - 1)), yRange=(-reach, reach), padding=0)
