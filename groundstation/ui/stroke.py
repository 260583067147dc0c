"""A curve against time that stays quick to paint however noisy it is."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSize
from PySide6.QtGui import QBitmap, QImage, QPainter, QTransform

from groundstation.telemetry.block import Array

_MOST_TRAVEL = 5  # widths of the plot that a line may go up and down, and still be worth its dashes


class Stroke(pg.PlotCurveItem):  # type: ignore[misc]
    """Where there is a point in every column of pixels, the line is only a bar in each.

    Qt takes time for every pixel that a line crosses, so such a curve is painted as one bitmap.
    """

    _bounds = QRectF()

    def boundingRect(self) -> QRectF:
        """The whole plot, which is far quicker to find than the curve's own bounds."""
        return self._bounds

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        box = self.getViewBox()
        self._bounds = box.viewRect() if isinstance(box, pg.ViewBox) else QRectF()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        to_device = painter.deviceTransform()
        if self.xData is None or len(self.xData) < 200 or not (self.xData[1:] >= self.xData[:-1]).all():
            super().paint(painter, option, widget)
            return
        area = to_device.mapRect(self._bounds).toAlignedRect()
        x = self.xData * to_device.m11() + (to_device.dx() - area.left())
        y = self.yData * to_device.m22() + (to_device.dy() - area.top())
        y = np.minimum(np.maximum(y, -1), area.height())
        if area.isEmpty() or np.fmax(abs(y[1:] - y[:-1]), 0).sum() < _MOST_TRAVEL * area.width():
            super().paint(painter, option, widget)
            return
        top, bottom = bars(x, y, area.width())
        if not (bottom >= top).any():
            return
        first, last = max(0, int(top.min())), min(area.height() - 1, int(bottom.max()))
        rows = np.arange(first, last + 1, dtype=np.int16)[:, None]
        bits = np.packbits((rows >= top) & (rows <= bottom), axis=1)
        bitmap = QBitmap.fromData(QSize(area.width(), len(rows)), bits.tobytes(), QImage.Format.Format_Mono)
        painter.setPen(self.opts["pen"].color())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setTransform(to_device.inverted()[0] * QTransform(painter.transform()))
        painter.drawPixmap(area.left(), area.top() + first, bitmap)


def bars(x: Array, y: Array, width: int) -> tuple[Array, Array]:
    """The first and last row that a line covers in each column. `x` rises, and NaN in `y` breaks the line."""
    edges = np.interp(np.arange(width + 1), x, y, left=np.nan, right=np.nan)
    top, bottom = np.fmin(edges[:-1], edges[1:]), np.fmax(edges[:-1], edges[1:])
    inside = slice(*np.searchsorted(x, [0, width]))
    columns, y = x[inside].astype(int), y[inside]
    if len(columns):
        np.fmin.at(top, columns, y)
        np.fmax.at(bottom, columns, y)
    empty = np.isnan(top)
    top[empty], bottom[empty] = 32767, -1
    return np.floor(top).astype(np.int16), np.floor(bottom).astype(np.int16)
