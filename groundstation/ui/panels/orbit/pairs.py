"""Every pair of a formation in orbit: how safe it is now, and how close it comes in a day with no burn."""

import math
from typing import Literal

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem

from groundstation.flight_dynamics.operator_text import duration
from groundstation.telemetry.column import real
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui.common.widgets import Listing, column, tip_text
from groundstation.ui.model.display_frame import Draw, Frame, Pending
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.orbit.elements import NO_ORBIT
from groundstation.ui.panels.panel import Panel

_COLUMNS = {
    "Pair": "",
    "Keep-out (m)": "The larger of their two radii",
    "Safety (m)": "The passive-safety distance: the least across the track, over an orbit",
    "Closest (m)": "Within a day, with their drag, if nothing is fired",
    "With 3σ (m)": "The same, with each position off by 3σ of its estimate",
    "Outlook": "",
}
_OLD = 900.0  # s


def ask_pairs(frame: Frame, session: Session, packet: str) -> dict[tuple[str, ...], Pending[Row | None]]:
    topics = (topic for topic in session.topics if is_derived(topic) and topic.endswith(f"/{packet}"))
    return {
        session.topics[topic].vehicles: frame.ask(Latest(topic, session.view.horizon))
        for topic in sorted(topics, key=natural_order)
    }


class PairsPanel(Panel):
    title = "Pairs"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.table = Listing(list(_COLUMNS), NO_ORBIT)
        self.table.fit_columns(wide=len(_COLUMNS) - 1)
        for place, tip in enumerate(_COLUMNS.values()):
            self.table.headerItem().setToolTip(place, tip_text(tip))
        self.setLayout(column(self.table))

    def shows(self, channel: str) -> bool:
        return channel.endswith("/approach/closest")

    def prepare(self, frame: Frame) -> Draw:
        shapes, approaches = (ask_pairs(frame, self.session, one) for one in ("passive_safety", "approach"))

        def draw() -> None:
            while self.table.topLevelItemCount() < len(shapes):
                QTreeWidgetItem(self.table)
            for number, (pair, shape) in enumerate(shapes.items()):
                ahead = approaches[pair].value if pair in approaches else None
                if item := self.table.topLevelItem(number):
                    self._fill(item, pair, shape.value, ahead)

        return draw

    def _fill(
        self, item: QTreeWidgetItem, pair: tuple[str, ...], shape: Row | None, ahead: Row | None
    ) -> None:
        theme, now = self.session.theme, self.session.view.now
        values = {**(shape.values if shape else {}), **(ahead.values if ahead else {})}
        figures = [real(values.get(name)) for name in ("keep_out", "safe_distance", "closest", "margin")]
        words, tone = _outlook(values, math.inf if ahead is None else now - ahead.time)
        texts = [
            " – ".join(map(unescape, pair)),
            *("–" if one is None else f"{one:.0f}" for one in figures),
            words,
        ]
        for place, text in enumerate(texts):
            item.setText(place, text)
        item.setToolTip(len(texts) - 1, tip_text(words))
        item.setForeground(len(texts) - 1, QColor(getattr(theme, tone)))


def _outlook(values: dict[str, float], age: float) -> tuple[str, Literal["faint", "caution", "warning"]]:
    zone = real(values.get("keep_out"))
    if age == math.inf:
        return "not foreseen: there is no estimate", "faint"
    if age > _OLD:
        return f"as of {duration(age)} ago", "faint"
    if zone is None:
        return "not judged: no keep-out radius", "faint"
    if (entry := real(values.get("entry_in"))) is not None:
        return ("◆ inside the zone" if entry <= age else f"◆ enters in {duration(entry - age)}"), "warning"
    if values["margin"] < zone:
        return "▲ could enter, within 3σ", "caution"
    if values["safe_distance"] < zone:
        return "▲ clear for a day, but not passively safe", "caution"
    return "clear for a day", "faint"
