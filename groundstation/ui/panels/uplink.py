"""Sends plans, gain sets and impulses, and shows each vehicle's answer."""

import math
from functools import partial
from itertools import groupby, islice

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QScrollArea, QTabWidget, QToolButton, QWidget

from groundstation.commanding.orders import Order
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Latest
from groundstation.ui import wording
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.uplink_forms import ImpulseForm, UploadForm
from groundstation.ui.widgets import Label, button, column, enable, restyle, row, set_tip

_LOOK_BACK = 50  # commands


class UplinkPanel(Panel):
    title = "Uplink"
    design_wanted = Signal()

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.plan, self.gains = UploadForm(session, "plan"), UploadForm(session, "gains")
        self.impulse = ImpulseForm(session)
        self.start = button("Start test…", lambda: Confirmation(self, session, Order("start")), primary=True)
        self.plan.buttons.addWidget(self.start)
        self.gains.buttons.addWidget(button("Design…", self.design_wanted.emit))
        self.tabs = QTabWidget()
        for title, form in (("Plan", self.plan), ("Gains", self.gains), ("Maneuver", self.impulse)):
            scroll = QScrollArea(widgetResizable=True)
            scroll.setWidget(form)
            self.tabs.addTab(scroll, title)
        self.targets, self._choices = QToolButton(), QMenu(self)
        self.targets.setProperty("small", True)
        self.targets.setMenu(self._choices)
        self.targets.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        set_tip(self.targets, "The vehicles that plans, gain sets and starts go to. An abort goes to all.")
        self._choices.aboutToShow.connect(self._list_targets)
        corner = QWidget()
        corner.setLayout(row(self.targets, margin=2))
        self.tabs.setCornerWidget(corner)
        self.outcome = Label(wrap=True)
        self.setLayout(column(self.tabs, row(self.outcome, margin=6), spacing=0))

    def prepare(self, frame: Frame) -> Draw:
        session = self.session
        infos = {name: frame.ask(Latest(f"{name}/info", math.inf, fill=True)) for name in session.targets}
        healths = [frame.ask(Latest(f"{name}/health", math.inf, fill=True)) for name in session.targets[:1]]

        def draw() -> None:
            obstacle = session.obstacle()
            for kind, form in (("plan", self.plan), ("gains", self.gains)):
                reported = {name: one.value.values for name, one in infos.items() if one.value}
                on_board = {
                    name: f"{values[kind]} {str(values.get(f'{kind}_hash', ''))[:6].join('()')}".removesuffix(
                        " ()"
                    )
                    for name, values in reported.items()
                    if kind in values
                }
                form.refresh(on_board)
            enable(
                self.start,
                obstacle,
                "Start the plan that is on board, on the chosen vehicles at one instant.",
            )
            is_testing = any(one.value and one.value.values.get("test") for one in healths)
            restyle(self.start, "primary", not is_testing)
            self.impulse.refresh()
            chosen, known = len(session.targets), len(session.vehicles)
            self.targets.setText("To all ▾" if chosen == known else f"To {chosen} of {known} ▾")
            self._show_outcome(obstacle)

        return draw

    def _list_targets(self) -> None:
        self._choices.clear()
        status = self.session.status
        for name in self.session.vehicles:
            action = self._choices.addAction(unescape(name).replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name in self.session.targets)
            action.setEnabled(status is not None and status.vehicles[name].is_target)
            action.toggled.connect(partial(self._choose_target, name))

    def _choose_target(self, name: str, chosen: bool) -> None:
        (self.session.left_out.discard if chosen else self.session.left_out.add)(name)

    def _show_outcome(self, obstacle: str | None) -> None:
        session, entries = self.session, self.session.ledger.entries
        last = [entries[one] for one in session.last_sent if one in entries]
        recent = islice(reversed(entries.values()), _LOOK_BACK)
        queued = next((one for one in recent if one.stage == "queued" and one not in last), None)
        if queued and not session.seat_obstacle(needs_authority=False):
            text = (
                f"{queued.facts['operator']} waits for approval, in the Commands panel: {queued.description}"
            )
            self.outcome.say(text, "caution")
        elif not last or (obstacle and all(entry.is_final for entry in last)):
            self.outcome.say(obstacle or "Ready. Each vehicle's answer will show here.", "faint")
        else:
            stages = {entry.vehicle: wording.stage(entry, session.clock(entry.vehicle)) for entry in last}
            alike = groupby(stages, lambda name: stages[name][0])
            answers = (f"{', '.join(map(unescape, names))} {text}" for text, names in alike)
            tones = {tone for _, tone in stages.values()}
            text = f"{last[0].description}\n{'    '.join(answers)}"
            self.outcome.say(
                text, "caution" if "caution" in tones else "faint" if "faint" in tones else "good"
            )
