"""Opens windows, and looks after the stations that they started."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QWidget

from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.station import registry
from groundstation.station.client import StationClient
from groundstation.station.processes import StationProcess
from groundstation.station.settings import Settings
from groundstation.testbeds import catalogue
from groundstation.ui.feeds import FileFeed, LiveFeed
from groundstation.ui.jobs import end_jobs
from groundstation.ui.layout_file import Layout, kept_layout, load_layout
from groundstation.ui.menus import add_menus
from groundstation.ui.review.opener import Opener, remember
from groundstation.ui.start_page import StartPage
from groundstation.ui.theme import Theme, apply_theme, preferences, preferred_theme
from groundstation.ui.widgets import inform
from groundstation.ui.window import SessionWindow

_POLL = 50  # ms


class Application:
    def __init__(self, tell: Callable[[str], object] = lambda message: None) -> None:
        existing = QApplication.instance()
        self.qt = existing if isinstance(existing, QApplication) else QApplication(["groundstation"])
        self.qt.setStyle("Fusion")
        self.theme = preferred_theme()
        apply_theme(self.qt, self.theme)
        self.qt.focusWindowChanged.connect(_extend_abort_key)
        self.windows: list[SessionWindow] = []
        self.start_page: StartPage | None = None
        self.opener = Opener(self)
        self._tell = tell
        self._owned: dict[str, StationProcess] = {}  # by endpoint
        self._stopping: dict[str, str] = {}  # the recording of each station that was told to stop

    def run(self, stop: threading.Event | None = None) -> None:
        """Until the last window closes. If `stop` is set, the stations started here stop too."""
        watch = QTimer(interval=_POLL)  # it also lets Python see signals
        watch.timeout.connect(lambda: self._shut_down() if stop and stop.is_set() else None)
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
                else any(one.recording == recording for one in registry.running())
            ):
                time.sleep(0.02)
            self._tell(f"Recorded {recording}")

    def show_start_page(self) -> StartPage:
        if self.start_page is not None:
            self.start_page.close()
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
        if process:
            self._owned[endpoint] = process
            self._tell(f"Station at {endpoint}")
            scenario = process.demo and catalogue().scenario(process.demo.scenario)
            if scenario and (scenario.goals or scenario.waits_for_commands):
                window.notice.mention(f"This demo waits for you. {scenario.description}")
        return window

    def attach(self, endpoint: str) -> SessionWindow:
        with StationClient(endpoint) as client:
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
        self.opener.accept_drops(window)
        self.windows.append(window)
        window.closed.connect(partial(self.windows.remove, window))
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
            parent.notice.mention(doing)
            parent.notice.setVisible(bool(doing))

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

    def _stop_station(self, endpoint: str, insist_on: StationProcess | None = None) -> None:
        with StationClient(endpoint) as client:
            status = client.ask()[0]
            if insist_on and status.seat.obstacle:
                insist_on.terminate()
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


def _extend_abort_key() -> None:
    """Lets F12 work in a session's dialogs and floating panels too."""
    owner = active = QApplication.activeWindow()
    while owner is not None and not isinstance(owner, SessionWindow):
        owner = owner.parentWidget()
    if active is not None and owner is not None and owner is not active and owner.session.view.is_live:
        active.addAction(owner.abort)
