"""A plot's legend, which is also its readout."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from groundstation.ui.theme import Theme
from groundstation.ui.widgets import set_tip

_SWATCH, _SPACE, _MARGIN = 14, 14, 8  # px
_MOST_LINES = 3


class Entry(NamedTuple):
    label: str
    reading: str
    colour: QColor | None = None  # None makes it a remark, with no swatch
    style: Qt.PenStyle = Qt.PenStyle.SolidLine
    stale: bool = False


class Legend(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self._theme = theme
        self._widths: dict[str, int] = {}  # only ever grow, so that entries do not jitter as values change
        self.setFixedHeight(self._line_height())

    def show_entries(self, entries: Sequence[Entry]) -> None:
        if list(entries) != self.entries:
            self.entries, metrics = list(entries), self.fontMetrics()
            self._widths = {
                one.label: max(
                    self._widths.get(one.label, 0), metrics.horizontalAdvance(f"{one.label}  {one.reading}")
                )
                for one in entries
            }
            set_tip(self, "\n".join(f"{one.label}  {one.reading}" for one in entries))
            self.update()
        lines = 1 + max((area.top() // self._line_height() for area in self._areas()), default=0)
        self.setFixedHeight(min(lines, _MOST_LINES) * self._line_height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            placed = list(zip(self.entries, self._areas(), strict=True))
            fitting = [one for one in placed if one[1].bottom() < self.height()]
            if 0 < len(fitting) < len(placed):
                fitting[-1] = (Entry(f"+{len(placed) - len(fitting) + 1} more", ""), fitting[-1][1])
            for entry, area in fitting:
                if entry.colour is not None:
                    painter.setPen(QPen(entry.colour, 2, entry.style))
                    middle = QPoint(area.left(), area.center().y() + 1)
                    painter.drawLine(middle, middle + QPoint(_SWATCH, 0))
                    area.setLeft(area.left() + _SWATCH + 5)
                painter.setPen(QColor(self._theme.faint))
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, entry.label)
                area.setLeft(area.left() + self.fontMetrics().horizontalAdvance(f"{entry.label}  "))
                painter.setPen(QColor(self._theme.faint if entry.stale else self._theme.text))
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, entry.reading)

    def _areas(self) -> list[QRect]:
        areas, x, y = [], _MARGIN, 0
        for entry in self.entries:
            width = self._widths[entry.label] + _SPACE + (0 if entry.colour is None else _SWATCH + 5)
            if x > _MARGIN and x + width - _SPACE > self.width():
                x, y = _MARGIN, y + self._line_height()
            areas.append(QRect(x, y, width, self._line_height()))
            x += width
        return areas

    def _line_height(self) -> int:
        return self.fontMetrics().height() + 4
