"""The strip at the top: what kind of session this is, where the test stands, the links, and Abort."""

import math
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QPushButton, QToolButton, QWidget

from groundstation.commanding.orders import Order
from groundstation.station.protocol import Seat, Status
from groundstation.telemetry.column import real
from groundstation.telemetry.queries import Latest, Row
from groundstation.telemetry.traffic import TOTAL_TOPIC
from groundstation.ui import wording
from groundstation.ui.feeds import FileFeed
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.pace_menu import PaceButton
from groundstation.ui.seat_menu import fill_seat_menu
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, button, enable, row, set_tip

_PROGRESS_LASTS = 2.5  # s; a test is over when its progress packets stop


class Header(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._session = session
        self.mode, self.test = Label(bold=True), Label(elide=True)
        self.downlink, self.uplink, self.recording = Label(), Label(), Label(elide=True)
        self.abort = button("ABORT", lambda: session.send(Order("abort")))
        self.abort.setObjectName("abort")
        self.abort.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # so that Space never presses it
        self.pace, self.alarms = PaceButton(session), QPushButton()
        self.alarms.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        set_tip(self.alarms, "Show the alarms. F9 acknowledges them all.")
        self.seat, seats = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup), QMenu(self)
        self.seat.setProperty("small", True)
        self.seat.setMenu(seats)
        self.seat.hide()
        seats.aboutToShow.connect(lambda: fill_seat_menu(seats, self.window(), session))
        items = (
            self.mode,
            self.pace,
            self.test,
            None,
            self.alarms,
            self.downlink,
            self.uplink,
            self.seat,
            self.recording,
            self.abort,
        )
        self.setLayout(row(*items, margin=6, spacing=18))
        self.abort.setVisible(session.view.is_live)
        self.uplink.setVisible(session.view.is_live)

    def prepare(self, frame: Frame) -> Draw:
        session, view = self._session, self._session.view
        moment = math.inf if view.is_live else view.horizon
        tests = [
            [
                frame.ask(Latest(f"{name}/{packet}", moment, fill=True))
                for packet in ("health", "progress", "info")
            ]
            for name in session.vehicles
            if f"{name}/health" in session.topics
        ]
        link = frame.ask(Latest(TOTAL_TOPIC, moment))

        def draw() -> None:
            running = filter(None, (_test(*(one.value for one in rows)) for rows in tests))
            has_modes = any(info.value and "mode" in info.value.values for *_, info in tests)
            idle = "Ground-in-the-loop mode" if has_modes else "No test running" if tests else ""
            self.test.say(
                text := next(running, "") or (idle and idle + self._aborted()),
                "" if "T+" in text else "faint",
            )
            self._show_alarms()
            if isinstance(session.feed, FileFeed):
                self._show_replay(session.feed, link.value)
            else:
                self.show_live(session.status)

        return draw

    def _aborted(self) -> str:
        """Says so for as long as the last command is an abort that was carried out."""
        view, entries = self._session.view, self._session.ledger.entries.values()
        last = next((one for one in reversed(entries) if view.is_live or one.time <= view.now), None)
        is_abort = last and last.facts["name"] == "abort" and last.stage == "completed"
        return f" · aborted at {last.time - view.origin:.0f} s" if last and is_abort else ""

    def _show_alarms(self) -> None:
        """Filled while something is wrong and not acknowledged."""
        session, theme = self._session, self._session.theme
        listed = session.open_alarms if session.view.is_live else session.active_alarms
        alarms = [alarm for alarm in listed if not (alarm.quiet or alarm.shelved_until)]
        calling = [alarm for alarm in alarms if alarm.wants_attention and session.view.is_live]
        text, style = (
            "no alarms" if not listed else "alarms shelved",
            f"color: {theme.faint}; border: none; background: none",
        )
        if alarms:
            lead = min(
                calling or alarms,
                key=lambda one: (not one.is_active, one.severity != "warning", one.cause is not None),
            )
            text = f"{wording.SEVERITY_MARKS[lead.severity]} {lead.name[:24]}" + f" +{len(alarms) - 1}" * (
                len(alarms) > 1
            )
            text += " is over" * (session.view.is_live and not any(one.is_active for one in alarms))
            colour = getattr(theme, lead.severity)
            ink = (
                f"background: {colour}; color: {theme.panel}"
                if any(one.is_active for one in calling)
                else f"background: none; color: {colour}"
            )
            style = f"{ink}; border: 1px solid {colour}; font-weight: 600"
        self.alarms.setText(text.replace("&", "&&"))
        if self.alarms.property("look") != style:
            self.alarms.setProperty("look", style)
            self.alarms.setStyleSheet(f"QPushButton {{ {style} }}")

    def _show_mode(self, text: str, colour: str, tip: str, filled: bool = True) -> None:
        if text.startswith("● LIVE") and self._session.view.playhead is not None:
            text, tip, filled = f"{text} · VIEW PAUSED", f"{tip} The panels show the past, until End.", False
        if text != self.mode.text():
            self.mode.say(text, tip=tip)
            fill = (
                f"background: {colour}; color: {self._session.theme.panel}" if filled else f"color: {colour}"
            )
            self.mode.setStyleSheet(
                f"Label {{ {fill}; border: 1px solid {colour}; border-radius: 4px; padding: 3px 8px }}"
            )

    def _show_replay(self, feed: FileFeed, link: Row | None) -> None:
        configuration = feed.recording.history.configuration
        kind = (
            " · SIMULATED"
            if "sim" in configuration.get("sources", ())
            else " · IMPORTED" * ("imported" in configuration)
        )
        self._show_mode(
            f"▶ REPLAY{kind}", self._session.theme.accent, "A recording. It cannot command.", filled=False
        )
        counts = [link.values.get(name, 0) for name in ("rate", "lost", "skipped", "dropped")] if link else []
        self.downlink.say(_traffic(*counts) if counts else "", "faint")
        self.recording.say(feed.recording.path.name, "faint", str(feed.recording.path))

    def show_live(self, status: Status | None) -> None:
        theme = self._session.theme
        self.pace.refresh(status.pacing if status else None)
        if status is None:
            self._show_mode(
                "▲ NO STATION", theme.caution, "The station does not answer. What you see is old."
            )
            for label in (self.downlink, self.uplink, self.recording):
                label.say("")
            enable(self.abort, "The station is not answering.")
            return
        vehicles = status.vehicles.values()
        sources = {one.source for one in vehicles if not one.stale} or {one.source for one in vehicles}
        if not sources:
            self._show_mode("○ WAITING", theme.faint, "No vehicle has been heard yet.", filled=False)
            self.test.say(f"Listening to {', '.join(status.telemetry)}", "faint")
        elif sources == {"sim"}:
            self._show_mode("● LIVE · SIMULATED", theme.simulated, "These vehicles are simulated.")
        elif sources == {"replay"}:
            self._show_mode(
                "▶ REPLAY · ON THE WIRE",
                theme.accent,
                "A published recording. It cannot be commanded.",
                False,
            )
        elif sources & {"sim", "replay"}:
            self._show_mode(
                "● LIVE · MIXED SOURCES", theme.good, "Only some of these vehicles are simulated or replayed."
            )
        else:
            self._show_mode("● LIVE", theme.good, "These vehicles are real.")
        if vehicles and all(one.stale for one in vehicles):
            self.downlink.say(f"▲ link silent for {wording.age(min(one.age for one in vehicles))}", "caution")
        else:
            self.downlink.say(
                _traffic(status.rate, status.lost, status.skipped, status.dropped),
                tip=", ".join(status.telemetry),
            )
        self._show_uplink(status)
        self._show_seat(status.seat)
        if status.recording_problem:
            self.recording.say("▲ RECORDING FAULT", "warning", status.recording_problem)
        else:
            self.recording.say(
                "● REC", "good", f"Recording {Path(status.recording).name} in {Path(status.recording).parent}"
            )
        abortable = any(one.source != "replay" for one in vehicles) and not status.seat.operator.is_observer
        enable(
            self.abort,
            None if abortable else self._session.obstacle(),
            "End the test and close all thrusters (F12)",
        )

    def _show_seat(self, seat: Seat) -> None:
        """It shows only once there is anyone else to think of."""
        own = seat.operator
        text = "in command" if seat.holder == own.name else f"{seat.holder or 'no one'} commands"
        self.seat.setText(f"{own.name}: {'observing' if own.is_observer else text} ▾".replace("&", "&&"))
        self.seat.setVisible(len(seat.present) > 1 or seat.needs_approval or seat.obstacle is not None)

    def _show_uplink(self, status: Status) -> None:
        commandable = {
            name: one for name, one in status.vehicles.items() if one.source != "replay" and one.is_target
        }
        silent = [name for name, one in commandable.items() if one.obstacle or not one.answering]
        if not commandable:
            self.uplink.say("uplink off", "faint", self._session.obstacle() or "")
        elif not silent:
            self.uplink.say("✓ uplink", "good", "Every vehicle answers on the command link.")
        elif any(one.ever_answered for one in commandable.values()):
            self.uplink.say(
                "▲ uplink down", "caution", self._session.obstacle() or f"No answer from {', '.join(silent)}."
            )
        else:
            self.uplink.say(
                "no uplink", "faint", self._session.obstacle() or "No vehicle has answered a ping."
            )


def _traffic(rate: float, lost: float, skipped: float, dropped: float) -> str:
    rare = (f", {count:.0f} {what}" for count, what in ((skipped, "skipped"), (dropped, "dropped")) if count)
    return f"link {rate:.0f} msg/s, {lost:.0f} lost{''.join(rare)}"


def _test(health: Row | None, progress: Row | None, info: Row | None) -> str:
    if health is None or not health.values.get("test"):
        return ""
    plan = info.values.get("plan") if info else None
    text = str(plan) if plan else f"Test {wording.number(health.values['test'])}"
    if info and "mode" in info.values:
        text = f"Autonomous: {text}"
    if step := health.values.get("maneuver"):
        text += f", step {wording.number(step)}"
    if progress and health.time - progress.time < _PROGRESS_LASTS:
        elapsed, duration = (real(progress.values.get(name)) for name in ("elapsed", "duration"))
        if step and "steps" in progress.values:
            text += f"/{wording.number(progress.values['steps'])}"
        if "step" in progress.values:
            text += f" ({progress.values['step']})"
        if elapsed is not None and duration is not None:
            text += f"     T+{wording.clock(elapsed)} / {wording.clock(duration)}"
    return text
