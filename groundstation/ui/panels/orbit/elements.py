"""Each deputy's formation as its own navigation has it, and whether that is passively safe."""

import math

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem

from groundstation.flight_dynamics import operator_text
from groundstation.gnc.orbit.formation import Formation
from groundstation.telemetry.column import real
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui.common.widgets import Listing, column
from groundstation.ui.model.display_frame import Draw, Frame, Pending
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

NO_ORBIT = "It shows once a chief sends its orbit, and a deputy its state."
_ROWS = (*operator_text.LABELS.values(), "Safety (m)")
_OLD = 90.0  # s


def element_topics(session: Session) -> dict[str, str]:
    """By deputy."""
    topics = (topic for topic in session.topics if is_derived(topic) and topic.endswith("/elements"))
    return {session.topics[topic].vehicles[1]: topic for topic in sorted(topics, key=natural_order)}


def ask_elements(frame: Frame, session: Session) -> dict[str, Pending[Row | None]]:
    return {
        name: frame.ask(Latest(topic, session.view.horizon))
        for name, topic in element_topics(session).items()
    }


def formation_of(row: Row | None) -> Formation | None:
    values = [real(row.values.get(name)) for name in Formation._fields] if row else [None]
    return None if None in values else Formation(*(one or 0.0 for one in values))


class ElementsPanel(Panel):
    title = "Elements"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.table = Listing([""], NO_ORBIT)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.items: list[QTreeWidgetItem] = []
        self.setLayout(column(self.table))

    def prepare(self, frame: Frame) -> Draw:
        session, asked = self.session, ask_elements(frame, self.session)

        def draw() -> None:
            if asked and not self.items:
                self.items = [QTreeWidgetItem(self.table, [label]) for label in _ROWS]
            self.table.setHeaderLabels(["Mean", *map(unescape, asked)])
            for place, (name, latest) in enumerate(asked.items(), start=1):
                self._fill(place, latest.value, session.is_stale(name))

        return draw

    def _fill(self, place: int, row: Row | None, is_stale: bool) -> None:
        theme, formation = self.session.theme, formation_of(row)
        values = row.values if row and formation else {}
        distance = values.get("safe_distance", math.nan)
        numbers = [*(operator_text.shown(formation) if formation else [math.nan] * 6), distance]
        is_old = is_stale or (row is not None and self.session.view.now - row.time > _OLD)
        for item, number in zip(self.items, numbers, strict=True):
            item.setText(place, "–" if math.isnan(number) else f"{number:z.1f}")
            item.setForeground(place, QColor(theme.faint if is_old else theme.text))
        if distance < values.get("keep_out", 0):
            self.items[-1].setText(place, f"◆ {distance:.1f}")
            self.items[-1].setForeground(place, QColor(theme.warning))
