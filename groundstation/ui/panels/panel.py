"""What every panel has in common."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QMenu, QWidget

from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.canvas import Canvas
from groundstation.ui.plotting.image_export import offer_pictures


class Panel(QWidget):
    title = ""
    rest = 0.0  # s between its frames in a live session, for each vehicle beyond four
    is_busy = False  # it is waiting for a job

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.session = session
        self.asked_at = 0.0
        self.spec = spec  # kept up to date, so that it can be saved

    def shows(self, channel: str) -> bool:
        """Whether an alarm on this channel can be seen here."""
        return False

    def curve_names(self) -> dict[Any, str]:
        """What a saved picture's legend calls the curves."""
        return {}

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        for canvas in self.findChildren(Canvas):
            if canvas.isVisible() and canvas.rect().contains(canvas.mapFromGlobal(event.globalPos())):
                menu = QMenu(self)
                menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
                offer_pictures(menu, canvas, self.spec.title or self.title, self.curve_names())
                menu.popup(event.globalPos())

    def prepare(self, frame: Frame) -> Draw:
        """Asks `frame` for what the panel needs, and returns what to do once the answers are in."""
        return self.draw

    def draw(self) -> None:
        """For a panel that has nothing to ask."""
        raise NotImplementedError
