"""The base of the panels that list moments of the session, newest first."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem

from groundstation.telemetry.names import unescape
from groundstation.ui.common.widgets import Listing, row, tip_text
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel


class LogPanel(Panel):
    """Double-clicking a row shows its moment."""

    headings: Sequence[str] = ()
    widths: Sequence[int] = ()  # characters, for all headings but the last
    when_empty = ""

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.table = Listing(["Time (s)", "Vehicle", *self.headings], self.when_empty)
        for place, width in enumerate((8, 8, *self.widths)):
            self.table.setColumnWidth(place, width * self.fontMetrics().horizontalAdvance("0"))
        self.table.itemDoubleClicked.connect(self._show_moment)
        self.body = row(self.table, spacing=0)
        self.setLayout(self.body)

    def add_row(self, time: float, vehicle: str, *texts: str) -> QTreeWidgetItem:
        shown = "–" if math.isnan(time) else f"{time - self.session.view.origin:.1f}"
        item = QTreeWidgetItem([shown, unescape(vehicle), *texts])
        item.setData(0, Qt.ItemDataRole.UserRole, time)
        item.setForeground(1, QColor(self.session.colour(vehicle)))
        for place, text in enumerate(texts, start=2):
            item.setToolTip(place, tip_text(text))
        self.table.insertTopLevelItem(0, item)
        return item

    def _show_moment(self, item: QTreeWidgetItem) -> None:
        if item.text(0) != "–":
            self.session.view.seek(item.data(0, Qt.ItemDataRole.UserRole))
