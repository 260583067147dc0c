"""The base of the two panels that fit an arc when the operator asks."""

from collections.abc import Callable

from PySide6.QtWidgets import QComboBox

from groundstation.commanding.determination import Determination, determine, find_pair, senders
from groundstation.errors import UserError
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, offer


class FittingPanel(Panel):
    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.work = session.orbit
        self.vehicle, self.outcome = QComboBox(), Label(wrap=True)
        self.vehicle.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.vehicle.activated.connect(lambda: self.turn_to(self.vehicle.currentData()))
        self._then: Callable[[Determination], None] | None = None

    @property
    def obstacle(self) -> str | None:
        """Why there is nothing to fit."""
        try:
            find_pair(self.session.topics, self.work.vehicle)
        except UserError as error:
            return str(error)
        return None

    @property
    def present(self) -> float:
        """A live session plans from now, wherever its plots are looking."""
        view = self.session.view
        return view.end if view.is_live else view.now

    def turn_to(self, vehicle: str) -> None:
        if vehicle != self.work.vehicle:
            self.work.vehicle, self.work.found, self.work.sequence = vehicle, None, None

    def fit_then(self, then: Callable[[Determination], None]) -> None:
        """With the next frame. A fast demo slows down, so that the result does not go out of date."""
        self._then = then
        if (status := self.session.status) and status.pacing and not status.seat.operator.is_observer:
            self.session.request(protocol.Pace(None))

    def refuse(self, reason: str) -> None:
        self.outcome.say(f"✗ {reason}", "caution")

    def prepare_fit(self, frame: Frame) -> Draw:
        deputies = senders(self.session.topics, "ranging")
        offer(self.vehicle, {unescape(name): name for name in deputies})
        self.work.vehicle = self.work.vehicle or next(iter(deputies), None)
        self.vehicle.setCurrentIndex(self.vehicle.findData(self.work.vehicle))
        then, self._then = self._then, None
        if then is None:
            return lambda: None
        if obstacle := self.obstacle:
            return lambda: self.refuse(obstacle)
        arc = self.work.arc(*find_pair(self.session.topics, self.work.vehicle), self.present)
        asked = [frame.ask(query) for query in arc.queries()]

        def draw() -> None:
            self.work.found = None
            try:
                self.work.found = determine(arc, [one.value for one in asked])
                then(self.work.found)
            except UserError as error:
                self.refuse(str(error))

        return draw
