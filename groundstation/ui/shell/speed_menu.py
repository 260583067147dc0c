"""A demo's speed, and why it has slowed down."""

from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QToolButton

from groundstation.station import protocol
from groundstation.ui.common.widgets import set_tip
from groundstation.ui.model.session import Session


class PaceButton(QToolButton):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.speeds = session, QMenu(self)
        self.extras: list[QAction] = []  # that go under the speeds
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setProperty("small", True)
        self.setMenu(self.speeds)
        self.speeds.aboutToShow.connect(self._list)
        self.hide()

    def refresh(self, pacing: protocol.Pacing | None) -> None:
        self.setVisible(pacing is not None)
        if pacing:
            text = f"Sim {pacing.speed:g}×"
            tip = "The demo's speed, in times real time. It can be paused (F5), and reset."
            if pacing.is_paused:
                text = "Sim paused"
            elif pacing.slowed_for:
                text += f", slowed for {pacing.slowed_for}"
                tip += f" It goes back to {pacing.wanted:g}× once you have sent an order, or chosen a speed."
            self.setText(f"{text} ▾")
            set_tip(self, tip)

    def _list(self) -> None:
        self.speeds.clear()
        status = self._session.status
        for speed in status.pacing.choices if status and status.pacing else ():
            action = self.speeds.addAction(
                f"{speed:g}×", partial(self._session.request, protocol.Pace(speed))
            )
            action.setCheckable(True)
            action.setChecked(bool(status and status.pacing and speed == status.pacing.wanted))
        self.speeds.addSeparator()
        self.speeds.addActions(self.extras)
