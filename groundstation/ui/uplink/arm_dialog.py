"""The last step before an order leaves: its checks, its time tag, and arm, then send.

An order that fires thrusters goes only while armed; an abort, an obstacle or a new time tag disarms it.
"""

from collections.abc import Callable

from msgspec.structs import replace
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPushButton, QWidget
from shiboken6 import isValid

from groundstation.commanding.orders import ARMED_FOR, MANEUVER, Order, describe
from groundstation.flight_dynamics.orbit_determination import USUAL_LEAD
from groundstation.order_checks import operator_text
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.common.forms import Dialog
from groundstation.ui.common.number_box import NumberBox
from groundstation.ui.common.widgets import Label, button, column, enable, row
from groundstation.ui.model.session import Session
from groundstation.ui.uplink.checks_view import VerdictView

_HEIGHTS = {True: 520, False: 240}  # with a path, and without
_FOR_BURNS = 130  # more, to list them
_USUAL_LEAD = 20  # s


class ArmDialog(Dialog):
    """The vehicles are fixed when it opens. It is not modal, so that Abort stays within reach."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        order: Order,
        approves: str | None = None,
        sent: Callable[[], object] = lambda: None,
    ) -> None:
        """`approves` is the id of another operator's command, which `order` is that of."""
        super().__init__(parent.window(), "Approve" if approves else "Check and send")
        self._session, self._approves, self._sent = session, approves, sent
        self._order = replace(order, vehicles=order.vehicles or tuple(session.targets))
        self._is_sending = False
        self._unchecked: set[str] = set()  # the checks that lacked grounds when last shown
        self._more = _FOR_BURNS if order.name == MANEUVER else 0
        self._aborts = session.aborts
        names = ", ".join(map(unescape, self._order.vehicles))
        text = f"{describe(order.name, order.args, order.at)}\non {names}"
        self.headline, self.state = Label(text, bold=True, wrap=True), Label(wrap=True)
        self.tagged, self.at = QCheckBox("Time tag (s, vehicle clock)"), NumberBox("", 1e11, 1)
        self.countdown = Label(tone="faint")
        self.override = QLineEdit(
            order.override or "", placeholderText="To override the checks, give the reason; it is recorded"
        )
        self.view = VerdictView(session, self.order)
        self.arm, self._disarm = QPushButton("Arm"), QTimer(self, singleShot=True)
        self.arm.setCheckable(True)
        self.send = button("Approve" if approves else "Send", self._send, primary=True)
        self.rehearse = button("Rehearse", lambda: session.rehearse(self.order()))
        buttons = (self.rehearse, None, self.arm, self.send, button("Cancel", self.reject))
        tag = row(self.tagged, self.at, self.countdown, stretch={1: 1, 2: 1})
        parts = (self.headline, self.view, tag, self.override, self.state, row(*buttons))
        self.setLayout(column(*parts, margin=12, spacing=8, stretch={1: 1}))
        for one in filter(None, buttons):
            one.setAutoDefault(False)  # Enter must never fire a thruster
        for widget in (self.tagged, self.at, self.countdown):
            widget.setVisible(not approves)
        self.override.hide()
        if order.parts[0].at is not None:  # it is fixed, and stands in the headline
            for widget in (self.tagged, self.at):
                widget.hide()
        self.override.setReadOnly(bool(approves))
        self.tagged.toggled.connect(self._suggest_time)
        self.at.valueChanged.connect(self._changed)
        self.override.textChanged.connect(self._update)
        self.arm.toggled.connect(self._armed)
        self._disarm.timeout.connect(lambda: self.arm.setChecked(False))
        self.view.judged.connect(self._update)
        self.resize(640 if session.is_in_orbit else 520, _HEIGHTS[True] + self._more)
        self.view.refresh()
        self.show()

    def order(self) -> Order:
        return replace(self._order, at=self.at.value()) if self.tagged.isChecked() else self._order

    def _suggest_time(self, is_tagged: bool) -> None:
        if is_tagged and (clock := self._clock()) is not None:
            self.at.setValue(round(clock + (USUAL_LEAD if self._session.is_in_orbit else _USUAL_LEAD)))
        self._changed()

    def _clock(self) -> float | None:
        return self._session.clock(self._order.vehicles[0]) if self._order.vehicles else None

    def _changed(self) -> None:
        self.arm.setChecked(False)
        self.view.refresh()

    def _armed(self, is_armed: bool) -> None:
        self.arm.setText("Armed" if is_armed else "Arm")
        self._disarm.start(1000 * ARMED_FOR)
        self._aborts = self._session.aborts
        self._update()

    def _update(self) -> None:
        verdict, clock = self.view.verdict, self._clock()
        obstacle = self._session.obstacle(self._order.vehicles, needs_authority=not self._approves)
        if verdict:
            self.headline.say(operator_text.headline(verdict))
            if self.view.path.isHidden() == bool(verdict.paths):
                self.view.path.setVisible(bool(verdict.paths))
                QTimer.singleShot(
                    0, self, lambda: self.resize(self.width(), _HEIGHTS[bool(verdict.paths)] + self._more)
                )
            self.override.setVisible(bool(verdict.at("refused")) and not verdict.at("invalid"))
            if verdict.refusal(self.override.text()):
                obstacle = obstacle or "The checks refuse it."
        obstacle = obstacle or (None if verdict and not self._is_sending else "Waiting for the station.")
        thrusts = verdict.thrusts if verdict else self._order.fires
        unchecked = {check.name for check in verdict.unchecked} if verdict else set()
        is_less_sure, self._unchecked = not unchecked <= self._unchecked, unchecked
        if obstacle or is_less_sure or self._aborts != self._session.aborts:
            self.arm.setChecked(False)
        self.arm.setVisible(thrusts)
        enable(self.arm, obstacle, f"Allow it to be sent, for {ARMED_FOR} s.")
        names = ", ".join(sorted(unchecked))
        caveat = f" Not checked: {names}." if names else ""
        warning = f"This fires thrusters.{caveat} Arm it, then send."
        waits = warning if thrusts and not self.arm.isChecked() else None
        enable(self.send, obstacle or waits)
        enable(self.at, None if self.tagged.isChecked() else "Without a time tag it runs at once.")
        self.countdown.say("" if clock is None else f"The clock reads {clock:.0f} s")
        armed = f"Armed for {ARMED_FOR} s." if thrusts else ""
        self.state.say(obstacle or waits or armed, "caution" if obstacle else "")

    def _send(self) -> None:
        self._update()
        if not self.send.isEnabled():  # something has changed since the click, and the dialog says what
            return
        self._is_sending = True
        order = replace(
            self.order(), override=self.override.text().strip() if self.override.isVisible() else None
        )
        self._update()
        if self._approves:
            self._session.approve(self._approves, self._answered)
        else:
            self._session.send(order, self._answered)

    def _answered(self, response: protocol.Response) -> None:
        if isValid(self):
            if isinstance(response, protocol.Sent):
                self._sent()
            self.accept()  # a refusal shows in the window, and a second try starts afresh
