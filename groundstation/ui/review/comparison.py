"""Several runs over one another, aligned on the starts of their tests, with their table."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from PySide6.QtCore import QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QColor, QIcon, QPixmap
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.review import curves, figure_tables, run_changes
from groundstation.review.curves import Run
from groundstation.review.key_figures import Report
from groundstation.station import discovery
from groundstation.telemetry.channels import channels_of
from groundstation.telemetry.history import topic_info
from groundstation.ui.common.figure_table import GridView
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import Label, button, choose_files, column, enable, process_until, row
from groundstation.ui.panels.docks import share_out
from groundstation.ui.review.live_copy import LiveCopy
from groundstation.ui.review.overlay_paths import OverlayPaths
from groundstation.ui.review.overlay_plot import OverlayPlot
from groundstation.ui.review.page import FileDrops, Page
from groundstation.ui.review.saving import save_report

_HINT = "Time counts from each test's start; errors and fuel cover the scored time. Double-click to replay."
_INVITATION = "Add recordings, or drop them here."
_PLOTS = 3
_CHANGES = "What changed"


class Comparison(Page):
    open_wanted = Signal(list)  # of paths

    def __init__(self, theme: Theme, paths: Sequence[Path]) -> None:
        super().__init__("Compare runs", 1366, 900 if len(paths) > 4 else 740)
        self._theme = theme
        self._wanted: list[Path] = []  # in the order given
        self._measured: dict[Path, tuple[Recording, Report]] = {}
        self._waiting: list[Path] = []
        self._copies: dict[Path, LiveCopy] = {}  # of those that were still being recorded
        self._runs: list[tuple[Path, Run]] = []
        self._unticked: set[tuple[Path, str]] = set()
        self._zoom: tuple[float, float] | None = None
        self._problems: list[str] = []
        self.plots = [OverlayPlot(theme) for _ in range(_PLOTS + 1)]  # the last is under the paths
        self.paths = OverlayPaths(theme)
        self.changes, self.criteria = GridView(""), GridView("No run that is ticked had pass criteria.")
        self.table = GridView(_INVITATION)
        self.table.itemChanged.connect(self._ticked)
        self.table.itemActivated.connect(lambda item: self.open_wanted.emit([self._runs[item.place][0]]))
        self.status = Label(_HINT, "faint", elide=True)
        self._savers = [
            button(text, partial(self._save, form))
            for text, form in (("PDF report…", "pdf"), ("HTML report…", "html"), ("Table as CSV…", "csv"))
        ]
        self.tabs = QTabWidget()
        for table, title in ((self.table, "Runs"), (self.changes, _CHANGES), (self.criteria, "Criteria")):
            self.tabs.addTab(table, title)
        down, across = Qt.Orientation.Vertical, Qt.Orientation.Horizontal
        sides = (
            _split(down, self.plots[:_PLOTS], [1] * _PLOTS),
            _split(down, (self.paths, self.plots[-1]), [2, 1]),
        )
        shares = [_PLOTS, 1.1 + 0.06 * min(len(paths), 10)]
        splitter = _split(down, (_split(across, sides, [3, 2]), self.tabs), shares)
        bar = row(button("Add recordings…", self._browse), self.status, *self._savers, stretch={1: 1})
        self.setLayout(column(splitter, bar, margin=8))
        self._redraw = QTimer(self, singleShot=True, interval=20)
        self._redraw.timeout.connect(self._draw)
        self.paths.canvas.box.sigResized.connect(lambda _: self._redraw.start())
        self.paths.canvas.widget.scene().sigMouseClicked.connect(lambda _: self.paths.fit())
        for plot in self.plots:
            plot.difference.toggled.connect(lambda _: self._redraw.start())
            plot.choice.currentTextChanged.connect(lambda _: self._redraw.start())
            plot.canvas.box.sigRangeChangedManually.connect(partial(self._moved, plot))
            plot.canvas.box.sigResized.connect(lambda _: self._redraw.start())
            plot.canvas.widget.scene().sigMouseMoved.connect(partial(self._hovered, plot))
            plot.canvas.widget.scene().sigMouseClicked.connect(self._clicked)
        FileDrops(self).dropped.connect(self.add)
        self.add(paths)

    def picture(self) -> QPixmap:
        """The window, once it has caught up."""
        process_until(lambda: not self._waiting and not self._redraw.isActive())
        return self.grab()

    def add(self, paths: Sequence[Path]) -> None:
        new = [path for path in dict.fromkeys(one.absolute() for one in paths) if path not in self._wanted]
        is_idle, self._problems = not self._waiting, []
        self._wanted += new
        self._waiting += new
        if is_idle:
            self._go_on()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._redraw.stop()
        self._waiting, self._runs = [], []
        for recording, _ in self._measured.values():
            recording.close()
        for copy in self._copies.values():
            copy.discard()

    def _browse(self) -> None:
        choose_files(self, "Add recordings", folders.recordings_folder(), "Recordings (*.h5)", self.add)

    def _go_on(self) -> None:
        if self._waiting:
            self.status.say(f"Measuring {self._waiting[0].name}…", "faint")
            if discovery.recorder_of(path := self._waiting[0]):
                copy = self._copies[path] = LiveCopy(self, path)
                copy.done.connect(self._measure)
                copy.failed.connect(self._drop)
                copy.start()
            else:
                self._measure()
        else:
            live = [f"{path.stem} is shown as far as it had run." for path in self._copies]
            text = " ".join(self._problems or [*live, _HINT])
            self.status.say(text, "caution" if self._problems else "faint")
        self.table.when_empty = "Measuring…" if self._waiting else _INVITATION
        self.table.viewport().update()
        for saver in self._savers:
            enable(saver, None if self._runs else "Add a recording first.")

    def _source(self, path: Path) -> Path:
        return self._copies[path].path if path in self._copies else path

    def _measure(self) -> None:
        for path in self._waiting[:1]:
            job = Job(self, ["report", "--json", self._source(path)])
            job.done.connect(self._take)
            job.failed.connect(self._drop)

    def _take(self, output: str) -> None:
        for path in self._waiting[:1]:
            try:
                self._measured[path] = (
                    Recording(self._source(path)),
                    msgspec.json.decode(output, type=Report),
                )
            except UserError as error:
                self._drop(str(error))
                return
            self._waiting.pop(0)
            self._list()
            self._go_on()

    def _drop(self, problem: str) -> None:
        if self._waiting:
            self._wanted.remove(path := self._waiting.pop(0))
            if copy := self._copies.pop(path, None):
                copy.discard()
            self._problems.append(problem)
            self._go_on()

    def _list(self) -> None:
        paths = list(self._measured)
        names = figure_tables.names_of(paths)
        reports = (one for _, one in self._measured.values())
        found = figure_tables.runs_of(list(zip(names, reports, strict=True)))
        is_one_session = len(paths) == 1 and len(found) > 1  # whose name then tells no run from another
        if is_one_session:
            found = [(place, label.removeprefix(f"{names[0]}, "), run) for place, label, run in found]
        self.setWindowTitle(f"Compare runs{f' of {names[0]}' if is_one_session else ''} – groundstation")
        self._runs = [
            (paths[place], Run(label, self._measured[paths[place]][0].history, figures))
            for place, label, figures in found
        ]
        self.table.blockSignals(True)
        self.table.show_grid(
            figure_tables.summary("", "Run", [(run.label, run.figures) for _, run in self._runs])
        )
        for item, (path, run) in zip(self.table.rows, self._runs, strict=True):
            is_ticked = (path, run.figures.name) not in self._unticked
            item.setCheckState(0, Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
            swatch = QPixmap(12, 12)
            swatch.fill(QColor(self._colour(item.place)))
            item.setIcon(0, QIcon(swatch))
        self.table.blockSignals(False)
        self.table.fit()
        self._offer_quantities()
        self._tabulate()
        self._redraw.start()

    def _tabulate(self) -> None:
        runs = [run for _, run, _ in self._shown()]
        grid = run_changes.changes(runs if len(runs) > 1 else [])
        self.changes.when_empty = run_changes.sameness(runs) if len(runs) > 1 else "Tick two runs or more."
        self.changes.show_grid(grid)
        self.tabs.setTabText(1, f"{_CHANGES} ({count})" if (count := len(grid.rows())) else _CHANGES)
        self.criteria.show_grid(figure_tables.criteria([(run.label, run.figures) for run in runs]))

    def _offer_quantities(self) -> None:
        histories = [recording.history for recording, _ in self._measured.values()]
        usual = [
            one.title
            for one in curves.COMPARED
            if any(curves.channels_of(own, one.channels) for own in histories)
        ]
        topics = [topic_info(series) for history in histories for series in history.series.values()]
        channels = (
            channels_of(topic, field) for topic in topics for field in topic.fields if not field.is_text
        )
        names = sorted({channel.name for own in channels for channel in own})
        defaults = [*usual, *(name for name in names if "/state/position" in name)]
        defaults = [*[*defaults, *[""] * _PLOTS][:_PLOTS], curves.PATH_DIFFERENCE.title]
        for place, plot in enumerate(self.plots):
            typed = plot.choice.currentText()
            was_default = typed == (plot.choice.property("default") or "")
            plot.choice.clear()
            plot.choice.addItems([*usual, curves.PATH_DIFFERENCE.title, *names])
            plot.choice.setProperty("default", default := defaults[place])
            plot.choice.setCurrentText(default if was_default else typed)

    def _colour(self, place: int) -> str:
        return self._theme.vehicles[place % len(self._theme.vehicles)]

    def _ticked(self, item: Any) -> None:
        path, run = self._runs[item.place]
        if item.checkState(0) == Qt.CheckState.Checked:
            self._unticked.discard((path, run.figures.name))
        else:
            self._unticked.add((path, run.figures.name))
        self._tabulate()
        self._redraw.start()

    def _shown(self) -> list[tuple[Path, Run, str]]:
        runs = ((path, run, self._colour(place)) for place, (path, run) in enumerate(self._runs))
        return [one for one in runs if (one[0], one[1].figures.name) not in self._unticked]

    def _draw(self) -> None:
        runs = [(run, colour) for _, run, colour in self._shown()]
        longest = max((run.figures.duration_s or 0.0 for run, _ in runs), default=0.0)
        for plot in self.plots:
            plot.draw(runs, *self._zoom or (0.0, longest or 1.0))
        self.paths.draw(runs)
        self.paths.fit()
        if not self._runs:  # so there is nothing to tick
            for canvas in (self.paths.canvas, *(one.canvas for one in self.plots)):
                canvas.hint.say("")

    def _moved(self, plot: OverlayPlot, axes: list[bool]) -> None:
        start, end = plot.canvas.box.viewRange()[0]
        if axes[0] and 1e-4 < end - start < 1e12:
            self._zoom = (start, end)
            self._redraw.start()

    def _hovered(self, plot: OverlayPlot, position: QPointF) -> None:
        self.paths.read_out(time := plot.canvas.x_at(position))
        for one in self.plots:
            one.read_out(time)

    def _clicked(self, event: Any) -> None:
        if event.double():
            self._zoom = None
            self._redraw.start()

    def _save(self, form: str) -> None:
        """Of the recordings that have a run ticked."""
        paths = list(dict.fromkeys(path for path, *_ in self._shown())) or list(self._measured)
        save_report(self, paths, "comparison", form)


def _split(way: Qt.Orientation, parts: Sequence[QWidget], shares: Sequence[float]) -> QSplitter:
    splitter = QSplitter(way)
    for part in parts:
        splitter.addWidget(part)
    share_out(splitter, list(shares))
    return splitter
