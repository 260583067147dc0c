"""Sends plans, gain sets and impulses, and shows each vehicle's answer."""

import math
from functools import partial
from itertools import groupby, islice

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QScrollArea, QTabWidget, QWidget

from groundstation.commanding.orders import Order, describe
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Latest
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Label, button, column, enable, restyle, row, set_tip, small_button
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.feeds import UNANSWERED
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.order_forms import ImpulseForm, SetpointForm, UploadForm

_LOOK_BACK = 50  # commands
_SETPOINT = 3  # its tab


class UplinkPanel(Panel):
    title = "Uplink"
    rest = 0.006
    design_wanted = Signal()

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.plan, self.gains = UploadForm(session, "plan"), UploadForm(session, "gains")
        self.impulse, self.setpoint = ImpulseForm(session), SetpointForm(session)
        self.start = button("Start test…", lambda: ArmDialog(self, session, Order("start")), primary=True)
        self.plan.buttons.addWidget(self.start)
        self.gains.buttons.addWidget(button("Design…", self.design_wanted.emit))
        self.tabs = QTabWidget()
        forms = {"Plan": self.plan, "Gains": self.gains, "Maneuver": self.impulse, "Set point": self.setpoint}
        for title, form in forms.items():
            scroll = QScrollArea(widgetResizable=True)
            scroll.setWidget(form)
            self.tabs.addTab(scroll, title)
        self.tabs.setTabVisible(_SETPOINT, False)
        self._choices = QMenu(self)
        self.targets = small_button(menu=self._choices)
        set_tip(self.targets, "Where plans, gain sets and starts go. An abort or a hold goes to all.")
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
        has_goals = bool(session.status and any("setpoint" in one.commands for one in session.status.links))
        poses = {
            name: frame.ask(Latest(f"{name}/state", math.inf, fill=True))
            for name in session.vehicles
            if has_goals
        }

        def draw() -> None:
            obstacle = session.obstacle()
            if has_goals != self.tabs.isTabVisible(_SETPOINT):
                self.tabs.setTabVisible(_SETPOINT, has_goals)
            if has_goals:
                self.setpoint.refresh({name: one.value.values for name, one in poses.items() if one.value})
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
                (session.status and session.status.lack_of("start")) or obstacle,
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
        if chosen:
            self.session.left_out.discard(name)
        else:
            self.session.left_out.add(name)

    def _show_outcome(self, obstacle: str | None) -> None:
        session, entries = self.session, self.session.command_history.entries
        last = [entries[one] for one in session.last_sent if one in entries]
        recent = islice(reversed(entries.values()), _LOOK_BACK)
        queued = next((one for one in recent if one.stage == "queued" and one not in last), None)
        if queued and not session.access_obstacle(needs_authority=False):
            text = (
                f"{queued.facts['operator']} waits for approval, in the Commands panel: {queued.description}"
            )
            self.outcome.say(text, "caution")
        elif session.last_refused and not obstacle:
            order, time, reason = session.last_refused
            fate = "? no answer" if reason == UNANSWERED.reason else "✗ not sent"
            text = f"{describe(order.name, order.args, order.at)}{self._when(time)}\n{fate}"
            self.outcome.say(text, "caution", f"The reason then: {reason}")
        elif not last or (obstacle and all(entry.is_final for entry in last)):
            self.outcome.say(obstacle or "Ready. Each vehicle's answer will show here.", "faint")
        else:
            stages = {entry.vehicle: formatting.stage(entry, session.clock(entry.vehicle)) for entry in last}
            alike = groupby(stages, lambda name: stages[name][0])
            answers = (f"{', '.join(map(unescape, names))} {text}" for text, names in alike)
            tones = {tone for _, tone in stages.values()}
            text = f"{last[0].description}{self._when(last[0].time)}\n{'    '.join(answers)}"
            self.outcome.say(text, min(tones, key=("caution", "faint", "good").index))  # the worst

    def _when(self, time: float) -> str:
        """An answer stays until the next order, so it says how old it is."""
        return f" · asked at {time - self.session.view.origin:.0f} s" if math.isfinite(time) else ""
