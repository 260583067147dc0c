"""The axes of a plot against time. They move with every frame, and pyqtgraph's take a millisecond each."""

import math
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

_GAP, _TICK = 5, 4  # px
_GRID = 0.12  # opacity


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


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str) -> None:
        self._bounds = QRectF()
        super().__init__(side)

    def boundingRect(self) -> QRectF:
        return self._bounds

    def linkToView(self, view: Any) -> None:
        super().linkToView(view)
        for item in (view, self):
            item.geometryChanged.connect(self._measure)

    def _measure(self) -> None:
        self.prepareGeometryChange()
        self._plot = self.mapRectFromParent(self.linkedView().geometry())
        self._bounds = self._plot.united(self.rect()).adjusted(-30, -8, 10, 8)

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        if self._bounds.isEmpty():
            return
        painter.setFont(self.style["tickFont"])
        grid = QColor(self.pen().color())
        grid.setAlphaF(_GRID)
        lines, edge, texts = self._lay_out(self._plot, painter.fontMetrics().height())
        painter.setPen(QPen(grid, 0))
        painter.drawLines(lines)
        painter.setPen(QPen(self.pen().color(), 0))
        painter.drawLine(edge)
        for area, alignment, text in texts if self.style["showValues"] else ():
            painter.drawText(area, alignment | Qt.TextFlag.TextDontClip, text)

    def _lay_out(self, plot: QRectF, line: int) -> tuple[list[QLineF], QLineF, list[tuple[QRectF, int, str]]]:
        """The grid's lines, the axis's own, and the labels. `line` is the height of one."""
        raise NotImplementedError


class TimeAxis(_Axis):
    """Each tick carries the unit, which saves the height of a title."""

    def __init__(self) -> None:
        super().__init__("bottom")

    def _lay_out(self, plot: QRectF, line: int) -> tuple[list[QLineF], QLineF, list[tuple[QRectF, int, str]]]:
        low, high = self.range
        values, step = ticks(low, high, plot.width() / (5 * line))
        places = [plot.left() + (value - low) / (high - low) * plot.width() for value in values]
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        texts = [
            (QRectF(x - 50, plot.bottom() + _GAP, 100, line), Qt.AlignmentFlag.AlignHCenter.value, text)
            for x, value in zip(places, values, strict=True)
            if x + len(text := f"{value:.{decimals}f} s") * line / 4 < plot.right() + 10
        ]
        lines = [QLineF(x, plot.top(), x, plot.bottom() + _TICK) for x in places]
        return lines, QLineF(plot.bottomLeft(), plot.bottomRight()), texts


class ValueAxis(_Axis):
    def __init__(self) -> None:
        super().__init__("left")

    def _lay_out(self, plot: QRectF, line: int) -> tuple[list[QLineF], QLineF, list[tuple[QRectF, int, str]]]:
        low, high = self.range
        values, step = ticks(low, high, plot.height() / (1.6 * line))
        if len(values) < 2:
            values, step = ticks(low, high, plot.height() / (0.9 * line))
        places = [plot.bottom() - (value - low) / (high - low) * plot.height() for value in values]
        right = Qt.AlignmentFlag.AlignRight.value
        texts = [
            (QRectF(plot.left() - _GAP - 100, max(y - line / 2, plot.top() - 6), 100, line), right, text)
            for y, text in zip(places, tick_labels(values, step), strict=True)
        ]
        lines = [QLineF(plot.left() - _TICK, y, plot.right(), y) for y in places]
        return lines, QLineF(plot.topLeft(), plot.bottomLeft()), texts
