"""The alarms: live, those that are active or unacknowledged; in a replay, all."""

from functools import partial

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QMenu, QToolButton, QTreeWidgetItem, QWidget

from groundstation.alarms.actions import Acknowledge, Shelve
from groundstation.alarms.alarm import Alarm
from groundstation.alarms.findings import quantities
from groundstation.flight_dynamics.pair_watch import KEEP_OUT, PASSIVE_SAFETY
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Listing, column, enable, row, set_tip, small_button, tip_text
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.remedies import Remedies, has_remedies

_SHELVES = {
    "Shelve for 1 min": 60.0,
    "Shelve for 10 min": 600.0,
    "Shelve for 1 h": 3600.0,
    "Take off the shelf": 0.0,
}
_NONE, _UNKNOWN = "No alarms.", "The station does not answer, so its alarms are not known."
_MOST_ROWS = 500  # the oldest of those that have cleared go first


def acknowledge(session: Session, alarms: list[Alarm]) -> None:
    session.act(Acknowledge([(alarm.id, alarm.count, alarm.severity) for alarm in alarms]))


class _Controls(QWidget):
    def __init__(self, panel: "AlarmsPanel", alarm: int) -> None:
        super().__init__()
        self.acknowledge = small_button("Ack")
        self.acknowledge.clicked.connect(lambda: panel.acknowledge(alarm))
        menu = QMenu(self)
        for text, seconds in _SHELVES.items():
            menu.addAction(text, partial(panel.session.act, Shelve(alarm, seconds)))
        self.shelve = small_button("Shelve", menu)
        tools = [self.acknowledge, self.shelve]
        self.escape: QToolButton | None = None
        if (known := panel.shown[alarm]).name in (KEEP_OUT, PASSIVE_SAFETY):
            self.escape = escape = small_button("Escape…")
            tools.insert(0, escape)
            set_tip(escape, "Fit the newest arc, and plan the cheapest way to a safe formation")
            escape.clicked.connect(lambda: panel.session.orbit.escape(known.vehicles[1]))
        self.respond: QToolButton | None = None
        if has_remedies(known):
            self.respond = respond = small_button("Options…")
            tools.insert(0, respond)
            set_tip(respond, "What can be done about it")
            respond.clicked.connect(lambda: panel.offer_remedies(alarm))
        self.setLayout(row(None, *tools, margin=1, spacing=3))


class AlarmsPanel(Panel):
    title = "Alarms"
    moment_wanted = Signal(str, float)  # a channel, and a time
    panel_wanted = Signal(str)  # its kind

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        empty = _NONE if session.view.is_live else "This session raised no alarm."
        self.table = Listing(["Alarm", "At (s)", "What is wrong", "State", ""], empty)
        self.table.setIndentation(14)
        self.table.setUniformRowHeights(False)
        self.table.setWordWrap(True)
        self.table.setItemsExpandable(False)
        self.table.fit_columns(wide=2)
        self.table.setColumnHidden(4, not session.view.is_live)
        self.table.itemClicked.connect(self._show_moment)
        self.items: dict[int, QTreeWidgetItem] = {}
        self.controls: dict[int, _Controls] = {}
        self.shown: dict[int, Alarm] = {}
        self._order: list[tuple[int, int | None]] = []
        self.setLayout(column(self.table))

    def acknowledge(self, alarm: int) -> None:
        acknowledge(self.session, [self.shown[alarm]])

    def offer_remedies(self, alarm: int) -> None:
        Remedies(self, self.session, self.shown[alarm], self.panel_wanted.emit)

    def draw(self) -> None:
        session = self.session
        if session.view.is_live and self.table.when_empty != (empty := _NONE if session.status else _UNKNOWN):
            self.table.when_empty = empty
            self.table.viewport().update()
        alarms = session.open_alarms if session.view.is_live else list(session.alarms.values())
        kept = sorted(alarms, key=lambda alarm: (alarm.is_active, alarm.id))[-_MOST_ROWS:]
        self.shown = {alarm.id: alarm for alarm in sorted(kept, key=lambda alarm: alarm.id)}
        order = [(alarm.id, self._root(alarm)) for alarm in self.shown.values()]
        if session.view.is_live:  # what is still wrong goes on top
            order.sort(
                key=lambda item: (item[1] is not None, item[1] is None and self.shown[item[0]].is_active)
            )
        if order != self._order:
            self._order = order
            self._arrange()
        for number, alarm in self.shown.items():
            self._fill(self.items[number], alarm)
            if controls := self.controls.get(number):
                if controls.escape:
                    controls.escape.setVisible(alarm.is_active)
                done = "It is acknowledged." if alarm.acknowledged or alarm.quiet else None
                enable(
                    controls.acknowledge,
                    done,
                    "Acknowledge it. It leaves the list once it is also back in limits.",
                )

    def _root(self, alarm: Alarm) -> int | None:
        """The first cause in its chain that is listed."""
        root = None
        for _ in self.shown:
            if alarm.cause is None or alarm.cause not in self.shown:
                break
            root, alarm = alarm.cause, self.shown[alarm.cause]
        return root

    def _arrange(self) -> None:
        """The newest cause comes first, with what it brought about under it."""
        self.table.clear()
        self.items = {number: QTreeWidgetItem() for number, _ in self._order}
        self.controls = {}
        for number, root in self._order:
            if root is None:
                self.table.insertTopLevelItem(0, self.items[number])
            else:
                self.items[root].addChild(self.items[number])
        for number, item in self.items.items():
            item.setData(0, Qt.ItemDataRole.UserRole, number)
            if self.session.view.is_live:
                self.controls[number] = _Controls(self, number)
                self.table.setItemWidget(item, 4, self.controls[number])
        self.table.expandAll()

    def _fill(self, item: QTreeWidgetItem, alarm: Alarm) -> None:
        view, theme = self.session.view, self.session.theme
        values = {
            "first": alarm.first,
            "worst": alarm.worst,
            "now" if view.is_live else "last": alarm.current if alarm.is_active else None,
        }
        known = {name: value for name, value in values.items() if value is not None}
        amounts = quantities(list(known.values()), alarm.units, alarm.message)
        numbers = ", ".join(map("{} {}".format, known, amounts))
        name = f"{formatting.SEVERITY_MARKS[alarm.severity]} {alarm.name}"
        if alarm.count > 1:
            name += f" ×{alarm.count}"
        text = f"Over. It was: {alarm.message}" if view.is_live and not alarm.is_active else alarm.message
        if numbers:
            text += f"\n{numbers}"
        texts = (name, self._when(alarm.time), text, self._state(alarm))
        # A tree does not size its rows for wrapped text.
        room = QRect(0, 0, self.table.columnWidth(2) - 10, 0)
        height = self.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, text).height()
        item.setSizeHint(2, QSize(0, height + 6))
        is_muted = alarm.quiet or alarm.shelved_until
        is_loud = alarm.wants_attention if view.is_live else not alarm.quiet
        if texts != tuple(item.text(place) for place in range(4)) or item.font(0).bold() != is_loud:
            for place, words in enumerate(texts):
                item.setText(place, words)
                item.setTextAlignment(place, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
                item.setToolTip(
                    place, tip_text(f"{alarm.severity.capitalize()}: {text}\nClick to see it on a plot.")
                )
                item.setForeground(place, QColor(theme.faint if is_muted else theme.text))
            font = item.font(0)
            font.setBold(is_loud)
            item.setFont(0, font)
            if not is_muted:
                item.setForeground(0, QColor(getattr(theme, alarm.severity)))

    def _state(self, alarm: Alarm) -> str:
        status = self.session.status
        if alarm.shelved_until and status:
            return f"shelved {formatting.age(alarm.shelved_until - status.now)}"
        if alarm.quiet:
            return "symptom"
        if self.session.view.is_live or alarm.cleared is None:
            active = "active, seen" if alarm.acknowledged else "active"
            return active if alarm.is_active else "cleared"
        return f"cleared at {self._when(alarm.cleared)}"

    def _when(self, time: float) -> str:
        """What came before any telemetry is at 0."""
        view = self.session.view
        return "–" if time == 0 and not view.start <= 0 else f"{time - view.origin:.1f}"

    def _show_moment(self, item: QTreeWidgetItem) -> None:
        alarm = self.shown[item.data(0, Qt.ItemDataRole.UserRole)]
        self.moment_wanted.emit(alarm.channel, alarm.time)
