"""Text, modes and flags over time, as a lane of bars for each channel."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QMenu

from groundstation.analysis import studies
from groundstation.telemetry.queries import Latest
from groundstation.ui.common import formatting
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import column
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.plotting.canvas import faded
from groundstation.ui.plotting.legend import Entry, Legend
from groundstation.ui.plotting.time_canvas import TimeCanvas
from groundstation.ui.plotting.traces import reading_of

_TOO_MANY = "too many changes to show; zoom in"
_MOST_COLOURS = 1000  # values that are remembered


class _Lanes(pg.GraphicsObject):  # type: ignore[misc]
    """The first lane is at the top. Each bar has its value written in it, if there is room."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.lanes: list[studies.States] = []
        self.origin, self.end = 0.0, 0.0
        self._theme = theme
        self._colours: dict[str, QColor] = {"0": faded(theme.faint, 0.15)}

    def boundingRect(self) -> QRectF:
        box = self.getViewBox()
        return QRectF(box.viewRect()) if isinstance(box, pg.ViewBox) else QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        to_pixels, metrics = painter.transform(), painter.fontMetrics()
        area = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()
        height = area.height() / max(1, len(self.lanes))
        for number, found in enumerate(self.lanes):
            lane = QRectF(area.left(), area.top() + number * height, area.width(), height - 2)
            painter.setPen(QColor(self._theme.text))
            if not found.is_whole:
                painter.drawText(lane, Qt.AlignmentFlag.AlignCenter, _TOO_MANY)
            edges = np.array([found.starts, found.ends]).clip(max=self.end) - self.origin
            lefts, rights = (
                (edges * to_pixels.m11() + to_pixels.dx()).clip(area.left(), area.right()).tolist()
            )
            for left, right, value in zip(lefts, rights, found.values.tolist(), strict=True):
                bar, text = QRectF(left, lane.top(), max(1.0, right - left - 1), lane.height()), _text(value)
                painter.fillRect(bar, self._colour(text))
                if bar.width() > 14:
                    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(bar.width()) - 6)
                    painter.drawText(bar.adjusted(4, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)

    def _colour(self, text: str) -> QColor:
        series = self._theme.series[1:]
        colour = self._colours.get(text) or faded(series[(len(self._colours) - 1) % len(series)], 0.45)
        if len(self._colours) < _MOST_COLOURS:
            self._colours[text] = colour
        return colour


def _text(value: object) -> str:
    return " ".join(formatting.number(value).split())


class StatesPanel(ChannelPanel):
    title = "States"
    takes_text = True
    most = 16
    invitation = "Drag text, modes or flags here from the Channels panel."

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.legend, self.canvas = Legend(session.theme), TimeCanvas(session)
        self.bars = self.canvas.add(_Lanes(session.theme))
        self.bars.setZValue(-1)
        self.canvas.labels_marks = False
        self.box = column(self.legend, self.canvas, spacing=0)
        self.setLayout(self.box)

    def _lay_out(self) -> None:
        self.canvas.hint.say(self.hint, "faint")
        parts = [(one.words[0], one.plain_name, one.axis) for one in self.channels]
        telling = [place for place in range(3) if len({one[place] for one in parts}) > 1] or [1]
        self.canvas.plot.getAxis("left").lanes = [" ".join(one[n] for n in telling).strip() for one in parts]

    def prepare(self, frame: Frame) -> Draw:
        self.resolve()
        view, channels, labels = self.session.view, self.channels, self.labels
        start, end = view.visible
        found = self.session.analyst.study(studies.states, channels, (start, end))
        moment = view.horizon if view.cursor is None else view.cursor
        rows = [frame.ask(Latest(one.topic, moment, fill=True)) for one in channels]

        def draw() -> None:
            self.bars.lanes, self.bars.origin, self.bars.end = found or [], view.origin, view.end
            self.bars.update()
            self.canvas.frame(start, end, (0.0, 1.0))
            entries = [
                Entry(label, text, stale=is_old)
                for label, channel, row in zip(labels, channels, rows, strict=True)
                for text, is_old in [reading_of(channel, row.value, moment, self.session)]
            ]
            lines = 2 if self.legend.parent() is self else 1
            self.legend.show_entries([*entries, *([Entry(self.remark, "")] if self.remark else [])], lines)

        return draw

    def _offer(self, menu: QMenu) -> None:
        menu.addAction("Reset zoom", self.session.view.reset)
