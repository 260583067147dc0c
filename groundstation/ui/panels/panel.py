"""What every panel has in common."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.session import Session


class Panel(QWidget):
    title = ""

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.session = session
        self.spec = spec  # kept up to date, so that it can be saved

    def shows(self, channel: str) -> bool:
        """Whether an alarm on this channel can be seen here."""
        return False

    def prepare(self, frame: Frame) -> Draw:
        """Asks `frame` for what the panel needs, and returns what to do once the answers are in."""
        raise NotImplementedError
