"""A queue's table of tests, and the lines that tell of the chosen one."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QTreeWidgetItem,
)

from groundstation.ui.common.figure_table import RIGHT, Roomy, offer_copy
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import (
    Listing,
    Tone,
    tip_text,
)
from groundstation.ui.panels.queue import lines
from groundstation.ui.panels.queue.lines import Standing

_HEADINGS = ("Test", "State", "Plan", "Gains", "Time", "Fuel")
_NUMBERS = ("Time", "Fuel")


class QueueTable(Listing):
    def __init__(self, theme: Theme) -> None:
        super().__init__(_HEADINGS, "Add a test: a plan, a gain set and its pass criteria. Or open a queue.")
        self._theme = theme
        self.fit_columns(wide=0)
        self.header().setMaximumSectionSize(230)
        self.header().setMinimumSectionSize(64)
        for heading in _NUMBERS:
            self.headerItem().setTextAlignment(_HEADINGS.index(heading), RIGHT)
        self.setItemDelegate(Roomy(self, QSize(14, 4)))
        offer_copy(self)

    def show_tests(self, tests: Sequence[tuple[str, Standing, list[str]]]) -> None:
        """Each with its name, and the cells that follow its state."""
        while self.topLevelItemCount() > len(tests):
            self.takeTopLevelItem(len(tests))
        for place, (name, standing, cells) in enumerate(tests):
            item = self.topLevelItem(place) or QTreeWidgetItem(self)
            for across, text in enumerate((name, standing.state, *cells)):
                if item.text(across) != text:
                    item.setText(across, text)
                    item.setToolTip(across, tip_text(text))
                    if _HEADINGS[across] in _NUMBERS:
                        item.setTextAlignment(across, RIGHT)
                    elif _HEADINGS[across] == "State":
                        item.setForeground(across, _ink(self._theme, standing.tone))

    def choose(self, place: int) -> None:
        if item := self.topLevelItem(place):
            self.setCurrentItem(item)


class Detail(QListWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._shown: list[lines.Line] = []
        self.setWordWrap(True)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_lines(self, detail: list[lines.Line]) -> None:
        if detail != self._shown:
            self._shown = detail
            while self.count() > len(detail):
                self.takeItem(len(detail))
            for place, (text, tone) in enumerate(detail):
                item = self.item(place) or QListWidgetItem(self)
                item.setText(text)
                item.setForeground(_ink(self._theme, tone))


def _ink(theme: Theme, tone: Tone) -> QColor:
    return QColor(getattr(theme, tone or "text"))
