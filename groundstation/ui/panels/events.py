"""What has happened, other than commands."""

from PySide6.QtGui import QColor

from groundstation.ui.frame import Draw, Frame
from groundstation.ui.panels.log import LogPanel


class EventsPanel(LogPanel):
    title = "Events"
    headings = ("Event",)
    when_empty = "Test steps, alarms, restarts and changed limits will be listed here."
    _listed = 0

    def prepare(self, frame: Frame) -> Draw:
        return self._draw

    def _draw(self) -> None:
        for event in self.session.events[self._listed :]:
            if event.kind in ("skipped", "restart", "station"):
                item = self.add_row(event.time, event.vehicle, f"▲ {event.message}")
                item.setForeground(2, QColor(self.session.theme.caution))
            elif event.kind != "command" and event.detail.get("change") != "still active at the end":
                self.add_row(event.time, event.vehicle, event.message)
        self._listed = len(self.session.events)
