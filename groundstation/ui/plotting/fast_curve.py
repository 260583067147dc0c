"""A curve against time that stays quick to paint however noisy it is."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRect, QRectF, QSize
from PySide6.QtGui import QBitmap, QPainter, QTransform

from groundstation.telemetry.block import Array

_MOST_SMOOTHED = 1500  # points that are still quick to antialias
_BELOW = 32000  # the top of a column that has no bar
_SPARE = 32  # a sprite reaches beyond each side by the plot's width over this
_SPIKE = 4  # px; what is taller shows even between two dashes
_MOST_TRAVEL = 5  # widths of the plot that a line may go up and down, and still be worth its dashes


class _Sprite(NamedTuple):
    """A curve as pixels, which serve again while the view only slides."""

    place: object  # all else that it depends on
    ends: list[tuple[float, float]]  # the time and the device's x, at each edge of the view
    spare: int  # columns beyond each edge
    solid: QRect | None
    bitmaps: list[tuple[int, QBitmap]]  # each with its first row

    def shift(self, to_device: QTransform) -> int | None:
        """The pixels by which the view has slid since, or None if it must be made again."""
        left, right = (time * to_device.m11() + to_device.dx() - x for time, x in self.ends)
        return round(left) if abs(left) <= self.spare and abs(right - left) < 0.01 else None


class FastCurve(pg.PlotCurveItem):  # type: ignore[misc]
    """Where there is a point in every column of pixels, the line is only a bar in each.

    Qt takes time for every pixel that a line crosses, so such a curve is painted as one bitmap.
    """

    _bounds = QRectF()
    _sprite: _Sprite | None = None

    def show_points(self, x: Array, y: Array) -> None:
        """As `setData`, without telling the plot of new bounds."""
        self.xData, self.yData, self.path, self._lineSegmentsRendered = x, y, None, False
        self.opts["antialias"], self._sprite = len(x) < _MOST_SMOOTHED, None
        self.update()

    def boundingRect(self) -> QRectF:
        """The whole plot, which is far quicker to find than the curve's own bounds."""
        return self._bounds

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        box = self.getViewBox()
        self._bounds = box.viewRect() if isinstance(box, pg.ViewBox) else QRectF()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        to_device = painter.deviceTransform()
        area = to_device.mapRect(self._bounds).toAlignedRect()
        scale = round(painter.device().devicePixelRatioF())
        place = (area, to_device.m22(), to_device.dy(), scale, self.opts["pen"])
        shift = self._sprite.shift(to_device) if self._sprite and self._sprite.place == place else None
        if shift is None:
            self._sprite, shift = self._rasterise(to_device, area, scale, place), 0
        if self._sprite is None:
            super().paint(painter, option, widget)
            return
        left, top = area.left() - area.width() // _SPARE + shift, area.top()
        painter.setPen(self.opts["pen"])
        painter.setTransform(to_device.inverted()[0], combine=True)
        if self._sprite.solid:
            painter.fillRect(self._sprite.solid.translated(left, top), self.opts["pen"].color())
        for row, bitmap in self._sprite.bitmaps:
            painter.drawPixmap(left, top + row, bitmap)

    def _rasterise(self, to_device: QTransform, area: QRect, scale: int, place: object) -> _Sprite | None:
        """None where Qt's own line is quick enough. On a dense screen, no line needs smoothing."""
        x, spare, height = self.xData, area.width() // _SPARE, area.height()
        if x is None or len(x) < (200 if scale == 1 else 2) or height < 1 or not (x[1:] >= x[:-1]).all():
            return None
        y = (self.yData * to_device.m22() + (to_device.dy() - area.top())).clip(-1, height)
        is_noisy = np.fmax(abs(y[1:] - y[:-1]), 0).sum() > _MOST_TRAVEL * area.width()
        if not is_noisy and self.opts["antialias"] and scale == 1:
            return None
        width = area.width() + 2 * spare
        top, bottom = bars(x * to_device.m11() + (to_device.dx() - area.left() + spare), y, width)
        if not is_noisy and (dashes := self.opts["pen"].dashPattern()):
            blanks = _blanks(tuple(dashes), width, scale)
            blanks = blanks[bottom[blanks] - top[blanks] < _SPIKE * scale]
            top[blanks], bottom[blanks] = _BELOW, -1
        for _ in range(scale - 1):
            top[1:], bottom[1:] = np.minimum(top[1:], top[:-1]), np.maximum(bottom[1:], bottom[:-1]) + 1
        top, bottom = np.maximum(top, 0), np.minimum(bottom, height - 1)
        columns = (top <= bottom).nonzero()[0]
        edges = (self._bounds.left(), self._bounds.right())
        ends = [(time, time * to_device.m11() + to_device.dx()) for time in edges]
        return _Sprite(place, ends, spare, *_pieces(columns, top[columns], bottom[columns]))


def _pieces(columns: Array, top: Array, bottom: Array) -> tuple[QRect | None, list[tuple[int, QBitmap]]]:
    """Qt paints a bitmap bit by bit, so the rows that a band of noise covers whole are a rectangle."""
    if not len(columns):
        return None, []
    first, upper, lower = int(top.min()), int(top.max()), int(bottom.min()) + 1
    bits = filled(columns, top - first, bottom - first)
    solid, parts = None, [(first, bits)]
    if upper < lower and columns[-1] - columns[0] + 1 == len(columns):
        solid = QRect(int(columns[0]), upper, len(columns), lower - upper)
        parts = [(first, bits[: upper - first]), (lower, bits[lower - first :])]
    return solid, [
        (row, QBitmap.fromData(QSize(8 * part.shape[1], len(part)), part.tobytes()))
        for row, part in parts
        if len(part)
    ]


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
