"""A large formation at a glance: one small tile for each vehicle."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from groundstation.telemetry.names import unescape
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import Tone, set_tip

_GAP, _GAUGE = 3, 2  # px


class Tile(NamedTuple):
    vehicle: str
    colour: str
    mark: str
    tone: Tone
    fuel: float | None  # share


class VehicleTiles(QWidget):
    chosen = Signal(str)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.tiles: list[Tile] = []
        self._theme, self._current, self._columns = theme, "", 1
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        set_tip(self, "Click a vehicle for its card. The bar under each is its fuel.")

    def show_tiles(self, tiles: Sequence[Tile], current: str) -> None:
        if (tiles, current) != (self.tiles, self._current):
            self.tiles, self._current = list(tiles), current
            self._arrange()
            self.update()

    def area(self, number: int) -> QRect:
        line, column = divmod(number, self._columns)
        width, height = (self.width() + _GAP) // self._columns, self.fontMetrics().height() + _GAUGE + _GAP
        return QRect(column * width, line * height, width - _GAP, height - _GAP)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for number, tile in enumerate(self.tiles):
            if self.area(number).contains(event.position().toPoint()):
                self.chosen.emit(tile.vehicle)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = self._theme
        with QPainter(self) as painter:
            for number, tile in enumerate(self.tiles):
                area, is_troubled = self.area(number), tile.tone in ("caution", "warning")
                plain = theme.line if tile.vehicle == self._current else theme.raised
                painter.fillRect(area, QColor(getattr(theme, tile.tone) if is_troubled else plain))
                painter.setPen(QColor(theme.panel if is_troubled else tile.colour))
                text = f"{tile.mark if is_troubled else ''}{unescape(tile.vehicle)}"
                text = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, area.width())
                painter.drawText(area.adjusted(0, 0, 0, -_GAUGE), Qt.AlignmentFlag.AlignCenter, text)
                if tile.fuel is not None:
                    length = round(area.width() * min(max(tile.fuel, 0.0), 1.0))
                    painter.fillRect(area.left(), area.bottom() - 1, length, _GAUGE, painter.pen().color())

    def _arrange(self) -> None:
        widths = (self.fontMetrics().horizontalAdvance(f"▲{unescape(one.vehicle)}") for one in self.tiles)
        self._columns = max(2, self.width() // (max(widths, default=0) + 2 * _GAP))
        self.setFixedHeight(self.area(max(0, len(self.tiles) - 1)).bottom() + 1)
