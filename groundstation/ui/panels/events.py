"""What has happened, without the commands' stages; and the operators' notes."""

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLineEdit
from shiboken6 import isValid

from groundstation.archive.notes import MAX_NOTE
from groundstation.commanding.orders import STOPS
from groundstation.ui.common.widgets import column, row
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.log_base import LogPanel


class EventsPanel(LogPanel):
    title = "Events and notes"
    headings = ("Event",)
    when_empty = "Test steps, alarms, restarts, changed limits and notes will be listed here."

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self._listed = 0
        self.note = QLineEdit(maxLength=MAX_NOTE)
        self.note.returnPressed.connect(self._add_note)
        self.body.removeWidget(self.table)
        self.body.addLayout(column(self.table, row(self.note, margin=3), spacing=0))

    def draw(self) -> None:
        view = self.session.view
        is_now = not view.has_data or (view.is_live and view.playhead is None)
        when = "" if is_now else f" at {view.now - view.origin:.1f} s"
        self.note.setPlaceholderText(f"Type a note{when}, and press Enter (Ctrl+M)")
        for event in self.session.events[self._listed :]:
            if event.kind in ("skipped", "restart", "station"):
                item = self.add_row(event.time, event.vehicle, f"▲ {event.message}")
                item.setForeground(2, QColor(self.session.theme.caution))
            elif event.kind == "note":
                author = event.detail.get("author") or "Note"
                item = self.add_row(
                    event.time, event.vehicle, f"■ {author}: {' '.join(event.message.split())}"
                )
                item.setForeground(2, QColor(self.session.theme.good))
            elif (event.kind == "command" and event.detail.get("name") in (*STOPS, "fault")) or (
                event.kind != "command" and event.detail.get("change") != "still active at the end"
            ):
                self.add_row(event.time, event.vehicle, event.message)
        self._listed = len(self.session.events)

    def _add_note(self) -> None:
        """The text leaves the field only once it has been kept."""
        text = self.note.text()

        def answered(refusal: str | None) -> None:
            if isValid(self.note):
                self.note.setReadOnly(False)
                self.note.setText(text if refusal else "")
            if refusal:
                self.session.notify(f"The note was not kept. {refusal}")

        if text.strip() and not self.note.isReadOnly():
            self.note.setReadOnly(True)
            self.session.add_note(text, answered)
