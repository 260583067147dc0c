"""Pausing and resetting a demo, and the way on for one that is paused or whose vehicles are adrift."""

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QFrame

from groundstation.commanding.orders import Order
from groundstation.station import protocol
from groundstation.ui.common.widgets import Label, button, enable, row
from groundstation.ui.model.session import Session

_RESET_TIP = "Begin the scenario again, with full tanks and a new recording. This recording is kept."


class DemoActions:
    """For menus. They show only in a demo."""

    def __init__(self, parent: QObject, session: Session) -> None:
        self._session = session
        self.pause = QAction("Pause the &demo", parent, checkable=True, autoRepeat=False, visible=False)
        self.pause.setShortcut(QKeySequence("F5"))
        self.pause.triggered.connect(lambda is_paused: session.request(protocol.Pause(is_paused)))
        self.reset = QAction("&Reset the demo", parent, visible=False)
        self.reset.triggered.connect(lambda: session.reset_demo())
        self.all = [self.pause, self.reset]

    def refresh(self) -> None:
        session = self._session
        pacing = session.status.pacing if session.status else None
        self.pause.setChecked(bool(pacing and pacing.is_paused))
        for action in self.all:
            action.setVisible(pacing is not None)


class DemoBar(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setProperty("card", True)
        self._session, self.label = session, Label(wrap=True)
        self.resume = button("Resume", lambda: session.request(protocol.Pause(False)))
        self.hold = button("Hold", lambda: session.send(Order("hold")))
        self.reset = button("Reset the demo", session.reset_demo)
        layout = row(self.label, self.resume, self.hold, self.reset, stretch={0: 1})
        layout.setContentsMargins(10, 3, 6, 3)
        self.setLayout(layout)
        self.hide()

    def refresh(self) -> None:
        session = self._session
        pacing = session.status.pacing if session.status else None
        is_adrift = pacing is not None and not session.is_in_orbit and self._is_adrift()
        if pacing and pacing.is_paused:
            text = "The demo is paused. An order that you send now runs once it goes on."
        elif pacing and self._is_at_a_wall():
            text = "A vehicle is near a wall, or through it. From outside, the checks refuse every plan."
        elif is_adrift:
            text = "After the abort the vehicles coast. Hold brakes them, and a test can start from there."
        else:
            text = ""
        self.setVisible(bool(text))
        if pacing and text:
            self.label.say(text)
            self.resume.setVisible(pacing.is_paused)
            self.hold.setVisible(is_adrift or not pacing.is_paused)
            enable(self.hold, session.obstacle(needs_authority=False), "Brake, and keep station")
            enable(self.reset, session.access_obstacle(), _RESET_TIP)

    def _is_adrift(self) -> bool:
        for entry in reversed(self._session.command_history.entries.values()):
            name = entry.facts["name"]
            if name in ("abort", "hold", "start", "setpoint") and entry.facts.get("began") is not None:
                return bool(name == "abort")
        return False

    def _is_at_a_wall(self) -> bool:
        session = self._session
        if not any(
            one.name == "leaving-volume" and one.severity == "warning" for one in session.active_alarms
        ):
            return False
        return not any(
            {one.vehicle: one.detail["test"] for one in session.marks if one.kind == "step"}.values()
        )
