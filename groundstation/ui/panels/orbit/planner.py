"""Enter a target, and get burns to rehearse, send or save."""

import math
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QHeaderView, QLineEdit, QTreeWidgetItem

from groundstation.commanding import orbit_words
from groundstation.commanding.determination import BURNS_WAIT, USUAL_LEAD, Determination
from groundstation.commanding.maneuvers import Maneuver, read_maneuver
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Goal, Method
from groundstation.station import protocol
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.forms import read_number
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.orbit.elements import ask_elements, formation_of
from groundstation.ui.panels.orbit.fitting import FittingPanel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, Listing, button, choose_file, column, enable, row, set_tip

_NEAREST = "Escape to the cheapest safe formation"
_METHODS: dict[str, Method] = {
    "Triple impulse": "triple",
    "Dual impulse, which leaves l off": "dual",
    "Escape to the target": "escape",
    _NEAREST: "escape",
}
_AGAIN = 1000  # ms
_HEADINGS = ("Start (s)", "u (°)", "Δv (mm/s)", "Fuel (g)", "Safety", "Closest")
_KEY = (
    "Safety and Closest (m) hold if it stops after that burn: passive safety, and a day's closest approach."
)
_OVER = "The burns are over. Compare Now with Target, and press Fit and plan to trim."


class PlannerPanel(FittingPanel):
    title = "Plan burns"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.method = QComboBox()
        self.method.addItems(list(_METHODS))
        self.now, self.target = (
            [Label() for _ in orbit_words.LABELS],
            [QLineEdit() for _ in orbit_words.LABELS],
        )
        self.lead, self.within = QLineEdit(placeholderText=f"{USUAL_LEAD:g}"), QLineEdit()
        set_tip(self.lead, "The least time from now to the first burn")
        self.along_track = QCheckBox("Along-track only")
        self.plan = button("Fit and plan", self._ask, primary=True)
        self.table = Listing(_HEADINGS, "The burns will be listed here.")
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setStretchLastSection(False)
        self.rehearse = button("Rehearse", lambda: session.rehearse(self._order()))
        self.send = button("Send…", lambda: Confirmation(self, session, self._order(), sent=self._note_sent))
        self.save = button(
            "Save…", lambda: choose_file(self, "Save the burns", Path.cwd(), "toml", self._save, save=True)
        )
        self.open = button(
            "Open…", lambda: choose_file(self, "Open a maneuver", Path.cwd(), "toml", self._open)
        )
        self._maneuver: Maneuver | None = None
        self._aborts = session.aborts
        self._lay_out()
        self._forget()
        self.method.currentIndexChanged.connect(self._forget)
        self.along_track.toggled.connect(self._forget)
        for line in (*self.target, self.lead, self.within):
            line.textEdited.connect(self._forget)
            line.returnPressed.connect(self.plan.click)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setSpacing(4)
        for place, name in enumerate(("Now", "Target"), start=1):
            grid.addWidget(Label(name, "faint"), place, 0)
        for place, name in enumerate(orbit_words.LABELS.values()):
            widgets: tuple[Label | QLineEdit, ...] = (
                Label(name, "faint"),
                self.now[place],
                self.target[place],
            )
            for line, widget in enumerate(widgets):
                widget.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                grid.addWidget(widget, line, place + 1)
            grid.setColumnStretch(place + 1, 1)
        top = row(self.vehicle, self.method)
        top.setStretch(1, 1)
        options = row(
            Label("Lead (s)", "faint"), self.lead, Label("Within (s)", "faint"), self.within, self.along_track
        )
        buttons = row(self.rehearse, self.send, None, self.open, self.save, spacing=4)
        key = Label(_KEY, "faint", wrap=True)
        layout = column(top, options, row(self.plan, None), key, self.table, self.outcome, buttons, margin=6)
        layout.insertLayout(1, grid)
        layout.setStretch(5, 1)
        self.setLayout(layout)

    def offer_escape(self, vehicle: str) -> None:
        self.turn_to(vehicle)
        self.work.picked = None
        self.method.setCurrentText(_NEAREST)
        if self.session.view.is_live:
            self.session.view.reset()
        self._ask()
        self._insists = self.session.view.is_live

    def refuse(self, reason: str) -> None:
        """An alarm can come before there is enough ranging to fit, so its escape waits for that."""
        self._insists &= self.work.found is None and self._waiting() is None
        super().refuse(reason + " It will try again." * self._insists)
        if self._insists:
            QTimer.singleShot(_AGAIN, self, lambda: self.fit_then(self._plan) if self._insists else None)

    def prepare(self, frame: Frame) -> Draw:
        fit, session = self.prepare_fit(frame), self.session
        latest = ask_elements(frame, session).get(self.work.vehicle or "")

        def draw() -> None:
            fit()
            if self._aborts != session.aborts and self.work.is_sent:
                self._forget()
            self._aborts = session.aborts
            self._show_present(formation_of(latest.value) if latest else None)
            is_escape, vehicles = _METHODS[self.method.currentText()] == "escape", [self.work.vehicle or ""]
            for widget in (self.within, self.along_track):
                enable(widget, None if is_escape else "It is for an escape.")
            self.within.setPlaceholderText("an orbit" if self.along_track.isChecked() else "600")
            enable(
                self.plan,
                self.obstacle or self._waiting(),
                "Fit the arc picked under Determine, and plan from it.",
            )
            stale, sequence = self._staleness(), self.work.sequence
            is_due = sequence and session.view.end > sequence.course.burns[-1].start
            if self.work.is_sent and is_due and not self._waiting():
                self.outcome.say(_OVER)
            enable(self.rehearse, stale or session.obstacle(vehicles, False), "Fly it in the simulator.")
            enable(
                self.send,
                stale or session.obstacle(vehicles),
                "Check it, and send the burns with their time tags.",
            )
            enable(self.save, None if self._maneuver else "Plan first.", "Save it as a TOML file.")
            enable(self.open, session.seat_obstacle(False), "Check and send a saved maneuver.")

        return draw

    def _show_present(self, formation: Formation | None) -> None:
        """A target that is left empty keeps what it shows in grey."""
        values = orbit_words.shown(formation) if formation else [math.nan] * 6
        has_target = self.method.currentText() != _NEAREST
        for name, value, label, line in zip(orbit_words.LABELS, values, self.now, self.target, strict=True):
            label.say(f"{value:z.1f}" if formation else "–")
            line.setPlaceholderText("" if not has_target else "0" if name in ("da", "l") else "as now")
            enable(line, None if has_target else "This escape finds its own target.")

    def _waiting(self) -> str | None:
        entries = self.session.ledger.entries.values() if self.session.view.is_live else ()
        is_waiting = any(
            (one.vehicle, one.facts["name"]) == (self.work.vehicle, "impulse")
            and one.stage in ("accepted", "executing")
            for one in entries
        )
        return BURNS_WAIT if is_waiting else None

    def _staleness(self) -> str | None:
        if not (self._maneuver and self.work.sequence):
            return "Plan first."
        if self.work.is_sent:
            return "It has been sent."
        is_past = self.session.view.end >= self.work.sequence.course.burns[0].start
        return "The time of its first burn has passed. Plan again." if is_past else None

    def _forget(self) -> None:
        self._maneuver, self.work.sequence, self.work.is_sent = None, None, False
        self._insists = False
        self.table.clear()
        self.outcome.say("")
        for control in (self.rehearse, self.send, self.save):
            enable(control, "Plan first.")

    def _ask(self) -> None:
        self._forget()
        if waiting := self._waiting():
            self.refuse(waiting)
        else:
            self.fit_then(self._plan)

    def _goal(self, now: Formation) -> Goal:
        usual = orbit_words.shown(now._replace(da=0.0, l=0.0))
        given = [
            read_number(line.text(), name)
            for line, name in zip(self.target, orbit_words.LABELS.values(), strict=True)
        ]
        da, p, s, theta, phi, offset = (
            kept if one is None else one for one, kept in zip(given, usual, strict=True)
        )
        if not (all(map(math.isfinite, (da, p, s, theta, phi, offset))) and p >= 0 <= s):
            raise UserError("The target must be finite numbers, with p and s not below 0.")
        target = Formation(da, p, s, math.radians(theta), math.radians(phi), offset)
        method = _METHODS[self.method.currentText()]
        if method != "escape":
            return Goal(method, target)
        within, aim = (
            read_number(self.within.text(), "Within"),
            None if self.method.currentText() == _NEAREST else target,
        )
        return Goal(method, aim, within, self.along_track.isChecked())

    def _plan(self, found: Determination) -> None:
        lead, origin = read_number(self.lead.text(), "Lead"), self.session.view.origin
        sequence = found.plan(self._goal(found.fit.formation), USUAL_LEAD if lead is None else lead)
        self._maneuver, self.work.sequence = found.maneuver(sequence), sequence
        for texts in orbit_words.burn_rows(sequence, found.craft, origin):
            QTreeWidgetItem(self.table, list(texts))
        lines = [
            *orbit_words.plan_summary(sequence, found.craft),
            f"Fit: {orbit_words.fit_summary(found, origin)}.",
        ]
        self.outcome.say("\n".join(lines))

    def _order(self) -> Order:
        assert self._maneuver and self._maneuver.vehicle
        return self._maneuver.order(self._maneuver.vehicle)

    def _note_sent(self) -> None:
        self.work.is_sent, self.work.picked = True, None

    def _save(self, path: str) -> None:
        try:
            if self._maneuver:
                self._maneuver.save(Path(path))
        except UserError as error:
            self.refuse(str(error))

    def _open(self, path: str) -> None:
        def placed(response: protocol.Response) -> None:
            if isinstance(response, protocol.Judged):
                Confirmation(self, self.session, response.verdict.order)
            elif isinstance(response, protocol.Refused):
                self.refuse(response.reason)

        try:
            self.session.request(protocol.Place(read_maneuver(Path(path))), placed)
        except UserError as error:
            self.refuse(str(error))
