"""A pyqtgraph plot in the window's style."""

import html
from typing import Any, Literal

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QColor, QFont, QMouseEvent, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsScene, QVBoxLayout, QWidget

from groundstation.telemetry.block import Array
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import Label, Tone, column
from groundstation.ui.model.time_view import TimeView
from groundstation.ui.plotting.axes import SpacedAxis

LARGEST = 1e30  # values beyond this do not set an axis's range: Qt cannot draw at such scales
CIRCLE = np.column_stack([np.cos(np.linspace(0, 2 * np.pi, 121)), np.sin(np.linspace(0, 2 * np.pi, 121))])


class _Hint(Label):
    """Hidden while it is empty, or it would be painted again with every frame."""

    def say(self, text: str, tone: Tone = "", tip: str = "") -> None:
        super().say(text, tone, tip)
        if self.parent():
            self.setVisible(bool(text))


class Canvas(QWidget):
    """`hint` shows in the middle while there is nothing to draw."""

    def __init__(self, theme: Theme, view_box: Any = None, axes: dict[str, Any] | None = None) -> None:
        super().__init__()
        self.theme = theme
        self.titles: dict[str, str] = {}
        self.passing: list[Any] = []  # items that a saved picture leaves out
        self.right_range: tuple[float, float] | None = None  # of a second axis
        self.logarithmic = ""  # "x" or "xy": along these, its items have the logarithms of their values
        axes = axes or {side: SpacedAxis(side) for side in ("left", "bottom")}
        self.widget = pg.PlotWidget(
            background=theme.panel, viewBox=view_box, axisItems=axes, enableMenu=False
        )
        self.widget.setAcceptDrops(False)  # so that drops reach the panel, and the dock around it
        self.widget.viewport().installEventFilter(self)
        self.widget.setMinimumSize(120, 60)
        self.widget.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # they all move
        self.plot = self.widget.getPlotItem()
        # Nothing owns pyqtgraph's menu. Left to the garbage collector, it can go while Qt is restyling it.
        self.destroyed.connect(self.plot.ctrlMenu.deleteLater)
        self.box = self.plot.getViewBox()
        self.box.disableAutoRange()
        self.plot.hideButtons()
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        self.plot.layout.setContentsMargins(2, 4, 10, 2)
        font = QFont(self.font())
        font.setPointSizeF(font.pointSizeF() * 0.9)
        for axis in axes.values():
            axis.setPen(theme.faint)
            axis.setTextPen(theme.faint)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=font, maxTickLevel=1, maxTextLevel=1)
            axis.label.setFont(font)
            axis.label.setCacheMode(axis.CacheMode.DeviceCoordinateCache)
        self.hint = _Hint(tone="faint", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        overlay = QVBoxLayout(self.widget)
        overlay.setContentsMargins(70, 0, 20, 30)
        overlay.addWidget(self.hint)
        self.hint.hide()
        self.setLayout(column(self.widget))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A context menu takes the right button's release, for which pyqtgraph would go on waiting."""
        return isinstance(event, QMouseEvent) and event.button() == Qt.MouseButton.RightButton

    def marks(self) -> list[tuple[str, float]]:
        """The events that it shows, with their places."""
        return []

    def name_axis(self, side: str, title: str) -> None:
        if self.titles.get(side) != title:
            self.titles[side] = title
            self.plot.getAxis(side).setLabel(html.escape(title), color=self.theme.faint)
            self.plot.getAxis(side).resizeEvent()  # or an axis of fixed size does not centre it

    def make_logarithmic(self) -> None:
        self.logarithmic = "xy"
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setLogMode(True)

    def curve(self, colour: str | QColor, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
        """A line over one device pixel wide is never antialiased, which is a hundred times slower."""
        width = round(self.devicePixelRatioF())
        item = pg.PlotCurveItem(
            pen=pg.mkPen(colour, style=style, width=width), connect="finite", antialias=width == 1
        )
        return self.add(item)

    def marker(self, colour: str | QColor, shape: Literal["o", "+"] = "o") -> Any:
        """Of a fixed size on the screen. It moves far more cheaply than one of pyqtgraph's."""
        outline = QPainterPath()
        if shape == "o":
            outline.addEllipse(-4, -4, 8, 8)
        else:
            outline.addRect(-5, -0.5, 10, 1)
            outline.addRect(-0.5, -5, 1, 10)
        item = QGraphicsPathItem(outline)
        item.setFlag(QGraphicsPathItem.GraphicsItemFlag.ItemIgnoresTransformations)
        item.setPen(pg.mkPen(colour))
        return self.add(item)

    def scatter(self, **style: Any) -> Any:
        return self.add(pg.ScatterPlotItem(**style))

    def add(self, item: Any) -> Any:
        self.box.addItem(item, ignoreBounds=True)
        return item

    def remove(self, *items: Any) -> None:
        for item in items:
            self.box.removeItem(item)


class PlaneCanvas(Canvas):
    """It keeps its points in view, until the user pans or zooms. A double click fits them again."""

    def __init__(self, theme: Theme, view: TimeView, is_to_scale: bool, view_box: Any = None) -> None:
        super().__init__(theme, view_box)
        self.box.setAspectLocked(is_to_scale)
        self._view, self._resets, self._is_to_scale = view, view.resets, is_to_scale
        self._fitted: Array | None = None  # the corners that points may reach before the view changes
        self._is_held = False
        self._included: list[Array] = []
        self.box.sigRangeChangedManually.connect(self._hold)
        self.box.sigResized.connect(self._forget)
        self.widget.scene().sigMouseClicked.connect(self._clicked)

    def refit(self) -> None:
        self._fitted, self._is_held = None, False

    def keep_scale(self, is_to_scale: bool) -> None:
        self._is_to_scale = is_to_scale
        self.box.setAspectLocked(is_to_scale)

    def include(self, points: Array) -> None:
        """In the next `fit`."""
        self._included.append(points)

    def fit(self, points: Array) -> None:
        """Changes the view only when something leaves it, or when it has become far too wide."""
        if self._resets != self._view.resets:
            self._resets = self._view.resets
            self.refit()
        points, self._included = np.concatenate([points, *self._included]), []
        points = drawable(points)
        if self._is_held or not len(points):
            return
        lines = np.ascontiguousarray(points.T)  # along which NumPy is far quicker
        low, high, fitted = lines.min(axis=1), lines.max(axis=1), self._fitted
        size = np.full(2, (high - low).max()) if self._is_to_scale else high - low
        margin = 0.08 * np.where(size > 0, size, 5.0)
        if (
            fitted is None
            or ((low < fitted[0]) | (high > fitted[1]) | (fitted[1] - fitted[0] > 40 * margin)).any()
        ):
            self.box.setRange(
                xRange=(low[0] - margin[0], high[0] + margin[0]),
                yRange=(low[1] - margin[1], high[1] + margin[1]),
                padding=0,
            )
            self._fitted = np.array([low - margin / 2, high + margin / 2])

    def _hold(self, *_: object) -> None:
        self._is_held = True

    def _forget(self, *_: object) -> None:
        self._fitted = None

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.refit()


def set_points(curve: Any, points: Array) -> None:
    """Nothing is painted again if they are the same as before."""
    x, y = points[:, 0], points[:, 1]
    if curve.xData is None or (curve.xData.tobytes(), curve.yData.tobytes()) != (x.tobytes(), y.tobytes()):
        curve.setData(x.copy(), y.copy(), connect="finite")
        curve.setFlag(curve.GraphicsItemFlag.ItemHasNoContents, not len(x))


def drawable(points: Array) -> Array:
    is_usable = abs(points) < LARGEST
    return points if is_usable.all() else points[is_usable.all(axis=1)]


def faded(colour: str | QColor, alpha: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(alpha)
    return result


def extent(values: Array) -> tuple[float, float] | None:
    is_usable = abs(values) < LARGEST
    usable = values if is_usable.all() else values[is_usable]
    return (float(usable.min()), float(usable.max())) if usable.size else None


def within_reach(values: Array, low: float, high: float) -> Array:
    """Pulls in values far outside a view, which then show as lines that leave it."""
    reach = 100 * (high - low)
    return np.asarray(np.minimum(np.maximum(values, low - reach), high + reach))
