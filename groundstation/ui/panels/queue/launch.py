"""Loads a queued test's gain set and plan, and then offers its start, for the operator to arm."""

from msgspec.structs import replace
from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

from groundstation.commanding.orders import Order
from groundstation.commanding.queue_file import Prepared
from groundstation.link.wire import UNCONFIRMED
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.model.session import Session
from groundstation.ui.uplink.arm_dialog import ArmDialog

_POLL = 50  # ms


class Launch(QObject):
    """An abort, a hold, or an upload that does not complete ends it."""

    def __init__(self, parent: QWidget, session: Session, test: Prepared) -> None:
        super().__init__(parent)
        self.name = test.card.name
        self.doing, self.failure = "Checking…", ""  # `doing` is empty once it is over
        self._parent, self._session, self._aborts = parent, session, session.aborts
        start = self._start = Order("start", tuple(session.targets), card=test.card)
        uploads = {"load_gains": test.gains, "load_plan": test.plan}
        self._uploads = [replace(start, name=name, args=args) for name, args in uploads.items() if args]
        self._awaited: list[str] = []
        self._timer = QTimer(self, interval=_POLL)
        self._timer.timeout.connect(self._watch)
        self._timer.start()
        self._go_on()

    def _go_on(self) -> None:
        if self._uploads:
            self._session.request(protocol.Judge(self._uploads[0]), self._judged)
        else:
            self._end("")
            ArmDialog(self._parent, self._session, self._start)

    def _judged(self, response: protocol.Response) -> None:
        if not self._may_go_on(response) or not isinstance(response, protocol.Judged):
            return
        order, verdict = self._uploads.pop(0), response.verdict
        kind, situation = order.name.removeprefix("load_"), verdict.situation
        held = [getattr(one, kind) for one in situation.vehicles if one.name in order.vehicles]
        self.doing = f"Loading its {'plan' if kind == 'plan' else 'gain set'}…"
        if all(one == order.args for one in held) and all(
            one.name != order.name for one in situation.scheduled
        ):
            self._go_on()
        elif verdict.refusal(None):  # the dialog says why, and takes an override
            dialog = ArmDialog(self._parent, self._session, order, sent=self._note_sent)
            dialog.finished.connect(self._closed)
        else:
            self._session.send(order, self._answered)

    def _answered(self, response: protocol.Response) -> None:
        if self._may_go_on(response):
            self._note_sent()

    def _note_sent(self) -> None:
        self._awaited = list(self._session.last_sent)

    def _closed(self) -> None:
        if self.doing and not self._awaited:
            self._end("The checks refuse it.")

    def _watch(self) -> None:
        entries = self._session.command_history.entries
        if not (self._may_go_on(None) and self._awaited and all(key in entries for key in self._awaited)):
            return
        own = [entries[key] for key in self._awaited]
        ended = [one for one in own if one.is_final or one.stage == "unknown"]
        if bad := next((one for one in ended if one.stage not in ("completed", UNCONFIRMED)), None):
            self._end(f"{unescape(bad.vehicle)}{str(bad).removeprefix(bad.vehicle)}.")
        elif len(ended) == len(own):
            self._awaited = []
            self._go_on()
        elif any(one.stage == "queued" for one in own):
            self.doing = "Its upload waits for approval…"

    def _may_go_on(self, response: protocol.Response | None) -> bool:
        if self.doing and self._session.aborts != self._aborts:
            self._end("An abort or a hold came while it was being loaded.")
        elif self.doing and isinstance(response, protocol.Refused):
            self._end(response.reason)
        return bool(self.doing)

    def _end(self, failure: str) -> None:
        self.doing, self.failure = "", failure
        self._timer.stop()
