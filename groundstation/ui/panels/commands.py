"""Every command, with the stage that its vehicle last reported."""

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem

from groundstation.ui import wording
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.log import LogPanel
from groundstation.ui.session import Session
from groundstation.ui.widgets import tip_text


class CommandsPanel(LogPanel):
    title = "Commands"
    headings = ("Command", "Stage")
    widths = (32,)
    when_empty = "Commands will be listed here, with each vehicle's answer."

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self._items: dict[str, QTreeWidgetItem] = {}
        self._seen = 0

    def prepare(self, frame: Frame) -> Draw:
        return self._draw

    def _draw(self) -> None:
        for event in self.session.events[self._seen :]:
            if event.kind == "command" and (entry := self.session.ledger.entries.get(event.detail["id"])):
                if event.detail["id"] not in self._items:
                    self._items[event.detail["id"]] = self.add_row(
                        entry.time, entry.vehicle, entry.description, ""
                    )
                item, (text, tone) = self._items[event.detail["id"]], wording.stage(entry.stage, entry.reason)
                item.setText(3, text)
                item.setToolTip(3, tip_text(text))
                item.setForeground(3, QColor(getattr(self.session.theme, tone)))
        self._seen = len(self.session.events)
