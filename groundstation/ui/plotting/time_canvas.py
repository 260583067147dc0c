"""A plot over the window's shared time axis, with its cursor, playhead and marks."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QTransform

from groundstation.telemetry.events import Event
from groundstation.ui.common.theme import Theme
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.axes import MarkLabels, TimeAxis, ValueAxis
from groundstation.ui.plotting.canvas import Canvas, faded

_MARKS = {
    "step": ("faint", 0.6, Qt.PenStyle.DotLine),
    "command": ("simulated", 0.55, Qt.PenStyle.DashLine),
    "note": ("good", 0.6, Qt.PenStyle.DashDotDotLine),
    "alarm": ("caution", 0.7, Qt.PenStyle.DashDotLine),
}
Extent = tuple[float, float]
_MOST_LABELS, _LONGEST_LABEL = 60, 28  # the second in characters
_AXIS_WIDTH = 9  # characters; the same for all plots, so that their time axes line up


class _TimeBox(pg.ViewBox):  # type: ignore[misc]
    """Inside the plot the mouse moves time alone. On the left axis it moves the values."""

    spanned = Signal(float, float, bool)  # by a drag with Shift held; and whether it has ended
    _is_spanning = False

    def show_range(self, across: list[float], up: list[float]) -> None:
        """As `setRange`, for a plot with no limits, links or aspect to keep."""
        self.state["targetRange"], self.state["viewRange"] = [across, up], [list(across), list(up)]
        for side, shown in (("bottom", across), ("left", up)):
            self.parentItem().getAxis(side).setRange(*shown)
        # Left to pyqtgraph, this is done while painting, which asks for another paint.
        area = self.rect()
        x, y = area.width() / (across[1] - across[0]), -area.height() / (up[1] - up[0])
        self.childGroup.setTransform(
            QTransform(x, 0, 0, y, area.left() - x * across[0], area.top() - y * up[1])
        )
        self._matrixNeedsUpdate = False
        self.sigTransformChanged.emit(self)

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, axis or 0)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.isStart():
            self._is_spanning = axis is None and bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if self._is_spanning:
            event.accept()
            ends = sorted(self.mapToView(place).x() for place in (event.buttonDownPos(), event.pos()))
            self.spanned.emit(*ends, event.isFinish())
        else:
            super().mouseDragEvent(event, axis or 0)


class AlongTime(Canvas):
    """A plot with seconds along the bottom, and a cursor."""

    def __init__(self, theme: Theme) -> None:
        axes = {"bottom": TimeAxis(theme), "left": ValueAxis(theme), "right": ValueAxis(theme, "right")}
        super().__init__(theme, _TimeBox(enableMenu=False), axes)
        self.plot.hideAxis("right")
        self.plot.getAxis("right").setStyle(showValues=False)
        self.plot.getAxis("left").setWidth(_AXIS_WIDTH * self.fontMetrics().horizontalAdvance("0"))
        self.plot.getAxis("bottom").setHeight(self.fontMetrics().height() + 5)
        self.widget.setViewportUpdateMode(self.widget.ViewportUpdateMode.FullViewportUpdate)
        self.widget.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.cursor_line = self.add(pg.InfiniteLine(pen=pg.mkPen(theme.faint)))
        self.cursor_line.hide()
        self.titles["bottom"] = "Time (s)"

    @property
    def pixels(self) -> int:
        """Rounded, so that a slight resize asks the same question."""
        return 100 * max(2, round((self.width() - 80) * self.devicePixelRatioF() / 100))

    def x_at(self, position: QPointF) -> float | None:
        inside = self.box.sceneBoundingRect().contains(position)
        return float(self.box.mapSceneToView(position).x()) if inside else None


class TimeCanvas(AlongTime):
    def __init__(self, session: Session) -> None:
        super().__init__(theme := session.theme)
        self._session = session
        self.from_right = (
            1.0,
            0.0,
        )  # the factor and the offset that put a value of the right axis on the left
        self.labels_marks = True
        self._place = (True, True, False)  # as `join` was last told
        self._fits_values = True
        self._resets = session.view.resets
        self._shown: tuple[object, ...] = ()
        self._limits: list[Any] = []
        self._span = self.add(
            pg.LinearRegionItem(brush=faded(theme.accent, 0.14), pen=theme.accent, movable=False)
        )
        self._span.hide()
        self.box.spanned.connect(self._spanned)
        self._marks: dict[str, Any] = {}  # made when first needed, since every item slows a change of range
        self._mark_labels = MarkLabels(self.plot.getAxis("bottom"), theme)
        self._playhead = self.add(pg.InfiniteLine(pen=pg.mkPen(theme.text)))
        self._playhead.hide()
        self.box.sigRangeChangedManually.connect(self._moved)
        self.widget.scene().sigMouseMoved.connect(self._hovered)
        self.widget.scene().sigMouseClicked.connect(self._clicked)

    @property
    def has_right_axis(self) -> bool:
        return bool(self.plot.getAxis("right").style["showValues"])

    def join(self, is_first: bool, is_last: bool, has_right: bool) -> None:
        """In a stack, the first labels the events and the last the time. A right axis takes room in all."""
        bottom, right = self.plot.getAxis("bottom"), self.plot.getAxis("right")
        if (is_first, is_last, has_right) != self._place or right.isVisible() != has_right:
            self._place, self._shown = (is_first, is_last, has_right), ()
            bottom.setStyle(showValues=is_last)
            bottom.setHeight(self.fontMetrics().height() + 5 if is_last else 4)
            self.plot.showAxis("right", has_right)
            right.setWidth(self.plot.getAxis("left").width() if has_right else 0)
        right.is_blank = not self.has_right_axis

    def select_all(self) -> None:
        start, end = self.box.viewRange()[0]
        self._spanned(start, end, True)

    def frame(
        self, start: float, end: float, values: Extent | None, right: Extent | None = None
    ) -> tuple[float, float]:
        """Shows a time range, and returns the value axis: fitted to `values`, unless the user set it."""
        view = self._session.view
        if self._resets != view.resets:
            self._resets, self._fits_values = view.resets, True
        low, high = self.box.viewRange()[1]
        if self._fits_values and values:
            low, high = _with_margin(values)
        if right:
            self.right_range = least, most = _with_margin(right)
            self.from_right = (factor := (high - low) / (most - least)), low - least * factor
        if not self.has_right_axis:
            self.right_range = None
        if view.zoom:  # the mouse may have moved it since the data was asked for
            start, end = view.zoom
        shown = (start, end, low, high, len(self._session.marks), self.right_range)
        if shown != self._shown and low < high and start - view.origin < end - view.origin:
            self._shown = shown
            self.box.show_range([start - view.origin, end - view.origin], [low, high])
            if self.right_range:
                self.plot.getAxis("right").setRange(*self.right_range)
            self._draw_marks(start, end, low, high)
        for line, time in ((self._playhead, view.playhead), (self.cursor_line, view.cursor)):
            line.setVisible(time is not None)
            if time is not None:
                line.setValue(time - view.origin)
        for line in self._limits:
            room = line.value() - low if line.label.anchors[0][1] == 0 else high - line.value()
            line.label.setVisible(0.12 < room / (high - low) <= 1)  # or it would be cut in half
        self._span.setVisible(view.selection is not None)
        if view.selection:
            self._span.setRegion([time - view.origin for time in view.selection])
        return low, high

    def _draw_marks(self, start: float, end: float, low: float, high: float) -> None:
        session = self._session
        times: dict[str, set[float]] = {kind: set() for kind in self._marks}
        shown = [mark for mark in session.marks if start <= mark.time <= end and mark.kind in _MARKS]
        for mark in shown:
            times.setdefault(mark.kind, set()).add(mark.time - session.view.origin)
        axis = self.plot.getAxis("bottom")
        axis.marks = self._labels(shown) if self.labels_marks and self._place[0] else []
        self._mark_labels.setVisible(bool(axis.marks))
        for kind, own in times.items():
            if kind not in self._marks:
                colour, alpha, style = _MARKS[kind]
                self._marks[kind] = self.curve(faded(getattr(self.theme, colour), alpha), style)
                self.passing.append(self._marks[kind])
            self._marks[kind].setData(
                np.repeat(sorted(own), 2), np.tile([low, high], len(own)), connect="pairs", antialias=False
            )

    def _labels(self, marks: list[Event]) -> list[tuple[float, str, QColor]]:
        """What several vehicles do together has one."""
        session, kinds, labels = self._session, list(_MARKS), []
        last: dict[str, float] = {}
        near = (self.box.viewRange()[0][1] - self.box.viewRange()[0][0]) / 50
        for mark in sorted(marks, key=lambda one: -kinds.index(one.kind))[:_MOST_LABELS]:
            if abs(mark.time - last.get(text := _label(mark, session), -math.inf)) > near:
                last[text] = mark.time
                colour = QColor(getattr(self.theme, _MARKS[mark.kind][0]))
                labels.append((mark.time - session.view.origin, text, colour))
        return labels

    def marks(self) -> list[tuple[str, float]]:
        return [
            (kind, time) for kind, item in self._marks.items() for time in item.getData()[0][::2].tolist()
        ]

    def limit_line(self, value: float, severity: str, above: bool) -> Any:
        colour = getattr(self._session.theme, severity)
        anchors = [(0, 0), (0, 0)] if above else [(0, 1), (0, 1)]
        options = {"position": 0.15 if severity == "warning" else 0.0, "color": colour, "anchors": anchors}
        pen = pg.mkPen(faded(colour, 0.7), style=Qt.PenStyle.DashLine)
        line = self.add(pg.InfiniteLine(value, angle=0, pen=pen, label=severity, labelOpts=options))
        self._limits = [*(one for one in self._limits if one.scene()), line]
        self.plot.getAxis("bottom").obstacles = [one.label for one in self._limits]
        return line

    def leaveEvent(self, event: QEvent) -> None:
        self._session.view.cursor = None

    def _time_at(self, position: QPointF) -> float | None:
        return None if (x := self.x_at(position)) is None else x + self._session.view.origin

    def _spanned(self, start: float, end: float, is_done: bool) -> None:
        view = self._session.view
        view.select(start + view.origin, end + view.origin, is_done)
        if is_done and view.selection:
            self._session.show_results()

    def _moved(self, axes: list[bool]) -> None:
        view = self._session.view
        self._shown = ()
        if axes[1]:
            self._fits_values = False
        if axes[0]:
            start, end = self.box.viewRange()[0]
            view.set_zoom(start + view.origin, end + view.origin)

    def _hovered(self, position: QPointF) -> None:
        self._session.view.cursor = self._time_at(position)

    def _clicked(self, event: Any) -> None:
        view, time = self._session.view, self._time_at(event.scenePos())
        if event.button() == Qt.MouseButton.LeftButton:
            if event.double():
                view.reset()
            elif time is not None and not view.is_following:
                view.seek(time)


def _with_margin(values: Extent) -> Extent:
    margin = 0.08 * (values[1] - values[0])
    size = abs(values[0])  # a finer scale would have ticks too long to read, or show only rounding
    margin = max(margin, 2e-5 * size) if margin > 1e-13 * size else 0.05 * size or 1.0
    return values[0] - margin, values[1] + margin


def _label(mark: Event, session: Session) -> str:
    text, detail = mark.message, mark.detail
    if mark.kind == "alarm":
        text = str(detail["alarm"]["name"])
    elif mark.kind == "command" and (entry := session.command_history.entries.get(detail.get("id", ""))):
        text = str(entry.facts["name"]).replace("_", " ")
    elif mark.kind == "step" and "test" in detail:
        text = f"step {detail.get('maneuver', 0):g}" if detail["test"] else "test ends"
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
