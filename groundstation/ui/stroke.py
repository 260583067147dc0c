"""A curve against time that stays quick to paint however noisy it is."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSize
from PySide6.QtGui import QBitmap, QPainter

from groundstation.telemetry.block import Array

_MOST_SMOOTHED = 1500  # points that are still quick to antialias
_BELOW = 32000  # the top of a column that has no bar
_SPIKE = 4  # px; what is taller shows even between two dashes
_MOST_TRAVEL = 5  # widths of the plot that a line may go up and down, and still be worth its dashes


class Stroke(pg.PlotCurveItem):  # type: ignore[misc]
    """Where there is a point in every column of pixels, the line is only a bar in each.

    Qt takes time for every pixel that a line crosses, so such a curve is painted as one bitmap.
    """

    _bounds = QRectF()

    def show_points(self, x: Array, y: Array) -> None:
        """As `setData`, without telling the plot of new bounds."""
        self.xData, self.yData, self.path, self._lineSegmentsRendered = x, y, None, False
        self.opts["antialias"] = len(x) < _MOST_SMOOTHED
        self.update()

    def boundingRect(self) -> QRectF:
        """The whole plot, which is far quicker to find than the curve's own bounds."""
        return self._bounds

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        box = self.getViewBox()
        self._bounds = box.viewRect() if isinstance(box, pg.ViewBox) else QRectF()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        x, to_device = self.xData, painter.deviceTransform()
        area = to_device.mapRect(self._bounds).toAlignedRect()
        width, height, across = area.width(), area.height(), to_device.m11()
        scale = round(painter.device().devicePixelRatioF())  # on a dense screen, no line needs smoothing
        if x is None or len(x) < (200 if scale == 1 else 2) or height < 1 or not (x[1:] >= x[:-1]).all():
            super().paint(painter, option, widget)
            return
        x = x * across + (to_device.dx() - area.left())
        y = (self.yData * to_device.m22() + (to_device.dy() - area.top())).clip(-1, height)
        is_noisy = np.fmax(abs(y[1:] - y[:-1]), 0).sum() > _MOST_TRAVEL * width
        if not is_noisy and self.opts["antialias"] and scale == 1:
            super().paint(painter, option, widget)
            return
        top, bottom = bars(x, y, width)
        pen = self.opts["pen"]
        if not is_noisy and (dashes := pen.dashPattern()):
            blanks = _blanks(tuple(dashes), width, scale)
            blanks = blanks[bottom[blanks] - top[blanks] < _SPIKE * scale]
            top[blanks], bottom[blanks] = _BELOW, -1
        for _ in range(scale - 1):
            top[1:], bottom[1:] = np.minimum(top[1:], top[:-1]), np.maximum(bottom[1:], bottom[:-1]) + 1
        columns = np.flatnonzero((top <= bottom) & (top < height) & (bottom >= 0))
        if not len(columns):
            return
        top, bottom = np.maximum(top[columns], 0), np.minimum(bottom[columns], height - 1)
        first = int(top.min())
        bits = filled(columns, top - first, bottom - first)
        painter.setPen(pen)
        painter.setTransform(to_device.inverted()[0], combine=True)
        bitmap = QBitmap.fromData(QSize(8 * bits.shape[1], len(bits)), bits.tobytes())
        painter.drawPixmap(area.left(), area.top() + first, bitmap)


@lru_cache(maxsize=64)
def _blanks(dashes: tuple[float, ...], width: int, scale: float) -> Array:
    """The columns between the dashes."""
    ends = scale * np.cumsum(np.add(dashes, [1, 0] * (len(dashes) // 2)))
    return np.flatnonzero(np.searchsorted(ends, np.arange(width) % ends[-1], side="right") % 2)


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
    top[empty], bottom[empty] = _BELOW, -1
    return np.floor(top).astype(int), np.floor(bottom).astype(int)


def filled(columns: Array, top: Array, bottom: Array) -> Array:
    """Rows of bits with a bar in each of the rising `columns`, the leftmost in a byte's lowest bit.

    Only a bar's two ends are set. A running XOR down the rows then fills 64 columns at a time.
    """
    stride = 8 * (int(columns[-1]) // 64 + 1)
    ends = np.zeros((int(bottom.max()) + 2) * stride, np.uint8)
    places, bits = columns >> 3, (1 << (columns & 7)).astype(np.uint8)
    for rows in (top, bottom + 1):
        np.add.at(ends, places + stride * rows, bits)
    words = ends.view(np.uint64).reshape(-1, stride // 8)[:-1]
    return np.asarray(np.bitwise_xor.accumulate(words, axis=0).view(np.uint8))
