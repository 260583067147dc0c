"""A plot's legend, which is also its readout."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import set_tip

_SWATCH, _SPACE, _MARGIN = 14, 14, 8  # px
_LEAST_LABEL = 70  # px
# Before a curve is left out, labels shrink to these widths (px), and then readings keep only their value.
_SQUEEZES = ((240, False), (170, False), (120, False), (120, True), (_LEAST_LABEL, True))
_MOST_SQUEEZED = 6  # curves; with more, it would cost time and seldom help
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
        self._most_lines = _MOST_LINES
        self._widths: dict[str, int] = {}  # only ever grow, so that entries do not jitter as values change
        self.setFixedHeight(self._line_height())

    def show_entries(self, entries: Sequence[Entry], most_lines: int = _MOST_LINES) -> None:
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
        elif most_lines == self._most_lines:
            return
        self._most_lines = most_lines
        self._fit_height()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_height()

    def _fit_height(self) -> None:
        lines = 1 + max((area.top() // self._line_height() for area in self._areas()), default=0)
        self.setFixedHeight(min(lines, max(1, self._most_lines)) * self._line_height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for entry, area in self.shown():
                if entry.colour is not None:
                    painter.setPen(QPen(entry.colour, 2, entry.style))
                    middle = QPoint(area.left(), area.center().y() + 1)
                    painter.drawLine(middle, middle + QPoint(_SWATCH, 0))
                    area.setLeft(area.left() + _SWATCH + 5)
                painter.setPen(QColor(self._theme.faint))
                metrics = self.fontMetrics()
                room = self.width() - area.left() - metrics.horizontalAdvance(f"  {entry.reading}")
                label = metrics.elidedText(entry.label, Qt.TextElideMode.ElideMiddle, max(room, _LEAST_LABEL))
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, label)
                area.setLeft(area.left() + metrics.horizontalAdvance(f"{label}  "))
                painter.setPen(QColor(self._theme.faint if entry.stale else self._theme.text))
                reading = metrics.elidedText(
                    entry.reading, Qt.TextElideMode.ElideRight, self.width() - area.left() + 1
                )
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, reading)

    def shown(self) -> list[tuple[Entry, QRect]]:
        """The entries for which there is room, as they are painted."""
        curves = (place for place, one in enumerate(self.entries, 1) if one.colour is not None)
        count = max(curves, default=len(self.entries))  # the remarks that follow them are not counted
        fitting = self._fitting(self.entries, self._areas())
        for room, is_brief in _SQUEEZES if count <= _MOST_SQUEEZED else ():
            if len(fitting) >= count:
                break
            entries = [self._shortened(one, room, is_brief) for one in self.entries]
            savings = [
                self._advance(old) - self._advance(new)
                for old, new in zip(self.entries, entries, strict=True)
            ]
            fitting = self._fitting(entries, self._areas(savings))
        return self._with_count(fitting, count) if 0 < len(fitting) < count else fitting

    def _fitting(self, entries: list[Entry], areas: list[QRect]) -> list[tuple[Entry, QRect]]:
        return [one for one in zip(entries, areas, strict=True) if one[1].bottom() < self.height()]

    def _shortened(self, entry: Entry, room: int, is_brief: bool) -> Entry:
        label = self.fontMetrics().elidedText(entry.label, Qt.TextElideMode.ElideMiddle, room)
        return entry._replace(
            label=label, reading=entry.reading.split(" · ")[0] if is_brief else entry.reading
        )

    def _advance(self, entry: Entry) -> int:
        return self.fontMetrics().horizontalAdvance(f"{entry.label}  {entry.reading}")

    def _with_count(self, fitting: list[tuple[Entry, QRect]], count: int) -> list[tuple[Entry, QRect]]:
        """How many are left out follows the last, or takes its place. A first one always stays."""
        last, width = fitting[-1][1], self.fontMetrics().horizontalAdvance("+00 more")
        if len(fitting) == 1 or last.right() + width <= self.width():
            return [*fitting, (Entry(f"+{count - len(fitting)} more", ""), last.translated(last.width(), 0))]
        return [*fitting[:-1], (Entry(f"+{count - len(fitting) + 1} more", ""), last)]

    def _areas(self, savings: Sequence[int] | None = None) -> list[QRect]:
        areas, x, y = [], _MARGIN, 0
        for entry, saved in zip(self.entries, savings or [0] * len(self.entries), strict=True):
            width = self._widths[entry.label] - saved + _SPACE + (0 if entry.colour is None else _SWATCH + 5)
            if x > _MARGIN and x + width - _SPACE > self.width():
                x, y = _MARGIN, y + self._line_height()
            areas.append(QRect(x, y, width, self._line_height()))
            x += width
        return areas

    def _line_height(self) -> int:
        return self.fontMetrics().height() + 4
