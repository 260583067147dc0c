"""The base of the two panels that fit an arc when the operator asks."""

from collections.abc import Callable

from PySide6.QtWidgets import QComboBox

from groundstation.errors import UserError
from groundstation.flight_dynamics.orbit_determination import Determination, determine, sources
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.common.forms import reporting_to
from groundstation.ui.common.widgets import Label, offer
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel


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
            self.work.arc(self.session.topics, 0.0)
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
        if (status := self.session.status) and status.pacing and not status.access.operator.is_observer:
            self.session.request(protocol.Pace(None))

    def refuse(self, reason: str) -> None:
        self.outcome.say(f"✗ {reason}", "caution")

    def prepare_fit(self, frame: Frame) -> Draw:
        deputies = sources(self.session.topics)
        offer(self.vehicle, {unescape(name): name for name in deputies})
        self.work.vehicle = self.work.vehicle or next(iter(deputies), None)
        self.vehicle.setCurrentIndex(self.vehicle.findData(self.work.vehicle))
        then, self._then = self._then, None
        if then is None:
            return lambda: None
        if obstacle := self.obstacle:
            return lambda: self.refuse(obstacle)
        arc = self.work.arc(self.session.topics, self.present)
        asked = [frame.ask(query) for query in arc.queries()]

        def draw() -> None:
            self.work.found = None
            with reporting_to(self.refuse):
                commands = self.session.command_history.entries.values()
                self.work.found = determine(arc, [one.value for one in asked], commands)
                then(self.work.found)

        return draw
