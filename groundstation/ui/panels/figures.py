"""The report's figures, as they stand at the playhead."""

import math

from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QTreeWidgetItem

from groundstation.review.figure_tables import BASIS, FLAG
from groundstation.review.key_figures import WHOLE
from groundstation.telemetry.channels import subject
from groundstation.telemetry.link_statistics import stale_after
from groundstation.telemetry.names import is_derived, natural_order
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui.common import formatting
from groundstation.ui.common.figure_table import RIGHT, add_group
from groundstation.ui.common.widgets import Label, Listing, column, row, set_tip, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

_COLUMNS = ("mean", "rms", "min", "max")
_KINDS = {  # the last step of a derived topic: its heading, units, and the factor from SI
    "relative_error": ("Relative error", "mm", 1e3),
    "separation": ("Separation", "m", 1.0),
    "tracking_error": ("Tracking error", "mm", 1e3),
}


class FiguresPanel(Panel):
    title = "Figures"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.table = Listing(
            ["", "mean", "RMS", "min", "max", "cover"],
            "Separation and error show here once there are positions.",
        )
        self.table.setIndentation(8)
        self.table.header().setDefaultAlignment(RIGHT)
        self.table.fit_columns(wide=0)
        self.items: dict[str, QTreeWidgetItem] = {}
        self._revision = -1
        note = Label(
            "Up to the playhead. Errors are of own estimates, in scored steps if any.", "faint", elide=True
        )
        set_tip(note, BASIS)
        self.table.headerItem().setToolTip(len(_COLUMNS) + 1, tip_text(BASIS))
        self.setLayout(column(self.table, row(note, margin=5), spacing=0))

    def prepare(self, frame: Frame) -> Draw:
        if self._revision != self.session.revision:
            self._revision = self.session.revision
            self._list_topics()
        asked = {topic: frame.ask(Latest(topic, self.session.view.horizon)) for topic in self.items}

        def draw() -> None:
            for topic, latest in asked.items():
                self._fill(topic, latest.value)

        return draw

    def _list_topics(self) -> None:
        self.table.clear()
        self.items = {}
        derived = sorted(filter(is_derived, self.session.topics), key=natural_order)
        for kind, (heading, units, _) in _KINDS.items():
            if topics := [topic for topic in derived if topic.endswith(f"/{kind}")]:
                group = add_group(self.table, f"{heading} ({units})")
                group.setFirstColumnSpanned(True)
                for topic in topics:
                    self.items[topic] = QTreeWidgetItem(
                        group, [subject(topic, self.session.topics[topic].vehicles)]
                    )

    def _fill(self, topic: str, latest: Row | None) -> None:
        _, units, scale = _KINDS[topic.rpartition("/")[2]]
        for place, name in enumerate(_COLUMNS, start=1):
            value = latest.values.get(name) if latest else None
            self.items[topic].setText(
                place, "" if value is None else f"  {formatting.fixed(value * scale, units)}"
            )
            self.items[topic].setTextAlignment(place, RIGHT)
        self._show_coverage(self.items[topic], self._coverage(topic, latest))

    def _coverage(self, topic: str, latest: Row | None) -> float | None:
        """The time since a separation stopped counts against it. An error may end with its test."""
        view, share = self.session.view, latest.values.get("coverage") if latest else None
        if latest is None or share is None:
            return None
        now, period = min(view.horizon, view.end), max(self.session.periods.values(), default=0.0)
        if topic.endswith("/separation") and now - latest.time > stale_after(period):
            return float(share * (latest.time - view.start) / (now - view.start))
        return float(share)

    def _show_coverage(self, item: QTreeWidgetItem, share: float | None) -> None:
        place, is_short = len(_COLUMNS) + 1, share is not None and share < WHOLE
        if share is None:
            item.setText(place, "")
        else:
            item.setText(
                place, f"{FLAG} {math.floor(100 * share)} %" if is_short else f"  {100 * share:.0f} %"
            )
        item.setForeground(place, QColor(self.session.theme.caution) if is_short else QBrush())
        item.setTextAlignment(place, RIGHT)
