"""A card for each vehicle: whether it is heard, its fuel and battery, and what it has on board."""

from typing import Any

from PySide6.QtWidgets import QFrame, QProgressBar, QScrollArea, QToolButton, QWidget

from groundstation.telemetry.alarms import Alarm
from groundstation.telemetry.column import real
from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.queries import LastHeard, Latest
from groundstation.telemetry.traffic import stale_after
from groundstation.ui import wording
from groundstation.ui.dialogs import enter_tank
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, column, row, set_tip

_FAR_OFF = 3600.0  # s to empty that are not worth a line


class Card(QFrame):
    def __init__(self, name: str, session: Session) -> None:
        super().__init__()
        self.setProperty("card", True)
        self._colour, self._theme, self._stale = session.colour(name), session.theme, True
        swatch = Label("■")
        swatch.setStyleSheet(f"color: {self._colour}")
        self.state = Label()
        self.gauge = QProgressBar(textVisible=False, maximum=1000)
        self.gauge.setFixedHeight(6)
        self.fuel, self.vitals, self.loaded = Label(elide=True), Label(elide=True), Label(elide=True)
        self.outlook, self._is_live = Label(elide=True), session.view.is_live
        self.tank = QToolButton()
        self.tank.setText("Tank…")
        self.tank.setProperty("small", True)
        set_tip(self.tank, "Enter this tank's starting load, or record a tank change")
        self.tank.clicked.connect(lambda: enter_tank(self.window(), session, name))
        title = row(swatch, Label(unescape(name), bold=True, elide=True), None, self.state)
        lines = (self.gauge, self.fuel, self.outlook, self.vitals, row(self.loaded, None, self.tank))
        self.setLayout(column(title, *lines, margin=7, spacing=3))

    def show_values(
        self, age: float | None, stale: bool, alarms: list[Alarm], values: dict[str, Any]
    ) -> None:
        worst = min(alarms, key=lambda alarm: alarm.severity != "warning", default=None)
        if age is None:
            self.state.say("not heard", "faint")
        elif stale:
            self.state.say(f"▲ stale {wording.age(age)}", "caution")
        elif worst:
            mark, tip = wording.SEVERITY_MARKS[worst.severity], "\n".join(alarm.message for alarm in alarms)
            self.state.say(f"{mark} {worst.severity}", worst.severity, tip)
        else:
            self.state.say("● nominal", "good")
        share, used, lasts, battery, lost, rate = (
            real(values.get(name)) for name in ("share", "used", "time_to_empty", "battery", "lost", "rate")
        )
        fuel = [] if share is None else [f"Fuel {share:.1%}"]
        fuel += [] if used is None else [f"{wording.fixed(1000 * used, 'g')} g used"]
        vitals = [] if battery is None else [f"{battery:.1f} V"]
        vitals += [] if rate is None else [f"{0 if stale else rate:.0f} msg/s", f"{lost or 0:.0f} lost"]
        loaded = [str(values[name]) for name in ("plan", "gains") if name in values]
        loaded = [f"{str(values['mode']).capitalize()} mode", *loaded] if "mode" in values else loaded
        self.fuel.say(" · ".join(fuel) or "No fuel telemetry", "faint" if stale or not fuel else "")
        self.outlook.say(
            ""
            if lasts is None or lasts > _FAR_OFF
            else f"Empty in {wording.age(lasts)}"
            if lasts
            else "Empty"
        )
        self.vitals.say(" · ".join(vitals), "faint")
        self.loaded.say(" · ".join(loaded), "faint", f"On board: {', '.join(loaded)}")
        for label in (self.outlook, self.vitals, self.loaded):
            label.setVisible(bool(label.text()))
        self.gauge.setVisible(share is not None)
        self.tank.setVisible(self._is_live and used is not None)
        self.gauge.setValue(round(1000 * min(max(share or 0.0, 0.0), 1.0)))
        if stale != self._stale or not self.gauge.styleSheet():
            self._stale, colour = stale, self._theme.faint if stale else self._colour
            self.gauge.setStyleSheet(
                f"QProgressBar {{ background: {self._theme.line}; border: none; border-radius: 3px }}"
                f"QProgressBar::chunk {{ background: {colour}; border-radius: 3px }}"
            )


class VehiclesPanel(Panel):
    title = "Vehicles"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.cards: dict[str, Card] = {}
        self._hint = Label("A card appears here for each vehicle that is heard.", "faint", wrap=True)
        self._list = column(self._hint, None, margin=6)
        holder, scroll = QWidget(), QScrollArea(widgetResizable=True)
        holder.setLayout(self._list)
        scroll.setWidget(holder)
        self.setLayout(column(scroll))

    def prepare(self, frame: Frame) -> Draw:
        """In a live session the cards always show the present, wherever the plots are looking."""
        session, view = self.session, self.session.view
        moment = float("inf") if view.is_live else view.horizon
        asked = {}
        for name in session.vehicles:
            topics = (f"{name}/info", f"{name}/health", derived_topic(name, "link"))
            rows = [frame.ask(Latest(topic, moment, fill=True)) for topic in topics]
            fuel = frame.ask(Latest(derived_topic(name, "fuel"), moment))
            asked[name] = (None if view.is_live else frame.ask(LastHeard(name, moment)), [fuel, *rows])

        def draw() -> None:
            self._hint.setVisible(not asked)
            for place, (name, (heard, rows)) in enumerate(asked.items(), start=1):
                if name not in self.cards:
                    self.cards[name] = Card(name, session)
                    self._list.insertWidget(place, self.cards[name])
                values = {key: value for one in rows if one.value for key, value in one.value.values.items()}
                alarms = [
                    alarm for alarm in session.active_alarms if name in alarm.vehicles and not alarm.quiet
                ]
                if heard is None:
                    age, stale = session.silence(name)
                else:
                    age = None if heard.value is None else view.now - heard.value
                    stale = age is None or age > stale_after(session.periods[name])
                self.cards[name].show_values(age, stale, alarms, values)

        return draw
