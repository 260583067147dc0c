"""The report's figures, as they stand at the playhead."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem

from groundstation.telemetry.channels import subject
from groundstation.telemetry.names import is_derived, natural_order
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui import wording
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, Listing, column, row

_COLUMNS = ("mean", "rms", "min", "max")
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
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
            ["", "mean", "RMS", "min", "max"], "Separation and error show here once there are positions."
        )
        self.table.setIndentation(8)
        self.table.header().setDefaultAlignment(_RIGHT)
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.items: dict[str, QTreeWidgetItem] = {}
        self._revision = -1
        note = Label("Up to the playhead. Errors count scored steps, if any.", "faint", elide=True)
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
                group = QTreeWidgetItem(self.table, [f"{heading} ({units})"])
                font = group.font(0)
                font.setBold(True)
                group.setFont(0, font)
                group.setFirstColumnSpanned(True)
                group.setExpanded(True)
                for topic in topics:
                    self.items[topic] = QTreeWidgetItem(
                        group, [subject(topic, self.session.topics[topic].vehicles)]
                    )

    def _fill(self, topic: str, latest: Row | None) -> None:
        _, units, scale = _KINDS[topic.rpartition("/")[2]]
        for place, name in enumerate(_COLUMNS, start=1):
            value = latest.values.get(name) if latest else None
            self.items[topic].setText(
                place, "" if value is None else f"  {wording.fixed(value * scale, units)}"
            )
            self.items[topic].setTextAlignment(place, _RIGHT)
