"""One session's window, live or replayed, and its refresh loop. At most one frame is ever on its way."""

import math
import time
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QAction, QCloseEvent, QGuiApplication, QKeySequence, QPixmap
from PySide6.QtWidgets import QDialog, QMainWindow, QMenu, QWidget

from groundstation.commanding.orders import Order
from groundstation.telemetry.queries import Latest, Outline
from groundstation.ui.common.notice import Notice
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import ask, column, process_until
from groundstation.ui.model.display_frame import Draw, Frame, Pending
from groundstation.ui.model.feeds import FileFeed, LiveFeed
from groundstation.ui.model.layout_file import Layout, keep_layout
from groundstation.ui.model.session import Session
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.panels.panel import Panel
from groundstation.ui.shell.annunciator import Annunciator
from groundstation.ui.shell.demo_bar import DemoActions, DemoBar
from groundstation.ui.shell.header import Header
from groundstation.ui.shell.playback_bar import Transport
from groundstation.ui.shell.workspace import Workspace

_KEEP_EVERY = 2000  # ms
_POLL = 5  # ms
_FRAME = 0.033  # s between frames, at the least
_STILL = 0.1  # s, likewise, in a replay that nobody moves
_SETTLING_FRAMES = 4  # for the outline, the data, and the sizes that follow from both


class SessionWindow(QMainWindow):
    stop_wanted = Signal()
    reset_wanted = Signal()  # of a demo
    closed = Signal()

    def __init__(self, feed: LiveFeed | FileFeed, layout: Layout, theme: Theme) -> None:
        super().__init__()
        self.notice = Notice()
        self.session = Session(feed, theme, self.notice)
        self.session.reset_demo = self.reset_wanted.emit
        self.demo_actions = DemoActions(self, self.session)
        self.annunciator = Annunciator()
        self.abort = QAction("&Abort", self, shortcut=QKeySequence("F12"), autoRepeat=False)
        self.abort.triggered.connect(lambda: self.session.send(Order("abort")))
        self.faults_menu: QMenu | None = None  # shown while there are simulated vehicles
        self.frames = 0  # drawn so far
        self._open: tuple[Frame, Pending[Outline]] | None = None  # asked, and not yet answered
        self._draws: dict[object, Draw] = {}  # each part's last
        self._asked_at = self._drawn_at = time.monotonic()
        self._seen: dict[str, object] = {}  # the view, as it was for the last frame
        self._may_close = isinstance(feed, FileFeed)
        self._question: QWidget | None = None
        self._furnish(layout)
        name = feed.recording.path.name if isinstance(feed, FileFeed) else "Live"
        self.setWindowTitle(f"{name} – groundstation")
        self._fit_screen()
        self._timer = QTimer(self, interval=_POLL)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._kept: tuple[str, Layout] | None = None
        self._keeper = QTimer(self, interval=_KEEP_EVERY)
        self._keeper.timeout.connect(self._keep_layout)
        self._keeper.start()

    def rearrange(self, layout: Layout | None = None, theme: Theme | None = None) -> None:
        """Builds the panels anew, in another layout or theme."""
        layout = layout or self.workspace.arrangement()
        self.session.theme = theme or self.session.theme
        self.workspace.close_floating()
        self._open, self._draws = None, {}
        self._furnish(layout)

    def picture(self) -> QPixmap:
        """The window, once it has caught up."""
        target = self.frames + _SETTLING_FRAMES
        process_until(
            lambda: (
                self.frames >= target
                and self.session.is_loaded
                and not self.session.analyst.is_busy
                and not any(panel.is_busy for panel in self.workspace.panels)
            )
        )
        return self.grab()

    def close_now(self) -> None:
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close and (status := self.session.status):
            event.ignore()
            self._ask_about_station(status.recording)
        elif self._timer.isActive():
            self._timer.stop()
            self._keeper.stop()
            self._keep_layout()
            for dialog in self.findChildren(QDialog):
                dialog.done(0)
            self.workspace.close_floating()
            self.session.analyst.close()
            self.session.feed.close()
            self.closed.emit()

    def _keep_layout(self) -> None:
        """So that a window that attaches, after this one has gone, looks the same."""
        if (status := self.session.status) and (
            now := (status.recording, self.workspace.arrangement())
        ) != self._kept:
            self._kept = now
            self.setWindowTitle(f"Live: {self.session.name} – groundstation")
            keep_layout(*now)

    def _fit_screen(self) -> None:
        room = QGuiApplication.primaryScreen().availableSize()
        if QGuiApplication.platformName() == "offscreen":
            self.resize(1366, 768)
        elif room.width() > 1720 and room.height() > 1060:
            self.resize(1680, 1000)
        else:
            self.resize(room)
            self.setWindowState(Qt.WindowState.WindowMaximized)

    def _ask_about_station(self, recording: str) -> None:
        if self._question is not None:
            self._question.raise_()
            return
        text = (
            f"Stop the station too?\n\nIt is recording to {recording}\n\n"
            "Left running, it goes on recording, and “groundstation attach” brings this window back. "
            "Stopping it does not abort a test that real vehicles are flying."
        )
        choices: dict[str, Callable[[], object]] = {
            "Stop the station": self.stop_wanted.emit,
            "Leave it running": self.close_now,
        }
        self._question = question = ask(self, "Close the window", text, choices)
        question.finished.connect(self._forget_question)

    def _forget_question(self) -> None:
        self._question = None

    def _furnish(self, layout: Layout) -> None:
        self.workspace = Workspace(self.session, layout)
        self.header, self.transport = Header(self.session), Transport(self.session)
        self.header.alarms.clicked.connect(lambda: self.workspace.reveal("alarms"))
        centre = QWidget()
        self.demo_bar, self.header.pace.extras = DemoBar(self.session), self.demo_actions.all
        parts = (self.header, self.notice, self.demo_bar, self.workspace, self.transport)
        box = column(*parts, spacing=0, stretch={3: 1})
        shown = not self.notice.isHidden()
        centre.setLayout(box)
        self.notice.setVisible(shown)
        self.setCentralWidget(centre)
        self.transport.timeline.setFocus()

    def refresh(self) -> None:
        """Asks for a frame now, unless one is on its way. A recording answers at once."""
        if self._open is None:
            now = time.monotonic()
            self.session.view.advance(now - self._asked_at)
            self._asked_at, self._seen = now, dict(vars(self.session.view))
            self._open = self._gather()
            self.session.feed.request(list(self._open[0].questions))
        self._collect()

    def _tick(self) -> None:
        """Only one frame is ever on its way, so a slow window skips frames and never falls behind."""
        if self._open:
            self._collect()  # the next is asked for before this one is painted, so that the two overlap
        view = self.session.view
        is_still = not (view.is_live or view.playing) and vars(view) == self._seen and self.session.is_loaded
        if time.monotonic() - self._asked_at >= (_STILL if is_still else _FRAME):
            self.refresh()
        else:
            self._collect()

    def _collect(self) -> None:
        feed = self.session.feed
        answers = feed.answers()
        if self._open and answers is not None:
            (frame, outline), self._open = self._open, None
            frame.fill(answers)
            self.session.absorb(outline.value)
            self._draw(frame)
            self.annunciator.attend(self.session.open_alarms)
            if self.faults_menu:
                self.faults_menu.menuAction().setVisible(bool(self.session.simulated))
            self.frames += 1
        elif isinstance(feed, LiveFeed) and feed.is_lost and time.monotonic() - self._drawn_at > 0.5:
            self._draw(None)  # the old data again, now marked as stale
            self.header.show_live(None)

    def _gather(self) -> tuple[Frame, Pending[Outline]]:
        frame = Frame(analyst := self.session.analyst)
        analyst.begin_frame()
        self.workspace.stacks.join(self.workspace.docks.values())
        outline = frame.ask(self.session.survey())
        parts: list[Header | Transport | Panel] = [self.header, self.transport]
        crowd = max(0, len(self.session.vehicles) - 4) if self.session.view.is_following else 0
        for panel in self.workspace.panels:
            if panel.isVisible() and self._asked_at - panel.asked_at >= panel.rest * crowd:
                panel.asked_at = self._asked_at
                parts.append(panel)
            elif isinstance(panel, ChannelPanel):
                panel.resolve()  # for the title on its tab
        info = frame.ask(Latest(f"{next(iter(self.session.vehicles), '')}/info", math.inf, fill=True))

        def note_testbed() -> None:
            name = info.value.values.get("testbed") if info.value else None
            self.session.testbed = name if isinstance(name, str) else None

        frame.draws = [(self.header, note_testbed), *((part, part.prepare(frame)) for part in parts)]
        analyst.end_frame()
        return frame, outline

    def _draw(self, frame: Frame | None) -> None:
        """With no frame, it draws each part's last again."""
        self._drawn_at = time.monotonic()
        present = [self.header, self.transport, *self.workspace.panels]  # a panel may have been closed since
        draws = frame.draws if frame else list(self._draws.items())
        self._draws = {part: draw for part, draw in [*self._draws.items(), *draws] if part in present}
        self.demo_actions.refresh()
        self.demo_bar.refresh()
        for part, draw in draws:
            if part in present:
                draw()
