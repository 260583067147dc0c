"""Every command: who sent it, where it stands, and how long until its time tag."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QPlainTextEdit, QTreeWidgetItem

from groundstation.commanding.command_history import Entry
from groundstation.commanding.orders import MANEUVER, Order
from groundstation.order_checks import operator_text
from groundstation.station import protocol
from groundstation.ui.common import formatting
from groundstation.ui.common.forms import Dialog
from groundstation.ui.common.widgets import button, column, enable, tip_text
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.log_base import LogPanel
from groundstation.ui.uplink.arm_dialog import ArmDialog

_STAGE, _ID = 4, Qt.ItemDataRole.UserRole + 1


class CommandsPanel(LogPanel):
    title = "Commands"
    headings = ("By", "Command", "Stage")
    widths = (7, 27)
    when_empty = "Commands will be listed here, with each vehicle's answer."

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.details = button("Details…", self._show_details)
        self.cancel, self.approve = button("Cancel", self._cancel), button("Approve…", self._approve)
        for one in (self.details, self.cancel, self.approve):
            one.setStyleSheet("QPushButton { padding: 1px 5px }")
        self.body.addLayout(column(self.details, self.cancel, self.approve, None, margin=4, spacing=3))
        self._items: dict[str, QTreeWidgetItem] = {}
        self._open: set[str] = set()
        self._seen = 0

    def _chosen(self) -> Entry | None:
        """The selected command; or with none, the newest that waits."""
        entries = self.session.command_history.entries
        if items := self.table.selectedItems():
            return entries[items[0].data(0, _ID)]
        waiting = (entries[key] for key in self._open if entries[key].stage in ("queued", "accepted"))
        return max(waiting, key=lambda entry: entry.time, default=None)

    def draw(self) -> None:
        session, entries = self.session, self.session.command_history.entries
        changed = [event.detail["id"] for event in session.events[self._seen :] if event.kind == "command"]
        self._seen = len(session.events)
        for entry in (entries[key] for key in dict.fromkeys([*changed, *self._open]) if key in entries):
            if entry.id not in self._items:
                self._items[entry.id] = self.add_row(
                    entry.time, entry.vehicle, entry.facts["operator"], "", ""
                )
                self._items[entry.id].setData(0, _ID, entry.id)
            if entry.stage in ("queued", "accepted"):
                self._open.add(entry.id)
            else:
                self._open.discard(entry.id)
            item = self._items[entry.id]
            text, tone = formatting.stage(entry, session.clock(entry.vehicle))
            for place, shown in ((_STAGE - 1, entry.description), (_STAGE, text)):
                item.setText(place, shown)
                item.setToolTip(place, tip_text(shown))
            item.setForeground(_STAGE, QColor(getattr(session.theme, tone)))
        self._offer(self._chosen())

    def _offer(self, entry: Entry | None) -> None:
        session, access = self.session, self.session.status.access if self.session.status else None
        is_queued = entry is not None and entry.stage == "queued"
        is_tagged = (
            entry is not None
            and entry.facts["at"] is not None
            and entry.stage in ("sent", "accepted", "unknown")
        )
        enable(
            self.details, None if entry else "Select a command first.", "Its content, checks and every stage."
        )
        self.cancel.setVisible(session.view.is_live)
        self.approve.setVisible(bool(access and access.needs_approval))
        what = f"{entry.description}, on {entry.vehicle}" if entry else ""
        idle = None
        if not (is_queued or is_tagged):
            idle = "Select a command that waits for its time tag, or for approval."
        enable(self.cancel, session.access_obstacle(not is_queued) or idle, f"Cancel: {what}")
        is_own = entry and access and entry.facts["operator"] == access.operator.name
        if is_queued:
            idle = "Another operator must approve it." if is_own else None
        else:
            idle = "Nothing selected waits for approval."
        enable(self.approve, session.access_obstacle(False) or idle, f"Check and approve: {what}")

    def _cancel(self) -> None:
        if entry := self._chosen():
            self.session.request(protocol.Cancel(entry.id))

    def _approve(self) -> None:
        if entry := self._chosen():
            facts, entries = entry.facts, self.session.command_history.entries.values()
            vehicles = tuple(one.vehicle for one in entries if one.facts["order"] == facts["order"])
            order = Order(facts["name"], vehicles, facts["args"], facts["at"], facts["override"])
            if MANEUVER in facts:
                order = Order(MANEUVER, vehicles[:1], facts[MANEUVER], None, facts["override"])
            ArmDialog(self, self.session, order, entry.id)

    def _show_details(self) -> None:
        if entry := self._chosen():
            dialog = Dialog(self.window(), "Command")
            text = QPlainTextEdit(operator_text.stage_history(entry, self.session.view.origin), readOnly=True)
            dialog.setLayout(column(text, margin=8))
            dialog.resize(640, 440)
            dialog.show()
