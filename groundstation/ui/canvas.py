"""A pyqtgraph plot in the window's style."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont
from PySide6.QtWidgets import QVBoxLayout, QWidget

from groundstation.telemetry.block import Array
from groundstation.ui.theme import Theme
from groundstation.ui.widgets import Label

LARGEST = 1e30  # values beyond this do not set an axis's range: Qt cannot draw at such scales


class Canvas(QWidget):
    """`hint` shows in the middle while there is nothing to draw."""

    def __init__(self, theme: Theme, view_box: Any = None, bottom_axis: Any = None) -> None:
        super().__init__()
        self._theme = theme
        self._titles: dict[str, str] = {}
        axes = {"bottom": bottom_axis} if bottom_axis else None
        self.widget = pg.PlotWidget(
            background=theme.panel, viewBox=view_box, axisItems=axes, enableMenu=False
        )
        self.widget.setAcceptDrops(False)  # so that drops reach the panel, and the dock around it
        self.widget.setMinimumSize(120, 60)
        self.plot = self.widget.getPlotItem()
        self.box = self.plot.getViewBox()
        self.box.disableAutoRange()
        self.plot.hideButtons()
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        self.plot.layout.setContentsMargins(2, 4, 10, 2)
        font = QFont(self.font())
        font.setPointSizeF(font.pointSizeF() * 0.9)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(theme.faint)
            axis.setTextPen(theme.faint)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=font, maxTickLevel=1, maxTextLevel=1)
            axis.label.setFont(font)
        self.hint = Label(tone="faint", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        overlay = QVBoxLayout(self.widget)
        overlay.setContentsMargins(70, 0, 20, 30)
        overlay.addWidget(self.hint)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(self.widget)

    def name_axis(self, side: str, title: str) -> None:
        if self._titles.get(side) != title:
            self._titles[side] = title
            self.plot.getAxis(side).setLabel(html.escape(title), color=self._theme.faint)

    def curve(self, colour: str | QColor, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
        """One pixel wide: a wider antialiased line is a hundred times slower on noisy data."""
        item = pg.PlotCurveItem(pen=pg.mkPen(colour, style=style), connect="finite", antialias=True)
        return self.add(item)

    def add(self, item: Any) -> Any:
        self.box.addItem(item, ignoreBounds=True)
        return item

    def remove(self, *items: Any) -> None:
        for item in items:
            self.box.removeItem(item)


def faded(colour: str | QColor, alpha: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(alpha)
    return result


def extent(values: Array) -> tuple[float, float] | None:
    usable = values[abs(values) < LARGEST]
    return (float(usable.min()), float(usable.max())) if usable.size else None


def within_reach(values: Array, low: float, high: float) -> Array:
    """Pulls in values far outside a view, which then show as lines that leave it."""
    reach = 100 * (high - low)
    return np.asarray(np.clip(values, low - reach, high + reach))
