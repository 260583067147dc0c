"""The strip at the top: what kind of session this is, where the test stands, the links, Hold and Abort."""

import math
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from groundstation.commanding.command_history import ACCEPTED_STAGES
from groundstation.commanding.orders import STOPS, Order
from groundstation.errors import listing
from groundstation.link.wire import UNCONFIRMED
from groundstation.station.protocol import Access, LinkStatus, Status
from groundstation.telemetry.column import real
from groundstation.telemetry.link_statistics import TOTAL_TOPIC
from groundstation.telemetry.queries import Latest, Row
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Label, button, enable, row, set_tip, small_button
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.feeds import FileFeed
from groundstation.ui.model.session import Session
from groundstation.ui.shell.authority_menu import fill_authority_menu
from groundstation.ui.shell.speed_menu import PaceButton

_STEP_LAG = 2.0  # s by which a step that began before a stop may be dated after it
_PROGRESS_LASTS = 2.5  # s; a test is over when its progress packets stop


class Header(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._session = session
        self.mode, self.test = Label(bold=True), Label(elide=True)
        self.downlink, self.uplink, self.recording = Label(), Label(), Label(elide=True)
        self.hold, self.abort = _stop_button(session, "hold"), _stop_button(session, "abort")
        self.pace, self.alarms = PaceButton(session), QPushButton()
        self.alarms.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        set_tip(self.alarms, "Show the alarms. F9 acknowledges them all.")
        authority_menu = QMenu(self)
        self.access = small_button(menu=authority_menu)
        self.access.hide()
        authority_menu.aboutToShow.connect(
            lambda: fill_authority_menu(authority_menu, self.window(), session)
        )
        items = (
            self.mode,
            self.pace,
            self.test,
            None,
            self.alarms,
            self.downlink,
            self.uplink,
            self.access,
            self.recording,
            row(self.hold, self.abort, spacing=8),
        )
        self.setLayout(row(*items, margin=6, spacing=18))
        for widget in (self.uplink, self.hold, self.abort):
            widget.setVisible(session.view.is_live)

    def prepare(self, frame: Frame) -> Draw:
        session, view = self._session, self._session.view
        moment = math.inf if view.is_live else view.horizon
        reporting = [name for name in session.vehicles if f"{name}/health" in session.topics]
        tests = [
            [
                frame.ask(Latest(f"{name}/{packet}", moment, fill=True))
                for packet in ("health", "progress", "info")
            ]
            for name in reporting
        ]
        link = frame.ask(Latest(TOTAL_TOPIC, moment))

        def is_silent(name: str) -> bool:
            return view.is_live and session.silence(name)[1]

        def draw() -> None:
            running = filter(None, (_test(*(one.value for one in rows)) for rows in tests))
            has_modes = any(info.value and "mode" in info.value.values for *_, info in tests)
            idle = "No test running" if tests else ""
            if has_modes:
                idle = "Ground-in-the-loop mode"
            holding = sum(bool(one.value and one.value.values.get("holding")) for one, *_ in tests)
            if holding:
                idle = "Holding" if holding == len(tests) else f"{holding} of {len(tests)} holding"
            text = next(running, "") or (idle and idle + self._stopped())
            if text and all(map(is_silent, reporting)):
                self.test.say(f"Last heard: {text}", "faint")
            else:
                self.test.say(text, "" if "T+" in text or holding else "faint")
            self._show_alarms()
            if isinstance(session.feed, FileFeed):
                self._show_replay(session.feed, link.value)
            else:
                self.show_live(session.status)

        return draw

    def _stopped(self) -> str:
        """When the vehicles were aborted or held, until they are next set going. A repeat changes nothing."""
        session, view = self._session, self._session.view
        now = math.inf if view.is_live else view.horizon
        steps = (one for one in reversed(session.marks) if one.kind == "step" and one.time <= now)
        flown = next((one.time for one in steps if one.detail.get("test")), -math.inf)
        name, time = "", math.nan
        for entry in reversed(session.command_history.entries.values()):
            order = Order(entry.facts["name"], args=entry.facts["args"])
            stages = {event.detail.get("stage") for event in entry.events}
            if entry.time > now or stages.isdisjoint((*ACCEPTED_STAGES, UNCONFIRMED)):
                continue
            is_other_stop = order.name in STOPS and name not in ("", order.name)
            if order.fires or is_other_stop or entry.time < flown - _STEP_LAG:
                break
            if order.name in STOPS and entry.stage == "completed":
                name, time = order.name, entry.time
        return name and f" · {'held' if name == 'hold' else 'aborted'} at {time - view.origin:.0f} s"

    def _show_alarms(self) -> None:
        """Filled while something is wrong and not acknowledged."""
        session, theme = self._session, self._session.theme
        listed = session.open_alarms if session.view.is_live else session.active_alarms
        alarms = [alarm for alarm in listed if session.speaks_for_itself(alarm) and not alarm.shelved_until]
        calling = [alarm for alarm in alarms if alarm.wants_attention and session.view.is_live]
        text = "alarms shelved" if any(one.shelved_until for one in listed) else "no alarms"
        style = f"color: {theme.faint}; border: none; background: none"
        if session.view.is_live and session.status is None and not alarms:
            text = "alarms unknown"
        if alarms:
            lead = min(
                calling or alarms,
                key=lambda one: (
                    not one.is_active,
                    one.name != "abort-unconfirmed",
                    one.severity != "warning",
                    one.cause is not None,
                ),
            )
            text = f"{formatting.SEVERITY_MARKS[lead.severity]} {lead.name[:24]}"
            if len(alarms) > 1:
                text += f" +{len(alarms) - 1}"
            if session.view.is_live and not any(one.is_active for one in alarms):
                text += " is over"
            colour = getattr(theme, lead.severity)
            if any(one.is_active for one in calling):
                ink = f"background: {colour}; color: {theme.panel}"
            else:
                ink = f"background: none; color: {colour}"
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
        kind = " · IMPORTED" if "imported" in configuration else ""
        if "sim" in configuration.get("sources", ()):
            kind = " · SIMULATED"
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
            enable(self.hold, "The station is not answering.")  # but an abort may still get through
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
        links = "\n".join(map(_link, status.links))
        if down := [one.name for one in status.links if one.failure]:
            self.downlink.say(f"▲ {listing(down, 2)} down", "warning", links)
        elif late := [one.age for one in vehicles if one.is_late]:
            tip = "What you see is that old. The link may be slower than the stream."
            self.downlink.say(f"▲ telemetry {formatting.age(max(late))} late", "caution", tip)
        elif vehicles and all(one.stale for one in vehicles):
            self.downlink.say(
                f"▲ link silent for {formatting.age(min(one.age for one in vehicles))}", "caution", links
            )
        else:
            self.downlink.say(
                _traffic(
                    status.rate,
                    None if status.has_only_links else status.lost,
                    status.skipped,
                    status.dropped,
                ),
                tip=links or ", ".join(status.telemetry),
            )
        self._show_uplink(status)
        self._show_authority(status.access)
        if status.recording_problem:
            self.recording.say("▲ RECORDING FAULT", "warning", status.recording_problem)
        else:
            self.recording.say(
                "● REC", "good", f"Recording {Path(status.recording).name} in {Path(status.recording).parent}"
            )
        self._offer_stops(status)

    def _offer_stops(self, status: Status) -> None:
        """An abort waits for a link that is down. A hold needs one, to at least one vehicle."""
        live = [one for one in status.vehicles.values() if one.source != "replay"]
        is_named = any("abort" in one.commands for one in status.links)  # so it need not have been heard
        obstacle = (
            None
            if (live or is_named) and not status.access.operator.is_observer
            else self._session.obstacle()
        )
        enable(
            self.abort,
            obstacle or status.lack_of("abort"),
            "End the test and close all thrusters. The vehicles coast (F12)",
        )
        obstacle = obstacle or (None if live else "No vehicle has been heard yet.")
        if obstacle is None and all(one.obstacle and not one.stale for one in live):
            obstacle = f"Cannot command: {live[0].obstacle}."
        enable(self.hold, status.lack_of("hold") or obstacle, "End the test, brake, and keep station")

    def _show_authority(self, access: Access) -> None:
        """It shows only once there is anyone else to think of."""
        own = access.operator
        text = "in command" if access.holder == own.name else f"{access.holder or 'no one'} commands"
        self.access.setText(f"{own.name}: {'observing' if own.is_observer else text} ▾".replace("&", "&&"))
        self.access.setVisible(
            len(access.present) > 1 or access.needs_approval or access.obstacle is not None
        )

    def _show_uplink(self, status: Status) -> None:
        commandable = {
            name: one for name, one in status.vehicles.items() if one.source != "replay" and one.is_target
        }
        silent = [name for name, one in commandable.items() if one.obstacle or not one.answering]
        if not commandable:
            self.uplink.say("uplink off", "faint", self._session.obstacle() or "")
        elif not silent and any(one.commands for one in status.links):
            tip = f"Commands go to {listing(list(commandable))} by links, on which no answer comes back."
            self.uplink.say("→ uplink, one way", "faint", tip)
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


def _stop_button(session: Session, name: str) -> QPushButton:
    made = button(name.upper(), lambda: session.send(Order(name)))
    made.setObjectName(name)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # so that Space never presses it
    return made


def _link(link: LinkStatus) -> str:
    counts = f"{link.rate:.0f} msg/s, {link.skipped} skipped"
    if link.restarts:
        counts += f", {link.restarts} restarts"
    return "; ".join(
        filter(None, [f"{link.name}, {link.whereabouts}: {counts}", link.failure, *link.problems])
    )


def _traffic(rate: float, lost: float | None, skipped: float, dropped: float) -> str:
    rare = (f", {count:.0f} {what}" for count, what in ((skipped, "skipped"), (dropped, "dropped")) if count)
    return f"link {rate:.0f} msg/s{'' if lost is None else f', {lost:.0f} lost'}{''.join(rare)}"


def _test(health: Row | None, progress: Row | None, info: Row | None) -> str:
    if health is None or not health.values.get("test"):
        return ""
    plan = info.values.get("plan") if info else None
    text = str(plan) if plan else f"Test {formatting.number(health.values['test'])}"
    if info and "mode" in info.values:
        text = f"Autonomous: {text}"
    if step := health.values.get("maneuver"):
        text += f", step {formatting.number(step)}"
    if progress and health.time - progress.time < _PROGRESS_LASTS:
        elapsed, duration = (real(progress.values.get(name)) for name in ("elapsed", "duration"))
        if step and "steps" in progress.values:
            text += f"/{formatting.number(progress.values['steps'])}"
        if "step" in progress.values:
            text += f" ({progress.values['step']})"
        if elapsed is not None and duration is not None:
            text += f"     T+{formatting.clock(elapsed)} / {formatting.clock(duration)}"
    return text
