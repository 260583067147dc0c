"""What can be done about an alarm on a thruster or a vehicle. Nothing is sent until the operator chooses."""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget
from shiboken6 import isValid

from groundstation.alarms.alarm import Alarm
from groundstation.commanding.order_files import validate
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.formation.situation import Situation
from groundstation.link.wire import UPLOADS
from groundstation.plugin_loader import catalogue
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.common import formatting
from groundstation.ui.common.forms import Dialog
from groundstation.ui.common.widgets import Label, button, column, enable, row
from groundstation.ui.model.layout_file import PanelKind
from groundstation.ui.model.session import Session
from groundstation.ui.panels import dialogs
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.upload_editor import Editor

_THRUSTER = ("thruster-fault", "no-response")
_FUEL = ("tank-empty", "fuel-low")
_ESTIMATE = ("mirror-divergence", "attitude-divergence", "sensor-inconsistent", "tracking-lost")
_LINK = ("stale", "uplink-lost")
_MOTION = ("leaving-volume", "collision-course")
_CRIPPLING = (*_THRUSTER, *_FUEL, "reboot", "battery-low")
_ADVICE = {
    "thruster-fault": "A rehearsal and the checks take every thruster to work, so they now flatter a plan.",
    "no-response": "Look at its gas supply, its valves, and whether it floats.",
    "tank-empty": "With no thrust it cannot brake. The others must keep clear of it.",
    "fuel-low": "Braking takes fuel too, so end the test before the tank is dry.",
    "battery-low": "It may restart, and would then drop out of the test.",
    "reboot": "It coasts, while the others go on as they were, and may have lost its plan and gain set.",
    **dict.fromkeys(_ESTIMATE, "It steers by its estimate, also in a hold. An abort needs none."),
    **dict.fromkeys(
        _LINK, "It goes on with what it was doing. An abort waits for the link; a hold does not."
    ),
    **dict.fromkeys(_MOTION, "Only a hold brakes. After an abort it goes on as it is moving."),
}
_STUCK = "A valve that is stuck open may not close on an abort. If it does not, shut off the gas by hand."
_IDLE_STEPS = {
    "dropped": ("Plan without {}…", "the others ignore it"),
    "unactuated": ("Plan to follow {}…", "the others follow it"),
}
_REFRESH = 200  # ms
_LAST = 20  # rows, left for the offers that wait for the station


class Remedy(NamedTuple):
    title: str
    effect: str
    act: Callable[[], object]
    obstacle: Callable[[], str | None] = lambda: None
    is_final: bool = True  # the dialog closes on it


def has_remedies(alarm: Alarm) -> bool:
    return alarm.name in _ADVICE and bool(alarm.vehicles)


class Remedies(Dialog):
    def __init__(
        self, parent: QWidget, session: Session, alarm: Alarm, reveal: Callable[[PanelKind], object]
    ) -> None:
        super().__init__(parent.window(), "What can be done")
        self._parent, self._session, self._alarm, self._reveal = parent, session, alarm, reveal
        self._vehicle, self._name = alarm.vehicles[0], unescape(alarm.vehicles[0])
        self.offers: list[tuple[QPushButton, Remedy]] = []
        self.headline, self._grid = Label(bold=True, wrap=True), QGridLayout()
        self._grid.setColumnStretch(1, 1)
        advice = [_STUCK] if "stuck" in alarm.message else []
        self.advice = Label(" ".join([*advice, _ADVICE[alarm.name]]), wrap=True)
        close = button("Close", self.reject)
        close.setDefault(True)  # Enter must never send anything
        self.setLayout(
            column(self.headline, self.advice, self._grid, None, row(None, close), margin=12, spacing=10)
        )
        for remedy in (*self._stops(), *self._repairs()):
            self._add(remedy)
        for remedy in self._afterwards():
            self._add(remedy, is_last=True)
        if alarm.name in _CRIPPLING and not session.is_in_orbit:
            session.request(protocol.Judge(Order("ping", tuple(session.targets))), self._add_plans)
        self._timer = QTimer(self, interval=_REFRESH)
        self._timer.timeout.connect(self._refresh)
        self._timer.start()
        self._refresh()
        self.setMinimumWidth(700)
        self.show()

    def _add(self, remedy: Remedy, is_last: bool = False) -> None:
        made = button(remedy.title.replace("&", "&&"), partial(self._take, remedy))
        made.setAutoDefault(False)
        place = len(self.offers) + (_LAST if is_last else 0)
        self._grid.addWidget(made, place, 0)
        self._grid.addWidget(Label(remedy.effect, "faint", elide=True), place, 1)
        self.offers.append((made, remedy))

    def _take(self, remedy: Remedy) -> None:
        remedy.act()
        if remedy.is_final:
            self.accept()

    def _refresh(self) -> None:
        now = next((one for one in self._session.active_alarms if one.id == self._alarm.id), None)
        if now:
            self.headline.say(f"{formatting.SEVERITY_MARKS[now.severity]} {now.message}", now.severity)
        else:
            self.headline.say(f"Over. It was: {self._alarm.message}")
        for made, remedy in self.offers:
            enable(made, remedy.obstacle())

    def _stops(self) -> Iterator[Remedy]:
        session, vehicle, name = self._session, self._vehicle, self._name

        def stop(title: str, effect: str, order: Order) -> Remedy:
            def obstacle() -> str | None:
                lack = session.status.lack_of(order.name) if session.status else None
                return lack or session.access_obstacle(needs_authority=False)

            return Remedy(title, effect, partial(session.send, order), obstacle, is_final=False)

        if not session.is_in_orbit:
            doubt = f" {name} may not manage it." if self._alarm.name in (*_THRUSTER, "tank-empty") else ""
            yield stop("Hold all", f"Ends any test. They brake, and keep station.{doubt}", Order("hold"))
        if len(session.vehicles) > 1 and self._alarm.name not in _MOTION:
            effect = "Tells it alone to stop firing, and clears its time tags. It coasts; the others go on."
            yield stop(f"Abort {name}", effect, Order("abort", (vehicle,)))
        yield stop("Abort all", "Ends any test, and clears the time tags. They coast.", Order("abort"))

    def _repairs(self) -> Iterator[Remedy]:
        session, vehicle, name, kind = self._session, self._vehicle, self._name, self._alarm.name
        if session.is_in_orbit and kind in _THRUSTER:
            effect = "Plans the way to its goal again, from where it now is."
            yield Remedy("Plan again…", effect, partial(session.orbit.replan, vehicle))
        if kind in _FUEL:
            effect = "Once its tank has been changed, so that the station counts from that."
            enter = partial(dialogs.enter_tank, self._parent, session, vehicle)
            yield Remedy("Record a new tank…", effect, enter, partial(session.access_obstacle, False))
        if kind == "reboot":
            loads = {
                one.facts["name"]: Order(one.facts["name"], (vehicle,), one.facts["args"])
                for one in session.command_history.entries.values()
                if one.vehicle == vehicle and one.facts["name"] in UPLOADS and one.stage == "completed"
            }
            for order in loads.values():
                noun = "plan" if order.name == "load_plan" else "gain set"
                effect = f"Sends {name} the last that it had, “{order.args.get('name', 'unnamed')}”."
                send = partial(ArmDialog, self._parent, session, order)
                yield Remedy(
                    f"Load its {noun} again…", effect, send, partial(session.obstacle, [vehicle]), False
                )
        if len(session.targets) > 1 and kind in (*_CRIPPLING, *_LINK):
            yield Remedy(
                f"Leave {name} out",
                "This window's orders then go to the others only, until you choose it in Uplink.",
                partial(session.left_out.add, vehicle),
                lambda: "It is left out." if vehicle in session.left_out else None,
                is_final=False,
            )

    def _afterwards(self) -> Iterator[Remedy]:
        session, kind = self._session, self._alarm.name
        if kind in _THRUSTER and f"{self._vehicle}/thrusters" in self._session.topics:
            yield Remedy("Show the thrusters", "How much each has fired.", partial(self._reveal, "thrusters"))
        if kind in _ESTIMATE and kind != "tracking-lost":
            yield Remedy(
                "Show the mirror", "Its estimate against the ground's.", partial(self._reveal, "mirror")
            )
        if session.status and session.status.pacing:
            effect = "Begins the scenario again. A fault that was injected from the menu is gone."
            yield Remedy("Reset the demo", effect, session.reset_demo, session.access_obstacle)

    def _add_plans(self, response: protocol.Response) -> None:
        if not (isValid(self) and isinstance(response, protocol.Judged)):
            return
        situation = response.verdict.situation
        testbed = catalogue().testbeds.get(situation.testbed or "")
        for key, (title, how) in _IDLE_STEPS.items():
            if testbed and testbed.plan and (plan := _with_idle(situation, self._vehicle, key)):
                with suppress(UserError):  # this testbed's plans cannot say that, or this one's cannot fly so
                    plan = validate("plan", testbed, plan, "the plan")
                    edit = partial(Editor, self._parent, self._session, "plan", testbed, plan, Path.cwd())
                    effect = f"Edits the plan on board: its thrusters are off, and {how}."
                    self._add(Remedy(title.format(self._name), effect, edit))


def _with_idle(situation: Situation, vehicle: str, key: str) -> dict[str, Any] | None:
    """The plan on board, with the vehicle's number under `key` in every step."""
    names = [one.name for one in situation.vehicles]
    plan = next((one.plan for one in situation.vehicles if one.name != vehicle), None)
    if vehicle not in names or not plan or not isinstance(plan.get("steps"), list):
        return None
    plan = copy.deepcopy(plan) | {"name": f"{str(plan.get('name'))[:50]}, {unescape(vehicle)[:20]} {key}"}
    for step in plan["steps"]:
        step[key] = sorted({*step.get(key, ()), names.index(vehicle) + 1})
    return plan
