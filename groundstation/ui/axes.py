"""The axes of a plot against time. They move with every frame, and pyqtgraph's take a millisecond each."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QColor, QFont, QPainter, QPen, QStaticText, QTransform

from groundstation.ui.theme import Theme

_Layout = tuple[list[QLineF], QLineF, list[tuple[float, float, QStaticText]]]  # grid, axis and labels
_GAP, _TICK = 5, 4  # px
_GRID = 0.14  # of the way from the background's colour to the axis's


def ticks(low: float, high: float, most: float) -> tuple[list[float], float]:
    """Round values in the range, and the step between them."""
    if not 0 < (least := (high - low) / max(most, 1.0)) < math.inf:
        return [], 1.0
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= least)
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)], step


def tick_labels(values: list[float], step: float) -> list[str]:
    """With as many digits as tell them apart."""
    place, largest = math.floor(math.log10(step) + 1e-9), max(map(abs, values), default=0.0)
    if not largest or 1e-4 <= largest < 1e7:
        return [f"{value:.{max(0, -place)}f}" for value in values]
    digits = max(0, math.floor(math.log10(largest)) - place)
    return [f"{value:.{digits}e}" if value else "0" for value in values]


@lru_cache(maxsize=1024)
def _typeset(text: str, font: str) -> tuple[QStaticText, float]:
    """With its width."""
    typeset, face = QStaticText(text), QFont()
    face.fromString(font)
    typeset.prepare(QTransform(), face)
    return typeset, typeset.size().width()


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, theme: Theme) -> None:
        self._bounds = QRectF()
        super().__init__(side)
        panel, ink = np.array([QColor(one).getRgb() for one in (theme.panel, theme.faint)])
        self._grid, self._ink = (
            QPen(QColor(*map(round, panel + _GRID * (ink - panel))), 0),
            QPen(QColor(theme.faint), 0),
        )

    def boundingRect(self) -> QRectF:
        return self._bounds

    def setRange(self, low: float, high: float) -> None:
        self.range = [low, high]
        self.update()

    def linkToView(self, view: Any) -> None:
        super().linkToView(view)
        for item in (view, self):
            item.geometryChanged.connect(self._measure)

    def _measure(self) -> None:
        self.prepareGeometryChange()
        self.setZValue(self.linkedView().zValue() - 1)  # the grid is opaque, which is quicker
        self._plot = self.mapRectFromParent(self.linkedView().geometry())
        self._bounds = self._plot.united(self.rect()).adjusted(-30, -8, 10, 8)

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        if self._bounds.isEmpty():
            return
        painter.setFont(font := self.style["tickFont"])
        lines, edge, texts = self._lay_out(font.toString(), painter.fontMetrics().height())
        painter.setPen(self._grid)
        painter.drawLines(lines)
        painter.setPen(self._ink)
        painter.drawLine(edge)
        for x, y, text in texts if self.style["showValues"] else ():
            painter.drawStaticText(round(x), round(y), text)

    def _lay_out(self, font: str, line: int) -> _Layout:
        """`line` is the height of one of text."""
        raise NotImplementedError


class TimeAxis(_Axis):
    """Each tick carries the unit, which saves the height of a title."""

    def __init__(self, theme: Theme) -> None:
        super().__init__("bottom", theme)

    def _lay_out(self, font: str, line: int) -> _Layout:
        (low, high), (left, top, right, bottom) = self.range, self._plot.getCoords()
        values, step = ticks(low, high, (right - left) / (5 * line))
        decimals, lines, texts = max(0, -math.floor(math.log10(step) + 1e-9)), [], []
        for value in values:
            x = left + (value - low) / (high - low) * (right - left)
            text, width = _typeset(f"{value:.{decimals}f} s", font)
            lines.append(QLineF(x, top, x, bottom + _TICK))
            if x + width / 2 < right + 10:
                texts.append((x - width / 2, bottom + _GAP, text))
        return lines, QLineF(left, bottom, right, bottom), texts


class ValueAxis(_Axis):
    def __init__(self, theme: Theme) -> None:
        super().__init__("left", theme)

    def _lay_out(self, font: str, line: int) -> _Layout:
        (low, high), (left, top, right, bottom) = self.range, self._plot.getCoords()
        values, step = ticks(low, high, (bottom - top) / (1.6 * line))
        for most in (2, 3, 5):
            if len(values) < 2:
                values, step = ticks(low, high, most)
        lines, texts = [], []
        for value, label in zip(values, tick_labels(values, step), strict=True):
            y = bottom - (value - low) / (high - low) * (bottom - top)
            text, width = _typeset(label, font)
            lines.append(QLineF(left - _TICK, y, right, y))
            texts.append((left - _GAP - width, max(y - line / 2, top - 6), text))
        return lines, QLineF(left, top, left, bottom), texts
