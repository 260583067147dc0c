"""The base of the windows that belong to no session."""

from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QDropEvent, QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget


class Page(QWidget):
    def __init__(self, title: str, width: int, height: int) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"{title} – groundstation")
        room = QGuiApplication.primaryScreen().availableSize()
        is_real = QGuiApplication.platformName() != "offscreen"
        self.resize(
            min(width, room.width()) if is_real else width,
            min(height, room.height() - 40) if is_real else height,
        )
        QShortcut(QKeySequence("Ctrl+W"), self).activated.connect(self.close)


class FileDrops(QObject):
    """Lets files be dropped on a window."""

    dropped = Signal(list)  # of paths

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        window.setAcceptDrops(True)
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QDropEvent):  # entering and moving are kinds of it too
            return False
        if not (paths := [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]):
            return False
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        if event.type() == QEvent.Type.Drop:
            self.dropped.emit(paths)
        return True
