"""Opens windows, and looks after the stations that they started."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QWidget

from groundstation.archive.reader import Recording
from groundstation.console.client import PATIENCE, StationClient
from groundstation.errors import UserError
from groundstation.plugin_loader import catalogue
from groundstation.station import discovery
from groundstation.station.processes import StationProcess, demo_settings
from groundstation.station.settings import Settings
from groundstation.ui.common.jobs import end_jobs
from groundstation.ui.common.theme import Theme, apply_theme, preferences, preferred_theme
from groundstation.ui.common.widgets import inform
from groundstation.ui.model.feeds import FileFeed, LiveFeed
from groundstation.ui.model.layout_file import Layout, kept_layout, load_layout
from groundstation.ui.shell.abort_guard import AbortGuard
from groundstation.ui.shell.file_opener import Opener, remember
from groundstation.ui.shell.menus import add_menus
from groundstation.ui.shell.start_page import StartPage
from groundstation.ui.shell.window import SessionWindow

_POLL = 50  # ms


class Application:
    def __init__(self, tell: Callable[[str], object] = lambda message: None) -> None:
        existing = QApplication.instance()
        self.qt = existing if isinstance(existing, QApplication) else QApplication(["groundstation"])
        self.qt.setStyle("Fusion")
        self.theme = preferred_theme()
        apply_theme(self.qt, self.theme)
        self._abort_guard = AbortGuard(self.qt)
        self.windows: list[SessionWindow] = []
        self.start_page: StartPage | None = None
        self.opener = Opener(self)
        self._tell = tell
        self._owned: dict[str, StationProcess] = {}  # by endpoint
        self._stopping: dict[str, str] = {}  # the recording of each station that was told to stop
        self._successors: dict[SessionWindow, StationProcess] = {}  # of demos that are being reset

    def run(self, stop: threading.Event | None = None) -> None:
        """Until the last window closes. If `stop` is set, the stations started here stop too."""

        def check_stop() -> None:
            if stop and stop.is_set():
                self._shut_down()

        watch = QTimer(interval=_POLL)  # it also lets Python see signals
        watch.timeout.connect(check_stop)
        watch.start()
        self.qt.exec()
        watch.stop()
        end_jobs()
        self.await_stations()

    def await_stations(self) -> None:
        """Waits until the stations that were told to stop have finished their recordings."""
        for endpoint, recording in self._stopping.items():
            process = self._owned.get(endpoint)
            while (
                not process.has_ended()
                if process
                else any(one.recording == recording for one in discovery.running())
            ):
                time.sleep(0.02)
            self._tell(f"Recorded {recording}")

    def show_start_page(self) -> StartPage:
        if self.start_page is not None:
            self.start_page.close()
            self.start_page.deleteLater()
        page = self.start_page = StartPage()
        page.station_wanted.connect(partial(self._launch, page))
        page.attach_wanted.connect(lambda endpoint: self._attempt(page, partial(self.attach, endpoint)))
        page.recording_wanted.connect(lambda path: self.opener.replay(page, [Path(path)]))
        page.open_wanted.connect(partial(self.opener.choose, page))
        page.browse_wanted.connect(self.opener.browse)
        self.opener.accept_drops(page)
        page.show()
        return page

    def show_station(
        self, endpoint: str, layout: Layout, process: StationProcess | None = None
    ) -> SessionWindow:
        window = self._show(LiveFeed(endpoint), layout)
        window.stop_wanted.connect(lambda: self._attempt(window, partial(self._stop, window)))
        window.reset_wanted.connect(lambda: self._attempt(window, partial(self._reset, window)))
        if process:
            self._owned[endpoint] = process
            self._tell(f"Station at {endpoint}")
            scenario = process.settings.demo and catalogue().scenario(process.settings.demo.scenario)
            if scenario and (scenario.goals or scenario.waits_for_commands):
                commands, text = window.session.command_history.entries, scenario.description
                window.notice.post("goal", text if scenario.goals else "")
                window.notice.post("demo", f"This demo waits for you. {text}", holds=lambda: not commands)
        return window

    def attach(self, endpoint: str) -> SessionWindow:
        with StationClient(endpoint, patience=PATIENCE) as client:
            return self.show_station(endpoint, kept_layout(client.ask()[0].recording))

    def show_recording(self, recording: Recording, layout: Layout) -> SessionWindow:
        remember(recording.path)
        return self._show(FileFeed(recording), layout)

    def close_all(self) -> None:
        """Stations go on running."""
        for window in list(self.windows):
            window.close_now()
        for page in filter(None, (*self.opener.pages, self.start_page)):
            page.close()
        end_jobs()

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        preferences().setValue("theme", theme.name)
        apply_theme(self.qt, theme)
        for window in self.windows:
            window.rearrange(theme=theme)

    def _show(self, feed: LiveFeed | FileFeed, layout: Layout) -> SessionWindow:
        window = SessionWindow(feed, layout, self.theme)
        add_menus(window, self)
        self._abort_guard.cover(window)
        self.opener.accept_drops(window)
        self.windows.append(window)
        window.closed.connect(partial(self.windows.remove, window))
        window.closed.connect(partial(self._abandon_reset, window))
        window.closed.connect(window.deleteLater)  # or its recording would stay in memory
        window.show()
        if self.start_page is not None:
            self.start_page.close()
        return window

    def _launch(self, page: StartPage, settings: Settings) -> None:
        def start() -> None:
            layout = load_layout(
                catalogue().scenario(settings.demo.scenario).layout if settings.demo else "live"
            )
            process = StationProcess(settings)
            self._when(
                page,
                "Starting the station…",
                process.is_ready,
                lambda: self.show_station(process.endpoint, layout, process),
            )

        self._attempt(page, start)

    def _reset(self, window: SessionWindow) -> None:
        """A new station takes the demo's place, since clocks, mirrors and tanks must all begin again."""
        session, status = window.session, window.session.status
        if window in self._successors or not (
            status and status.pacing and isinstance(session.feed, LiveFeed)
        ):
            return
        if obstacle := session.access_obstacle():
            raise UserError(obstacle)
        own = self._owned.get(session.feed.endpoint)
        settings = replace(own.settings, record=None) if own else Settings()
        demo = replace(status.pacing.demo, speed=status.pacing.wanted)
        process = self._successors[window] = StationProcess(demo_settings(demo, settings))

        def is_ready() -> bool:
            try:
                return process.is_ready()
            except UserError:
                self._successors.pop(window, None)
                raise

        def take_over() -> None:
            if self._successors.pop(window, None) is None:  # the window has closed meanwhile
                return
            fresh = self.show_station(process.endpoint, window.workspace.arrangement(), process)
            fresh.restoreGeometry(window.saveGeometry())
            fresh.resize(window.size())
            fresh.session.queue = session.queue
            fresh.notice.mention(f"The demo has begun again. The last is recorded in {status.recording}")
            self._stop(window)

        self._when(window, "Resetting the demo…", is_ready, take_over)

    def _abandon_reset(self, window: SessionWindow) -> None:
        if process := self._successors.pop(window, None):
            process.terminate()

    def _when(
        self, parent: QWidget, doing: str, is_done: Callable[[], bool], then: Callable[[], object]
    ) -> None:
        """Runs `then` once another process has done its part. No window waits for it."""

        def look() -> None:
            if is_done():
                self._say(parent, "")
                then()
            else:
                self._say(parent, doing)
                QTimer.singleShot(_POLL, parent, lambda: self._attempt(parent, look))

        look()

    def _say(self, parent: QWidget, doing: str) -> None:
        if isinstance(parent, StartPage):
            parent.message.say(doing, "faint")
            parent.setEnabled(not doing)
        elif isinstance(parent, SessionWindow):
            parent.notice.post("doing", doing)

    def _attempt(self, parent: QWidget, action: Callable[[], object]) -> None:
        try:
            action()
        except UserError as error:
            self._say(parent, "")
            inform(parent, "groundstation", str(error))

    def _stop(self, window: SessionWindow) -> None:
        assert isinstance(window.session.feed, LiveFeed)
        self._stop_station(window.session.feed.endpoint)
        window.close_now()

    def _stop_station(self, endpoint: str, own_process: StationProcess | None = None) -> None:
        with StationClient(endpoint, patience=PATIENCE) as client:
            status = client.ask()[0]
            if own_process and status.access.obstacle:
                own_process.terminate()
            else:
                client.stop()
        self._stopping[endpoint] = status.recording

    def _shut_down(self) -> None:
        for endpoint, process in self._owned.items():
            with suppress(UserError):  # it may have died already
                if endpoint not in self._stopping and not process.has_ended():
                    self._stop_station(endpoint, process)
        self.close_all()
        self.qt.exit()
