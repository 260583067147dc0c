"""Puts a dialog or a floating panel where it leaves the top of its window in view."""

from PySide6.QtCore import QMargins, QPoint, QRect
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget


def place_below(widget: QWidget, area: QWidget, corner: QPoint | None = None) -> None:
    """On the screen, no higher than `area`: over its middle, or at `corner`. It shrinks if it must."""
    owner, over = area.window(), QRect(area.mapToGlobal(QPoint()), area.size())
    is_virtual = QGuiApplication.platformName() == "offscreen"  # whose screen is smaller than any window
    room = owner.geometry() if is_virtual else owner.screen().availableGeometry()
    room.setTop(max(room.top(), over.top()))
    outer, inner = owner.frameGeometry(), owner.geometry()  # its own frame is not known before it shows
    frame = QMargins(inner.x() - outer.x(), inner.y() - outer.y(), *(outer.right() - inner.right(),) * 2)
    widget.resize(widget.size().boundedTo(room.size().shrunkBy(frame)))
    place = QRect(corner or QPoint(), widget.size().grownBy(frame))
    if corner is None:
        place.moveCenter(over.center())
    place.moveTo(
        max(room.left(), min(place.left(), room.right() + 1 - place.width())),
        max(room.top(), min(place.top(), room.bottom() + 1 - place.height())),
    )
    widget.setGeometry(place.marginsRemoved(frame))  # `move` would count on a frame that is not there yet
