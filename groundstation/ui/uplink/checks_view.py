"""The station's checks of an order, and the path that it would fly, kept up to date."""

from collections.abc import Callable

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget
from shiboken6 import isValid

from groundstation.commanding.orders import Order
from groundstation.order_checks import operator_text
from groundstation.order_checks.verdict import Verdict
from groundstation.station import protocol
from groundstation.ui.common.widgets import Label, column, row
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.path_view import PathView

_AGAIN = 1000  # ms
_MOST_PROBLEMS = 5


class VerdictView(QWidget):
    judged = Signal()

    def __init__(
        self,
        session: Session,
        order: Callable[[], Order | None],
        question: Callable[[Order], protocol.Judge | str] = protocol.Judge,
    ) -> None:
        """`order` gives None while there is nothing valid to check. `question` may say why it cannot be."""
        super().__init__()
        self.verdict: Verdict | None = None  # of the order as it is now
        self.path, self.planes = QWidget(), [PathView(session, across) for across in (False, True)]
        self.path.setLayout(row(*self.planes))
        self.planes[1].setVisible(session.is_in_orbit)
        self.problems, self.unchecked, self.passed = (Label(wrap=True) for _ in range(3))
        self._session, self._order, self._question = session, order, question
        self._asked: Order | None = None
        self.setLayout(
            column(self.path, self.problems, self.unchecked, self.passed, spacing=4, stretch={0: 1})
        )
        self._timer = QTimer(self, interval=_AGAIN)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def refresh(self) -> None:
        order = self._order()
        if order != self._asked:
            self._asked, self.verdict = order, None
            self.judged.emit()
        if isinstance(question := self._question(order) if order else "", str):
            self._show(order, protocol.Refused(question))
        else:
            self._session.request(question, lambda response: self._show(order, response))

    def _show(self, order: Order | None, response: protocol.Response) -> None:
        if not isValid(self) or order != self._asked:  # an answer may come after its dialog has gone
            return
        verdict = self.verdict = response.verdict if isinstance(response, protocol.Judged) else None
        if verdict:
            found = verdict.at("invalid", "refused") + verdict.at("caution")
            problems = [operator_text.check_line(check) for check in found if check.is_checked]
            more = [f"and {len(problems) - _MOST_PROBLEMS} more"] if len(problems) > _MOST_PROBLEMS else []
            self.problems.say("\n".join(problems[:_MOST_PROBLEMS] + more), "caution", "\n".join(problems))
            self.unchecked.say("\n".join(map(operator_text.check_line, verdict.unchecked)), "caution")
            self.passed.say("\n".join(map(operator_text.check_line, verdict.at("passed"))), "faint")
            for plane in self.planes:
                plane.keep_out = max(one.craft.keep_out for one in verdict.situation.vehicles)
                plane.show_paths(
                    verdict.paths, verdict.situation.vehicles[0].volume, "There is no path to show."
                )
        else:
            reason = response.reason if isinstance(response, protocol.Refused) else ""
            self.problems.say(reason.replace("Nothing was sent", "It cannot be checked"), "caution")
            self.unchecked.say("")
            self.passed.say("")
            for plane in self.planes:
                plane.show_paths({}, None, "The path shows once the station has checked it.")
        for label in (self.problems, self.unchecked):
            label.setVisible(bool(label.text()))
        self.judged.emit()
