"""A card for each vehicle: whether it is heard, its fuel and battery, and what it has on board."""

from typing import Any

from PySide6.QtWidgets import QFrame, QProgressBar, QScrollArea, QWidget

from groundstation.telemetry.names import derived_topic, unescape
from groundstation.telemetry.queries import LastHeard, Latest
from groundstation.telemetry.traffic import stale_after
from groundstation.ui import wording
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, column, row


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
        title = row(swatch, Label(unescape(name), bold=True, elide=True), None, self.state)
        self.setLayout(column(title, self.gauge, self.fuel, self.vitals, self.loaded, margin=7, spacing=3))

    def show_values(self, age: float | None, stale: bool, values: dict[str, Any]) -> None:
        if age is None:
            self.state.say("not heard", "faint")
        else:
            self.state.say(
                f"▲ stale {wording.age(age)}" if stale else "● heard", "caution" if stale else "good"
            )
        left, used, tank, battery, lost, rate = (
            wording.real(values.get(name))
            for name in ("fuel_left", "fuel_used", "tank", "battery", "lost", "rate")
        )
        tank = tank or (left + used if left is not None and used is not None else None)
        share = left / tank if tank and left is not None else None
        fuel = [] if left is None else [f"Fuel {1000 * left:.1f} g" if share is None else f"Fuel {share:.1%}"]
        fuel += [] if used is None else [f"{wording.fixed(1000 * used, 'g')} g used"]
        vitals = [] if battery is None else [f"{battery:.1f} V"]
        vitals += [] if rate is None else [f"{0 if stale else rate:.0f} msg/s", f"{lost or 0:.0f} lost"]
        loaded = [str(values[name]) for name in ("plan", "gains") if name in values]
        self.fuel.say(" · ".join(fuel) or "No fuel telemetry", "faint" if stale or not fuel else "")
        self.vitals.say(" · ".join(vitals), "faint")
        self.loaded.say(" · ".join(loaded), "faint", f"Plan and gains on board: {', '.join(loaded)}")
        for widget, shown in ((self.gauge, share is not None), (self.vitals, vitals), (self.loaded, loaded)):
            widget.setVisible(bool(shown))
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
        asked = {
            name: (
                None if view.is_live else frame.ask(LastHeard(name, moment)),
                [
                    frame.ask(Latest(topic, moment, fill=True))
                    for topic in (f"{name}/info", f"{name}/health", derived_topic(name, "link"))
                ],
            )
            for name in session.vehicles
        }

        def draw() -> None:
            self._hint.setVisible(not asked)
            for place, (name, (heard, rows)) in enumerate(asked.items(), start=1):
                if name not in self.cards:
                    self.cards[name] = Card(name, session)
                    self._list.insertWidget(place, self.cards[name])
                values = {key: value for one in rows if one.value for key, value in one.value.values.items()}
                if heard is None:
                    age, stale = session.silence(name)
                    self.cards[name].show_values(age, stale, values)
                else:
                    since = None if heard.value is None else view.now - heard.value
                    self.cards[name].show_values(
                        since, since is None or since > stale_after(session.periods[name]), values
                    )

        return draw
