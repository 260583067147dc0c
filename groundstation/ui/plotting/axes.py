"""The axes of a plot against time. They move with every frame, and pyqtgraph's take a millisecond each."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPen, QStaticText, QTransform

from groundstation.ui.common.theme import Theme

_Layout = tuple[list[QLineF], QLineF, list[tuple[float, float, QStaticText]]]  # grid, axis and labels
_GAP, _TICK = 5, 4  # px
_MARK_ROWS = 2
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
    typeset.setTextFormat(Qt.TextFormat.PlainText)
    typeset.prepare(QTransform(), face)
    return typeset, typeset.size().width()


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, theme: Theme) -> None:
        self._bounds = QRectF()
        self.is_blank = False  # it only takes its room
        super().__init__(side)
        panel, ink = np.array([QColor(one).getRgb() for one in (theme.panel, theme.faint)])
        self._grid = QPen(QColor(*map(round, panel + _GRID * (ink - panel))), 0)
        self._ink = QPen(QColor(theme.faint), 0)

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
        if self._bounds.isEmpty() or self.is_blank:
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
    """Each tick carries the unit, which saves the height of a title. It also places the events' labels."""

    def __init__(self, theme: Theme) -> None:
        super().__init__("bottom", theme)
        self.marks: list[tuple[float, str, QColor]] = []  # the more important first
        self.obstacles: list[Any] = []  # items that no label may cover

    def mark_labels(self) -> list[tuple[QRectF, QStaticText, QColor]]:
        """Those for which there is room, each beside its line."""
        placed: list[tuple[QRectF, QStaticText, QColor]] = []
        boxes = (self.mapRectFromScene(one.sceneBoundingRect()) for one in self.obstacles if one.isVisible())
        taken = [one.adjusted(0, 5, 0, -5) for one in boxes]  # less the margins around their text
        rows = _MARK_ROWS + bool(taken)
        for time, label, colour in () if self._bounds.isEmpty() else self.marks:
            text, width = _typeset(label, self.style["tickFont"].toString())
            x, height = self._x(time), text.size().height()
            left = x + 3 if x + 3 + width < self._plot.right() else x - 3 - width
            for row in range(min(rows, int(self._plot.height() / (4 * height)) + 1)):
                area = QRectF(left, self._plot.top() + row * height, width, height)
                if not any(area.adjusted(-4, 0, 4, 0).intersects(other) for other in taken):
                    taken.append(area)
                    placed.append((area, text, colour))
                    break
        return placed

    def _x(self, time: float) -> float:
        low, high = self.range
        return float(self._plot.left() + (time - low) / (high - low) * self._plot.width())

    def _lay_out(self, font: str, line: int) -> _Layout:
        (low, high), (left, top, right, bottom) = self.range, self._plot.getCoords()
        values, step = ticks(low, high, (right - left) / (5 * line))
        decimals, lines, texts, free = max(0, -math.floor(math.log10(step) + 1e-9)), [], [], -math.inf
        for value in values:
            x = left + (value - low) / (high - low) * (right - left)
            lines.append(QLineF(x, top, x, bottom + _TICK))
            if not self.style["showValues"]:
                continue
            text, width = _typeset(f"{value:.{decimals}f} s", font)
            if free <= x - width / 2 and x + width / 2 < right + 10:
                texts.append((x - width / 2, bottom + _GAP, text))
                free = x + width / 2 + 2 * _GAP
        return lines, QLineF(left, bottom, right, bottom), texts


class MarkLabels(pg.GraphicsWidget):  # type: ignore[misc]
    """Paints a time axis's labels over the curves, which the axis itself lies under."""

    def __init__(self, axis: TimeAxis, theme: Theme) -> None:
        self._axis, self._ground = axis, QColor(theme.panel)
        super().__init__(axis.parentItem())
        self._ground.setAlphaF(0.7)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def boundingRect(self) -> QRectF:
        return QRectF(self._axis.mapRectToParent(self._axis.boundingRect()))

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        painter.setFont(self._axis.style["tickFont"])
        for area, text, colour in self._axis.mark_labels():
            painter.fillRect(place := self._axis.mapRectToParent(area), self._ground)
            painter.setPen(colour)
            painter.drawStaticText(place.topLeft(), text)


class ValueAxis(_Axis):
    """Only the left one draws a grid."""

    def __init__(self, theme: Theme, side: str = "left") -> None:
        self.lanes: list[str] | None = None  # names from the top down, in place of numbers
        super().__init__(side, theme)

    def linkedViewChanged(self, view: Any, newRange: Any = None) -> None:
        if self.orientation == "left":  # the right one has a range of its own
            super().linkedViewChanged(view, newRange)

    def _lay_out(self, font: str, line: int) -> _Layout:
        (low, high), (left, top, right, bottom) = self.range, self._plot.getCoords()
        if self.lanes is not None:
            return [], QLineF(left, top, left, bottom), list(self._lane_names(self.lanes, font, line))
        values, step = ticks(low, high, (bottom - top) / (1.6 * line))
        for most in (2, 3, 5):
            if len(values) < 2:
                values, step = ticks(low, high, most)
        is_left, lines, texts, free = self.orientation == "left", [], [], math.inf
        for value, label in zip(values, tick_labels(values, step), strict=True):
            y = bottom - (value - low) / (high - low) * (bottom - top)
            (text, width), upper = _typeset(label, font), min(max(y - line / 2, top - 6), bottom + 6 - line)
            lines.append(QLineF(left - _TICK if is_left else right + _TICK, y, right, y))
            if upper + 0.85 * line <= free:
                texts.append((left - _GAP - width if is_left else right + _GAP, upper, text))
                free = upper
        edge = left if is_left else right
        return lines, QLineF(edge, top, edge, bottom), texts

    def _lane_names(
        self, names: list[str], font: str, line: int
    ) -> Iterator[tuple[float, float, QStaticText]]:
        height, metrics = self._plot.height() / max(1, len(names)), QFontMetrics(self.style["tickFont"])
        for number, name in enumerate(names if height >= 0.8 * line else ()):
            shortened = metrics.elidedText(name, Qt.TextElideMode.ElideRight, int(self.width()) - _GAP)
            text, width = _typeset(shortened, font)
            yield (
                self._plot.left() - _GAP - width,
                self._plot.top() + (number + 0.5) * height - line / 2,
                text,
            )


class SpacedAxis(pg.AxisItem):  # type: ignore[misc]
    """pyqtgraph's own, less the labels that would run into others."""

    def generateDrawSpecs(self, painter: QPainter) -> Any:
        if (specs := super().generateDrawSpecs(painter)) is None:
            return None
        kept: list[tuple[QRectF, Any, str]] = []
        for area, flags, text in specs[2]:
            if text and not any(area.adjusted(-2, 0, 2, 0).intersects(other) for other, *_ in kept):
                kept.append((area, flags, text))
        return *specs[:2], kept

    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """Of 1, 2 and 5 in each decade."""
        return [
            f"{10**value:.3g}" if round(10 ** (value % 1), 3) in (1, 2, 5, 10) else "" for value in values
        ]
