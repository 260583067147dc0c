"""The whole session as a bar to seek in, with its tests, commands and restarts."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from groundstation.ui.common.widgets import set_tip
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.canvas import faded

_MARGIN = 8  # px


class Timeline(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setMinimumSize(120, 24)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAccessibleName("Timeline")
        set_tip(
            self,
            "Click or drag to seek. Bands are tests, ticks steps; ▼ is a command, ▲ an alarm, ■ a note.",
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        view = self._session.view
        share = (event.position().x() - _MARGIN) / (self.width() - 2 * _MARGIN)
        view.seek(view.start + share * (view.end - view.start))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, view, middle = self._session.theme, self._session.view, self.height() / 2 + 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(QRectF(_MARGIN, middle - 2, self.width() - 2 * _MARGIN, 4), QColor(theme.line))
            if not view.has_data:
                return

            def band(start: float, end: float, half: float, colour: QColor) -> None:
                painter.fillRect(
                    QRectF(self._x(start), middle - half, max(1.0, self._x(end) - self._x(start)), 2 * half),
                    colour,
                )

            band(*view.visible, 8, faded(theme.text, 0.07))
            began: dict[str, float] = {}
            painter.setPen(Qt.PenStyle.NoPen)
            for mark in self._session.marks:
                if mark.kind == "note":
                    painter.setBrush(QColor(theme.good))
                    painter.drawRect(QRectF(self._x(mark.time) - 3, middle - 11, 6, 6))
                    continue
                if mark.kind in ("command", "alarm"):
                    x, alarm = self._x(mark.time), mark.detail.get("alarm")
                    painter.setBrush(QColor(getattr(theme, alarm["severity"]) if alarm else theme.simulated))
                    tip, base = (middle - 11, middle - 4) if alarm else (middle - 4, middle - 11)
                    painter.drawPolygon([QPointF(x, tip), QPointF(x - 4, base), QPointF(x + 4, base)])
                    continue
                if mark.vehicle in began:
                    band(began.pop(mark.vehicle), mark.time, 2, QColor(theme.accent))
                if mark.detail.get("test"):
                    began[mark.vehicle] = mark.time
                band(
                    mark.time, mark.time, 6, QColor(theme.caution if mark.kind == "restart" else theme.accent)
                )
            for start in began.values():
                band(start, view.end, 2, QColor(theme.accent))
            painter.setBrush(QColor(theme.text))
            painter.drawEllipse(QPointF(self._x(view.now), middle), 6, 6)

    def _x(self, time: float) -> float:
        view = self._session.view
        share = (time - view.start) / (view.end - view.start) if view.end > view.start else 1.0
        return _MARGIN + min(max(share, 0.0), 1.0) * (self.width() - 2 * _MARGIN)
