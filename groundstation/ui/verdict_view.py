"""The station's checks of an order, and the path that it would fly, kept up to date."""

from collections.abc import Callable

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget
from shiboken6 import isValid

from groundstation.commanding import words
from groundstation.commanding.checks import Verdict
from groundstation.commanding.orders import Order
from groundstation.station import protocol
from groundstation.ui.path_view import PathView
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, column, row

_AGAIN = 1000  # ms
_MOST_PROBLEMS = 5


class VerdictView(QWidget):
    judged = Signal()

    def __init__(self, session: Session, order: Callable[[], Order | None]) -> None:
        """`order` gives None while there is nothing valid to check."""
        super().__init__()
        self.verdict: Verdict | None = None  # of the order as it is now
        self.path, self.planes = QWidget(), [PathView(session, across) for across in (False, True)]
        self.path.setLayout(row(*self.planes))
        self.planes[1].setVisible(session.is_in_orbit)
        self.problems, self.passed = Label(wrap=True), Label(wrap=True)
        self._session, self._order = session, order
        self._asked: Order | None = None
        layout = column(self.path, self.problems, self.passed, spacing=4)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._timer = QTimer(self, interval=_AGAIN)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def refresh(self) -> None:
        order = self._order()
        if order != self._asked:
            self._asked, self.verdict = order, None
            self.judged.emit()
        if order:
            self._session.request(protocol.Judge(order), lambda response: self._show(order, response))
        else:
            self._show(None, protocol.Refused(""))

    def _show(self, order: Order | None, response: protocol.Response) -> None:
        if not isValid(self) or order != self._asked:  # an answer may come after its dialog has gone
            return
        verdict = self.verdict = response.verdict if isinstance(response, protocol.Judged) else None
        if verdict:
            problems = list(map(words.check_line, verdict.at("invalid", "refused", "caution")))
            more = [f"and {len(problems) - _MOST_PROBLEMS} more"] * (len(problems) > _MOST_PROBLEMS)
            self.problems.say("\n".join(problems[:_MOST_PROBLEMS] + more), "caution", "\n".join(problems))
            self.passed.say("\n".join(map(words.check_line, verdict.at("passed"))), "faint")
            for plane in self.planes:
                plane.keep_out = max(one.craft.keep_out for one in verdict.situation.vehicles)
                plane.show_paths(
                    verdict.paths, verdict.situation.vehicles[0].volume, "There is no path to show."
                )
        else:
            reason = response.reason if isinstance(response, protocol.Refused) else ""
            self.problems.say(reason.replace("Nothing was sent", "It cannot be checked"), "caution")
            self.passed.say("")
            for plane in self.planes:
                plane.show_paths({}, None, "The path shows once the station has checked it.")
        self.problems.setVisible(bool(self.problems.text()))
        self.judged.emit()
