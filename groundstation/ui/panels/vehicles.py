"""A card for each vehicle: whether it is heard, its fuel and battery, and what it has on board."""

from typing import Any

from PySide6.QtWidgets import QFrame, QProgressBar, QScrollArea, QWidget

from groundstation.alarms.alarm import Alarm
from groundstation.telemetry.clocks.clock_events import span
from groundstation.telemetry.clocks.time_types import LATE
from groundstation.telemetry.column import real
from groundstation.telemetry.link_statistics import stale_after
from groundstation.telemetry.names import derived_topic, natural_order, unescape
from groundstation.telemetry.queries import LastHeard, Latest
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Label, Tone, column, row, set_tip, small_button
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.dialogs import enter_tank
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.vehicle_tiles import Tile, VehicleTiles

_PLACED = ("state", "orbit", "ephemeris")  # packets
_MOST_CARDS = 6  # more vehicles get a tile each, and one card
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
        self.clock = Label(elide=True)
        self.tank = small_button("Tank…")
        set_tip(self.tank, "Enter this tank's starting load, or record a tank change")
        self.tank.clicked.connect(lambda: enter_tank(self.window(), session, name))
        title = row(swatch, Label(unescape(name), bold=True, elide=True), None, self.state)
        lines = (
            self.gauge,
            self.fuel,
            self.outlook,
            self.vitals,
            self.clock,
            row(self.loaded, None, self.tank),
        )
        self.setLayout(column(title, *lines, margin=7, spacing=3))

    def show_values(self, state: tuple[str, Tone, str], stale: bool, values: dict[str, Any]) -> None:
        self.state.say(*state)
        share, used, lasts, battery, lost, rate = (
            real(values.get(name)) for name in ("share", "used", "time_to_empty", "battery", "lost", "rate")
        )
        fuel = [] if share is None else [f"Fuel {share:.1%}"]
        fuel += [] if used is None else [f"{formatting.fixed(1000 * used, 'g')} g used"]
        vitals = [] if battery is None else [f"{battery:.1f} V"]
        if rate is not None:
            is_silent = stale and (real(values.get("lag")) or 0.0) < LATE / 2
            vitals.append(f"{0 if is_silent else rate:.0f} msg/s")
        if lost is not None:
            vitals.append(f"{lost:.0f} lost")
        loaded = [str(values[name]) for name in ("plan", "gains") if name in values]
        loaded = [f"{str(values['mode']).capitalize()} mode", *loaded] if "mode" in values else loaded
        self.fuel.say(" · ".join(fuel) or "No fuel telemetry", "faint" if stale or not fuel else "")
        if lasts is None or lasts > _FAR_OFF:
            self.outlook.say("")
        else:
            self.outlook.say(f"Empty in {formatting.age(lasts)}" if lasts else "Empty")
        self.vitals.say(" · ".join(vitals), "faint")
        self.clock.say(*_clock(values))
        self.loaded.say(" · ".join(loaded), "faint", f"On board: {', '.join(loaded)}")
        for label in (self.outlook, self.vitals, self.clock, self.loaded):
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


def _clock(values: dict[str, Any]) -> tuple[str, Tone, str]:
    """Its words, their tone, and a tip. A clock that is the session's needs none."""
    offset, error, drift = (real(values.get(f"clock_{name}")) for name in ("offset", "error", "drift"))
    if not offset or abs(offset) < 5e-4:
        return "", "faint", ""
    tip = f"Against the clock that session time follows, to within {span(max(error or 0.0, 1e-3))}."
    if drift:
        tip += f" It {'gains' if drift > 0 else 'loses'} {1e6 * abs(drift):.0f} ppm on the station's."
    return f"Clock {span(offset)} {'ahead' if offset > 0 else 'behind'}, corrected", "faint", tip


def _state(age: float | None, stale: bool, alarms: list[Alarm], is_placed: bool) -> tuple[str, Tone, str]:
    """Its words, their tone, and a tip."""
    if age is None:
        return "not heard", "faint", ""
    if stale:
        tip = "\n".join(alarm.message for alarm in alarms if alarm.name in ("stale", "telemetry-lag"))
        return f"▲ stale {formatting.age(age)}", "caution", tip
    if worst := min(alarms, key=lambda alarm: alarm.severity != "warning", default=None):
        tip = "\n".join(alarm.message for alarm in alarms)
        return f"{formatting.SEVERITY_MARKS[worst.severity]} {worst.severity}", worst.severity, tip
    if not is_placed:
        return (
            "○ no position",
            "faint",
            "It has no `state` packet, so only limits on its channels are watched.",
        )
    return "● nominal", "good", ""


class VehiclesPanel(Panel):
    title = "Vehicles"
    rest = 0.01

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.cards: dict[str, Card] = {}
        self._hint = Label("A card appears here for each vehicle that is heard.", "faint", wrap=True)
        self.roster, self._chosen = VehicleTiles(session.theme), ""
        self.roster.chosen.connect(self._choose)
        self._list = column(self._hint, self.roster, None, margin=6)
        holder, scroll = QWidget(), QScrollArea(widgetResizable=True)
        holder.setLayout(self._list)
        scroll.setWidget(holder)
        self.setLayout(column(scroll))

    def prepare(self, frame: Frame) -> Draw:
        """In a live session the cards always show the present, wherever the plots are looking."""
        session, view = self.session, self.session.view
        moment = float("inf") if view.is_live else view.horizon
        names = session.vehicles
        carded = names if len(names) <= _MOST_CARDS else [self._chosen or names[0]]
        asked = {}
        for name in names:
            rows = []
            if name in carded:
                rows = [frame.ask(Latest(f"{name}/{one}", moment, fill=True)) for one in ("info", "health")]
                rows.append(frame.ask(Latest(derived_topic(name, "link"), moment)))
            fuel = frame.ask(Latest(derived_topic(name, "fuel"), moment))
            asked[name] = (None if view.is_live else frame.ask(LastHeard(name, moment)), [fuel, *rows])

        def draw() -> None:
            self._hint.setVisible(not asked)
            tiles, active = [], list(filter(session.speaks_for_itself, session.active_alarms))
            for name, (heard, rows) in asked.items():
                values = {key: value for one in rows if one.value for key, value in one.value.values.items()}
                if heard is None:
                    age, stale = session.silence(name)
                else:
                    age = None if heard.value is None else view.now - heard.value
                    stale = age is None or age > stale_after(session.periods[name])
                own = [alarm for alarm in active if name in alarm.vehicles]
                state = _state(age, stale, own, any(f"{name}/{one}" in session.topics for one in _PLACED))
                tiles.append(
                    Tile(name, session.colour(name), state[0][0], state[1], real(values.get("share")))
                )
                if name in carded:
                    self._card(name).show_values(state, stale, values)
            for name, card in self.cards.items():
                card.setVisible(name in carded)
            self.roster.setVisible(len(carded) < len(names))
            self.roster.show_tiles(tiles, carded[0] if carded else "")

        return draw

    def _card(self, name: str) -> Card:
        if name not in self.cards:
            self.cards[name] = Card(name, self.session)
            self._list.insertWidget(2 + sorted(self.cards, key=natural_order).index(name), self.cards[name])
        return self.cards[name]

    def _choose(self, name: str) -> None:
        self._chosen, self.asked_at = name, 0.0
