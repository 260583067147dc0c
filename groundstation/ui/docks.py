"""pyqtgraph's dock, dressed in the window's style."""

from typing import Any

from pyqtgraph.dockarea.Dock import Dock, DockLabel
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy

from groundstation.ui.panels.panel import Panel
from groundstation.ui.theme import Theme
from groundstation.ui.widgets import set_tip


class _TitleBar(DockLabel):  # type: ignore[misc]
    def __init__(self, text: str, theme: Theme) -> None:
        self._theme = theme
        super().__init__(text, closable=True)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        set_tip(self, "Drag to move this panel. Double-click to give it its own window.")
        self.closeButton.setIcon(QIcon())
        self.closeButton.setText("×")
        self.closeButton.setStyleSheet(f"QToolButton {{ border: none; color: {theme.faint} }}")
        set_tip(self.closeButton, "Close this panel")

    def updateStyle(self) -> None:
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(60, self.fontMetrics().height() + 8)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self._theme.window if self.dim else self._theme.raised))
            font = painter.font()
            font.setBold(not self.dim)
            painter.setFont(font)
            painter.setPen(QColor(self._theme.faint if self.dim else self._theme.text))
            area = self.rect().adjusted(8, 0, -self.height(), 0)
            text = painter.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width())
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)


class PanelDock(Dock):  # type: ignore[misc]
    def __init__(self, name: str, panel: Panel) -> None:
        theme = panel.session.theme
        super().__init__(name, autoOrientation=False, label=_TitleBar(panel.spec.title or panel.title, theme))
        self.panel = panel
        self.hStyle = self.vStyle = self.nStyle = ""
        self.dragStyle = f"Dock > QWidget {{ border: 2px solid {theme.accent} }}"
        self.widgetArea.setStyleSheet("")
        self.addWidget(panel)

    def setOrientation(self, *_: Any, **__: Any) -> None:
        super().setOrientation("horizontal", force=True)

    def stretch(self) -> tuple[int, int]:
        """Its present size, so that moving or closing one panel leaves the others in proportion."""
        return self.width(), self.height()
