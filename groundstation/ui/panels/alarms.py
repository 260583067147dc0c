"""The alarms: live, those that are active or unacknowledged; in a replay, all."""

from functools import partial

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QMenu, QToolButton, QTreeWidgetItem, QWidget

from groundstation.monitoring import orbits
from groundstation.monitoring.findings import quantity
from groundstation.telemetry.actions import Acknowledge, Shelve
from groundstation.telemetry.alarms import Alarm
from groundstation.ui import wording
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Listing, column, enable, row, set_tip, tip_text

_SHELVES = {
    "Shelve for 1 min": 60.0,
    "Shelve for 10 min": 600.0,
    "Shelve for 1 h": 3600.0,
    "Take off the shelf": 0.0,
}
_MOST_ROWS = 500


def acknowledge(session: Session, alarms: list[Alarm]) -> None:
    session.act(Acknowledge([(alarm.id, alarm.count, alarm.severity) for alarm in alarms]))


class _Controls(QWidget):
    def __init__(self, panel: "AlarmsPanel", alarm: int) -> None:
        super().__init__()
        self.acknowledge, self.shelve = QToolButton(), QToolButton()
        self.acknowledge.setText("Ack")
        self.acknowledge.clicked.connect(lambda: panel.acknowledge(alarm))
        menu = QMenu(self)
        for text, seconds in _SHELVES.items():
            menu.addAction(text, partial(panel.session.act, Shelve(alarm, seconds)))
        self.shelve.setText("Shelve")
        self.shelve.setMenu(menu)
        self.shelve.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        tools = [self.acknowledge, self.shelve]
        self.escape: QToolButton | None = None
        if (known := panel.shown[alarm]).name == orbits.ALARM:
            self.escape = escape = QToolButton()
            tools.insert(0, escape)
            escape.setText("Escape…")
            set_tip(escape, "Fit the newest arc, and plan the cheapest way to a safe formation")
            escape.clicked.connect(lambda: panel.session.orbit.escape(known.vehicles[1]))
        for tool in tools:
            tool.setProperty("small", True)
        self.setLayout(row(*tools, margin=1, spacing=3))


class AlarmsPanel(Panel):
    title = "Alarms"
    moment_wanted = Signal(str, float)  # a channel, and a time

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        empty = "No alarms." if session.view.is_live else "This session raised no alarm."
        self.table = Listing(["Alarm", "At (s)", "What is wrong", "State", ""], empty)
        self.table.setIndentation(14)
        self.table.setUniformRowHeights(False)
        self.table.setWordWrap(True)
        self.table.setItemsExpandable(False)
        header = self.table.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.table.setColumnHidden(4, not session.view.is_live)
        self.table.itemClicked.connect(self._show_moment)
        self.items: dict[int, QTreeWidgetItem] = {}
        self.controls: dict[int, _Controls] = {}
        self.shown: dict[int, Alarm] = {}
        self._order: list[tuple[int, int | None]] = []
        self.setLayout(column(self.table))

    def prepare(self, frame: Frame) -> Draw:
        return self._draw

    def acknowledge(self, alarm: int) -> None:
        acknowledge(self.session, [self.shown[alarm]])

    def _draw(self) -> None:
        session = self.session
        alarms = session.open_alarms if session.view.is_live else list(session.alarms.values())
        self.shown = {alarm.id: alarm for alarm in sorted(alarms, key=lambda alarm: alarm.id)[-_MOST_ROWS:]}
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
        numbers = ", ".join(
            f"{name} {quantity(value, alarm.units)}" for name, value in values.items() if value is not None
        )
        name = f"{wording.SEVERITY_MARKS[alarm.severity]} {alarm.name}" + f" ×{alarm.count}" * (
            alarm.count > 1
        )
        text = (
            "Over. It was: " * (view.is_live and not alarm.is_active)
            + alarm.message
            + f"\n{numbers}" * bool(numbers)
        )
        texts = (name, f"{alarm.time - view.origin:.1f}", text, self._state(alarm))
        room = QRect(
            0, 0, self.table.columnWidth(2) - 10, 0
        )  # a tree does not size its rows for wrapped text
        height = self.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, text).height()
        item.setSizeHint(2, QSize(0, height + 6))
        is_loud = alarm.wants_attention if view.is_live else not alarm.quiet
        if texts != tuple(item.text(place) for place in range(4)) or item.font(0).bold() != is_loud:
            for place, words in enumerate(texts):
                item.setText(place, words)
                item.setTextAlignment(place, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
                item.setToolTip(
                    place, tip_text(f"{alarm.severity.capitalize()}: {text}\nClick to see it on a plot.")
                )
                item.setForeground(
                    place, QColor(theme.faint if alarm.quiet or alarm.shelved_until else theme.text)
                )
            font = item.font(0)
            font.setBold(is_loud)
            item.setFont(0, font)
            if not (alarm.quiet or alarm.shelved_until):
                item.setForeground(0, QColor(getattr(theme, alarm.severity)))

    def _state(self, alarm: Alarm) -> str:
        status = self.session.status
        if alarm.shelved_until and status:
            return f"shelved {wording.age(alarm.shelved_until - status.now)}"
        if alarm.quiet:
            return "symptom"
        if self.session.view.is_live or alarm.cleared is None:
            return f"active{', seen' * alarm.acknowledged}" if alarm.is_active else "cleared"
        return f"cleared at {alarm.cleared - self.session.view.origin:.1f}"

    def _show_moment(self, item: QTreeWidgetItem) -> None:
        alarm = self.shown[item.data(0, Qt.ItemDataRole.UserRole)]
        self.moment_wanted.emit(alarm.channel, alarm.time)
