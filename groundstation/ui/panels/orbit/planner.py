"""Enter a target, and get burns to rehearse, send or save."""

import math
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QTreeWidgetItem

from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.flight_dynamics import operator_text
from groundstation.flight_dynamics.blackouts import read_blackouts
from groundstation.flight_dynamics.maneuvers import (
    Maneuver,
    goal_of,
    has_gone_wrong,
    last_maneuver,
    read_maneuver,
)
from groundstation.flight_dynamics.orbit_determination import BURNS_WAIT, STEERING, USUAL_LEAD, Determination
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Goal, Method
from groundstation.station import protocol
from groundstation.ui.common.forms import file_button, read_number, reporting_to
from groundstation.ui.common.widgets import Label, Listing, button, column, enable, row, set_tip, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.orbit.elements import ask_elements, formation_of
from groundstation.ui.panels.orbit.fitting import FittingPanel
from groundstation.ui.uplink.arm_dialog import ArmDialog

_NEAREST = "Escape to the cheapest safe formation"
_METHODS: dict[str, Method] = {
    "Triple impulse": "triple",
    "Dual impulse, which leaves l off": "dual",
    "Escape to the target": "escape",
    _NEAREST: "escape",
    "Initialisation, from far along the track": "initialise",
    "Yaw, which steers da and l by drag": "yaw",
}
_AGAIN = 1000  # ms
_HEADINGS = ("Start (s)", "u (°)", "Δv (mm/s)", "Fuel (g)", "Safety", "Closest")
_KEY = (
    "Safety and Closest (m) hold if it stops after that burn: passive safety, and a day's closest approach."
)
_WRONG = "▲ The maneuver has not gone as planned. Press Fit and plan, to go on from where it is."
_OVER = "The burns are over. Compare Now with Target, and press Fit and plan to trim."


class PlannerPanel(FittingPanel):
    title = "Plan burns"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.method = QComboBox()
        self.method.addItems(list(_METHODS))
        self.now = [Label() for _ in operator_text.LABELS]
        self.target = [QLineEdit() for _ in operator_text.LABELS]
        self.lead, self.within = QLineEdit(placeholderText=f"{USUAL_LEAD:g}"), QLineEdit()
        set_tip(self.lead, "The least time from now to the first burn")
        self.drag, self.blackouts = QLineEdit(placeholderText="estimated"), QLineEdit(placeholderText="none")
        set_tip(self.drag, "The deputy's deceleration by drag less the chief's")
        set_tip(self.blackouts, "Spans with no burn, as 1200..1800; 4000..4500 in s, or as UTC dates")
        self.along_track = QCheckBox("Along-track only")
        self.plan = button("Fit and plan", self._ask, primary=True)
        self.table = Listing(_HEADINGS, "The burns will be listed here.")
        self.table.fit_columns()
        self.rehearse = button("Rehearse", lambda: session.rehearse(self._order()))
        self.send = button("Send…", lambda: ArmDialog(self, session, self._order(), sent=self._note_sent))
        self.save = file_button(self, "Save…", "Save the burns", self._save, save=True)
        self.open = file_button(self, "Open…", "Open a maneuver", self._open)
        self._maneuver: Maneuver | None = None
        self._aborts = session.aborts
        self._lay_out()
        self._forget()
        self.method.currentIndexChanged.connect(self._forget)
        self.along_track.toggled.connect(self._forget)
        for line in (*self.target, self.lead, self.within, self.drag, self.blackouts):
            line.textEdited.connect(self._forget)
            line.returnPressed.connect(self.plan.click)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setSpacing(4)
        for place, name in enumerate(("Now", "Target"), start=1):
            grid.addWidget(Label(name, "faint"), place, 0)
        for place, name in enumerate(operator_text.LABELS.values()):
            widgets: tuple[Label | QLineEdit, ...] = (
                Label(name, "faint"),
                self.now[place],
                self.target[place],
            )
            for line, widget in enumerate(widgets):
                widget.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                grid.addWidget(widget, line, place + 1)
            grid.setColumnStretch(place + 1, 1)
        top = row(self.vehicle, self.method, stretch={1: 1})
        options = row(
            Label("Lead (s)", "faint"), self.lead, Label("Within (s)", "faint"), self.within, self.along_track
        )
        buttons = row(self.rehearse, self.send, None, self.open, self.save, spacing=4)
        more = row(
            Label("Drag (nm/s²)", "faint"),
            self.drag,
            Label("Blackouts", "faint"),
            self.blackouts,
            stretch={1: 2, 3: 3},
        )
        parts = (top, grid, options, more, row(self.plan, None), self.table, self.outcome, buttons)
        self.setLayout(column(*parts, margin=6, stretch={5: 1}))

    def offer_escape(self, vehicle: str) -> None:
        self._plan_now(vehicle, _NEAREST)

    def replan(self, vehicle: str) -> None:
        """To where its last maneuver was to end."""
        goal = goal_of(last_maneuver(self.session.command_history.entries.values(), vehicle)[0])
        for line, value in zip(
            self.target, operator_text.shown(goal.target) if goal.target else (), strict=False
        ):
            line.setText(f"{round(value, 2):zg}")
        titles = {method: title for title, method in _METHODS.items()}
        self._plan_now(vehicle, titles[goal.method])

    def _plan_now(self, vehicle: str, method: str) -> None:
        self.turn_to(vehicle)
        self.work.picked = None
        self.method.setCurrentText(method)
        if self.session.view.is_live:
            self.session.view.reset()
        self._ask()
        self._retries = self.session.view.is_live

    def refuse(self, reason: str) -> None:
        """An escape or a replan can be asked for before there is enough to fit, so it waits for that."""
        if self.work.found is not None or self._waiting() is not None:
            self._retries = False
        super().refuse(f"{reason} It will try again." if self._retries else reason)
        if self._retries:
            QTimer.singleShot(_AGAIN, self, self._retry)

    def _retry(self) -> None:
        if self._retries:
            self.fit_then(self._plan)

    def prepare(self, frame: Frame) -> Draw:
        fit, session = self.prepare_fit(frame), self.session
        latest = ask_elements(frame, session).get(self.work.vehicle or "")

        def draw() -> None:
            fit()
            is_for_another = self._maneuver is not None and self.work.sequence is None
            if is_for_another or (self._aborts != session.aborts and self.work.is_sent):
                self._forget()
            self._aborts = session.aborts
            self._show_present(formation_of(latest.value) if latest else None)
            self._offer_options(_METHODS[self.method.currentText()])
            vehicles = [self.work.vehicle or ""]
            enable(
                self.plan,
                self.obstacle or self._waiting(),
                "Fit the arc picked under Determine, and plan from it.",
            )
            stale, sequence = self._staleness(), self.work.sequence
            steps = last_maneuver(session.command_history.entries.values(), self.work.vehicle)
            if self.work.is_sent and sequence and steps and all(one.is_final for one in steps):
                if has_gone_wrong(steps):
                    self.outcome.say(_WRONG, "caution")
                elif session.view.end > sequence.course.end:
                    self.outcome.say(_OVER)
            enable(self.rehearse, stale or session.obstacle(vehicles, False), "Fly it in the simulator.")
            enable(
                self.send,
                stale or session.obstacle(vehicles),
                "Check it, and send the burns with their time tags.",
            )
            enable(self.save, None if self._maneuver else "Plan first.", "Save it as a TOML file.")
            enable(self.open, session.access_obstacle(False), "Check and send a saved maneuver.")

        return draw

    def _offer_options(self, method: Method) -> None:
        usual = {"initialise": "as needed", "yaw": "quickest", "escape": "600"}.get(method, "")
        if method == "escape" and self.along_track.isChecked():
            usual = "an orbit"
        self.within.setPlaceholderText(usual)
        enable(self.within, None if usual else "These burns take the time that they need.")
        enable(self.along_track, None if method == "escape" else "It is for an escape.")

    def _show_present(self, formation: Formation | None) -> None:
        """A target that is left empty keeps what it shows in grey."""
        values = operator_text.shown(formation) if formation else [math.nan] * 6
        has_target = self.method.currentText() != _NEAREST
        for name, value, label, line in zip(operator_text.LABELS, values, self.now, self.target, strict=True):
            label.say(f"{value:z.1f}" if formation else "–")
            default = "0" if name in ("da", "l") else "as now"
            obstacle = None if has_target else "This escape finds its own target."
            if _METHODS[self.method.currentText()] == "yaw" and name not in ("da", "l"):
                obstacle = "Drag steers only da and l."
            line.setPlaceholderText("" if obstacle else default)
            enable(line, obstacle)

    def _waiting(self) -> str | None:
        entries = self.session.command_history.entries.values() if self.session.view.is_live else ()
        is_waiting = any(
            one.vehicle == self.work.vehicle
            and one.facts["name"] in STEERING
            and one.stage in ("accepted", "executing")
            for one in entries
        )
        return BURNS_WAIT if is_waiting else None

    def _staleness(self) -> str | None:
        if not (self._maneuver and self.work.sequence):
            return "Plan first."
        if self.work.is_sent:
            return "It has been sent."
        course = self.work.sequence.course
        is_past = self.session.view.end >= (course.burns[0].start if course.burns else course.yaws[0].time)
        return "The time of its first burn has passed. Plan again." if is_past else None

    def _forget(self) -> None:
        self._maneuver, self.work.sequence, self.work.is_sent = None, None, False
        self._retries = False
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
        usual = operator_text.shown(now._replace(da=0.0, l=0.0))
        given = [
            read_number(line.text(), name)
            for line, name in zip(self.target, operator_text.LABELS.values(), strict=True)
        ]
        da, p, s, theta, phi, offset = (
            kept if one is None else one for one, kept in zip(given, usual, strict=True)
        )
        if not (all(map(math.isfinite, (da, p, s, theta, phi, offset))) and p >= 0 <= s):
            raise UserError("The target must be finite numbers, with p and s not below 0.")
        target = Formation(da, p, s, math.radians(theta), math.radians(phi), offset)
        method = _METHODS[self.method.currentText()]
        if method in ("triple", "dual"):
            return Goal(method, target)
        within = read_number(self.within.text(), "Within")
        if method != "escape":
            return Goal(method, target, within)
        aim = None if self.method.currentText() == _NEAREST else target
        return Goal(method, aim, within, self.along_track.isChecked())

    def _plan(self, found: Determination) -> None:
        lead, origin = read_number(self.lead.text(), "Lead"), self.session.view.origin
        if (drag := read_number(self.drag.text(), "Drag")) is not None:
            found = found.with_drag(1e-9 * drag)
        blackouts = read_blackouts([self.blackouts.text()], origin, found.epoch)
        goal = replace(self._goal(found.fit.formation), blackouts=blackouts)
        sequence = found.plan(goal, USUAL_LEAD if lead is None else lead)
        self._maneuver, self.work.sequence = found.maneuver(sequence), sequence
        self.table.setColumnCount(len(headings := operator_text.burn_headings(found.epoch, _HEADINGS)))
        self.table.setHeaderLabels(list(headings))
        for place in range(len(headings)):
            self.table.headerItem().setToolTip(place, tip_text(_KEY if place >= len(headings) - 2 else ""))
        for texts in operator_text.burn_rows(sequence, found.craft, origin, found.epoch, found.thrust):
            item = QTreeWidgetItem(self.table, list(texts))
            if found.epoch is not None:  # the time of day takes the fuel's room
                item.setText(1, texts[1].split()[-1])
                item.setToolTip(1, f"{texts[1]} UTC")
                item.setToolTip(3, f"{texts[4]} g of fuel")
        self.table.setColumnHidden(4, found.epoch is not None)
        lines = [
            *operator_text.plan_summary(sequence, found.craft, found),
            f"Fit: {operator_text.fit_summary(found, origin)}.",
        ]
        self.outcome.say("\n".join([_KEY, *lines]))

    def _order(self) -> Order:
        assert self._maneuver and self._maneuver.vehicle
        return self._maneuver.order(self._maneuver.vehicle)

    def _note_sent(self) -> None:
        self.work.is_sent, self.work.picked = True, None

    def _save(self, path: str) -> None:
        with reporting_to(self.refuse):
            if self._maneuver:
                self._maneuver.save(Path(path))

    def _open(self, path: str) -> None:
        def placed(response: protocol.Response) -> None:
            if isinstance(response, protocol.Judged):
                ArmDialog(self, self.session, response.verdict.order)
            elif isinstance(response, protocol.Refused):
                self.refuse(response.reason)

        with reporting_to(self.refuse):
            self.session.request(protocol.Place(read_maneuver(Path(path))), placed)
