"""The strip at the bottom: play, pause, step, speed, the timeline, and the way back to now."""

import math
from collections.abc import Callable

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QComboBox, QToolButton, QWidget

from groundstation.telemetry.queries import Latest, Rows, Step
from groundstation.telemetry.time_origin import epoch_of, utc
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Label, button, enable, row, set_tip
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.session import Session
from groundstation.ui.shell.timeline import Timeline

_CLOCK_SEEN = 60.0  # s in which a row is looked for, to relate the clock that is dated to session time
_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 1000.0)
_SPANS = {
    "10 s": 10.0,
    "1 min": 60.0,
    "5 min": 300.0,
    "30 min": 1800.0,
    "3 h": 10_800.0,
    "1 day": 86_400.0,
    "All": None,
}
_SHAPES = {  # polygons on a grid of 16; fonts cannot be trusted to have these symbols
    "play": [[(4, 2), (14, 8), (4, 14)]],
    "pause": [[(3, 2), (7, 2), (7, 14), (3, 14)], [(9, 2), (13, 2), (13, 14), (9, 14)]],
    "back": [[(3, 3), (5, 3), (5, 13), (3, 13)], [(13, 3), (13, 13), (5, 8)]],
    "forward": [[(11, 3), (13, 3), (13, 13), (11, 13)], [(3, 3), (3, 13), (11, 8)]],
}


class Transport(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._view = view = session.view
        self._steps: list[bool] = []  # those asked for and not yet made; True is forward
        self._icons = {name: _icon(name, session.theme.text) for name in _SHAPES}
        self.back = self._tool("back", "One sample back (Left)", lambda: self.step(forward=False))
        self.play = self._tool("play", "Play or pause (Space)", view.toggle_play)
        self.forward = self._tool("forward", "One sample on (Right)", lambda: self.step(forward=True))
        self.speed, self.span = QComboBox(), QComboBox()
        self.speed.addItems([f"{speed:g}×" for speed in _SPEEDS])
        self.speed.setCurrentIndex(_SPEEDS.index(view.speed))
        self.speed.currentIndexChanged.connect(self._set_speed)
        set_tip(self.speed, "Playback speed")
        spans = _SPANS if view.span in _SPANS.values() else {f"{view.span:g} s": view.span} | _SPANS
        self.span.addItems(list(spans))
        self.span.setCurrentIndex(list(spans.values()).index(view.span))
        self.span.textActivated.connect(lambda text: view.set_span(spans[text]))
        set_tip(self.span, "How much time the plots show")
        self._session, self.timeline = session, Timeline(session)
        self.position, self.date = Label(), Label()
        self.paused = Label("▲ View paused", "caution")
        self.reset = button(
            "Back to live" if view.is_live else "Reset zoom", view.reset, primary=view.is_live
        )
        controls = (self.back, self.play, self.forward, self.speed, self.timeline, self.position, self.date)
        self.setLayout(row(*controls, Label("Show", "faint"), self.span, self.paused, self.reset, margin=5))
        self.paused.hide()

    def step(self, forward: bool) -> None:
        self._view.playing = False
        self._steps = [*self._steps[-4:], forward]  # older ones go, so that a held key does not run on

    def prepare(self, frame: Frame) -> Draw:
        session, view = self._session, self._view
        dated = next(iter([*session.senders("orbit").values(), *session.vehicles]), "")
        info = frame.ask(Latest(f"{dated}/info", math.inf, fill=True))
        clock = (
            frame.ask(Rows(f"{dated}/orbit", ("seq",), view.now - _CLOCK_SEEN, view.now))
            if session.is_in_orbit
            else None
        )
        target = frame.ask(Step(view.now, self._steps.pop(0))) if self._steps and view.has_data else None

        def draw() -> None:
            if target and target.value is not None:
                view.seek(target.value)
            running = view.playing or (view.is_live and view.playhead is None)
            if self.play.property("running") != running:
                self.play.setProperty("running", running)
                self.play.setIcon(self._icons["pause" if running else "play"])
            now, end = view.now - view.origin, view.end - view.origin
            self.position.say(f"{now:.1f} / {end:.1f} s" if view.has_data else "–", tip=formatting.clock(now))
            if clock is None or len(clock.value.time) or session.epoch is None:
                session.epoch = epoch_of(info.value, clock.value.offset if clock else 0.0)
            self.date.say("" if session.epoch is None else f"{utc(session.epoch + view.now)} UTC", "faint")
            self.date.setVisible(session.epoch is not None)
            self.paused.setVisible(view.is_live and not view.is_following)
            if view.is_live:
                enable(
                    self.reset,
                    "The view is already live." if view.is_following else None,
                    "Follow the newest data (End)",
                )
            self.timeline.update()

        return draw

    def _set_speed(self, index: int) -> None:
        self._view.speed = _SPEEDS[index]

    def _tool(self, icon: str, tip: str, action: Callable[[], None]) -> QToolButton:
        tool = QToolButton()
        tool.setProperty("framed", True)
        tool.setIcon(self._icons[icon])
        tool.setAccessibleName(tip)
        tool.clicked.connect(lambda: action())
        set_tip(tool, tip)
        return tool


def _icon(name: str, colour: str) -> QIcon:
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        for polygon in _SHAPES[name]:
            painter.drawPolygon([QPointF(4 * x, 4 * y) for x, y in polygon])
    return QIcon(pixmap)
