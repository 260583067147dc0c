"""Several runs over one another, aligned on the starts of their tests, with their table."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from PySide6.QtCore import QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QColor, QIcon, QPixmap
from PySide6.QtWidgets import QSplitter

from groundstation.archive.journal import journal_path
from groundstation.archive.reader import Recording
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.review import curves, grids
from groundstation.review.curves import Run
from groundstation.review.figures import Report
from groundstation.telemetry.channels import channels_of
from groundstation.telemetry.history import topic_info
from groundstation.ui.docks import share_out
from groundstation.ui.jobs import Job
from groundstation.ui.review.grid_view import GridView
from groundstation.ui.review.overlay_plot import OverlayPlot
from groundstation.ui.review.page import FileDrops, Page
from groundstation.ui.review.results import save_report
from groundstation.ui.theme import Theme
from groundstation.ui.widgets import Label, button, choose_files, column, enable, process_until, row

_HINT = "Time counts from each test's start; errors and fuel cover the scored time. Double-click to replay."
_PLOTS = 3


class Comparison(Page):
    open_wanted = Signal(list)  # of paths

    def __init__(self, theme: Theme, paths: Sequence[Path]) -> None:
        super().__init__("Compare runs", 1366, 900 if len(paths) > 4 else 740)
        self._theme = theme
        self._wanted: list[Path] = []  # in the order given
        self._measured: dict[Path, tuple[Recording, Report]] = {}
        self._waiting: list[Path] = []
        self._runs: list[tuple[Path, Run]] = []
        self._unticked: set[tuple[Path, str]] = set()
        self._zoom: tuple[float, float] | None = None
        self._problems: list[str] = []
        self.plots = [OverlayPlot(theme) for _ in range(_PLOTS)]
        self.table = GridView("Add recordings, or drop them here.")
        self.table.itemChanged.connect(self._ticked)
        self.table.itemActivated.connect(lambda item: self.open_wanted.emit([self._runs[item.place][0]]))
        self.status = Label(_HINT, "faint", elide=True)
        self._savers = [
            button(text, partial(self._save, form))
            for text, form in (("PDF report…", "pdf"), ("HTML report…", "html"), ("Table as CSV…", "csv"))
        ]
        splitter = QSplitter(Qt.Orientation.Vertical)
        for part in (*self.plots, self.table):
            splitter.addWidget(part)
        share_out(splitter, [1] * _PLOTS + [0.75 + 0.06 * min(len(paths), 10)])
        bar = row(button("Add recordings…", self._browse), self.status, *self._savers)
        bar.setStretch(1, 1)
        self.setLayout(column(splitter, bar, margin=8))
        self._redraw = QTimer(self, singleShot=True, interval=20)
        self._redraw.timeout.connect(self._draw)
        for plot in self.plots:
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

    def _browse(self) -> None:
        choose_files(self, "Add recordings", places.recordings_folder(), "Recordings (*.h5)", self.add)

    def _go_on(self) -> None:
        if self._waiting:
            self.status.say(f"Measuring {self._waiting[0].name}…", "faint")
            job = Job(self, ["report", "--json", self._waiting[0]])
            job.done.connect(self._take)
            job.failed.connect(self._drop)
        else:
            self.status.say(" ".join(self._problems) or _HINT, "caution" if self._problems else "faint")
        for saver in self._savers:
            enable(saver, None if self._runs else "Add a recording first.")

    def _take(self, output: str) -> None:
        for path in self._waiting[:1]:
            try:
                if journal_path(path).exists():
                    raise UserError(
                        f"{path.name} is still being recorded. Compare it once its station has stopped."
                    )
                self._measured[path] = (Recording(path), msgspec.json.decode(output, type=Report))
            except UserError as error:
                self._drop(str(error))
                return
            self._waiting.pop(0)
            self._list()
            self._go_on()

    def _drop(self, problem: str) -> None:
        if self._waiting:
            self._wanted.remove(self._waiting.pop(0))
            self._problems.append(problem)
            self._go_on()

    def _list(self) -> None:
        paths = list(self._measured)
        found = grids.runs_of(
            list(zip(grids.names_of(paths), (one for _, one in self._measured.values()), strict=True))
        )
        self._runs = [
            (paths[place], Run(label, self._measured[paths[place]][0].history, figures))
            for place, label, figures in found
        ]
        self.table.blockSignals(True)
        self.table.show_grid(grids.summary("", "Run", [(run.label, run.figures) for _, run in self._runs]))
        for item, (path, run) in zip(self.table.rows, self._runs, strict=True):
            is_ticked = (path, run.figures.name) not in self._unticked
            item.setCheckState(0, Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
            swatch = QPixmap(12, 12)
            swatch.fill(QColor(self._colour(item.place)))
            item.setIcon(0, QIcon(swatch))
        self.table.blockSignals(False)
        self.table.fit()
        self._offer_quantities()
        self._redraw.start()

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
        for place, plot in enumerate(self.plots):
            typed = plot.choice.currentText()
            was_default = typed == (plot.choice.property("default") or "")
            plot.choice.clear()
            plot.choice.addItems([*usual, *names])
            plot.choice.setProperty("default", default := "".join(defaults[place : place + 1]))
            plot.choice.setCurrentText(default if was_default else typed)

    def _colour(self, place: int) -> str:
        return self._theme.vehicles[place % len(self._theme.vehicles)]

    def _ticked(self, item: Any) -> None:
        path, run = self._runs[item.place]
        is_ticked = item.checkState(0) == Qt.CheckState.Checked
        (self._unticked.discard if is_ticked else self._unticked.add)((path, run.figures.name))
        self._redraw.start()

    def _shown(self) -> list[tuple[Path, Run, str]]:
        runs = ((path, run, self._colour(place)) for place, (path, run) in enumerate(self._runs))
        return [one for one in runs if (one[0], one[1].figures.name) not in self._unticked]

    def _draw(self) -> None:
        runs = [(run, colour) for _, run, colour in self._shown()]
        longest = max((run.figures.duration_s or 0.0 for run, _ in runs), default=0.0)
        for plot in self.plots:
            plot.draw(runs, *self._zoom or (0.0, longest or 1.0))

    def _moved(self, plot: OverlayPlot, axes: list[bool]) -> None:
        start, end = plot.canvas.box.viewRange()[0]
        if axes[0] and 1e-4 < end - start < 1e12:
            self._zoom = (start, end)
            self._redraw.start()

    def _hovered(self, plot: OverlayPlot, position: QPointF) -> None:
        for one in self.plots:
            one.read_out(plot.canvas.x_at(position))

    def _clicked(self, event: Any) -> None:
        if event.double():
            self._zoom = None
            self._redraw.start()

    def _save(self, form: str) -> None:
        """Of the recordings that have a run ticked."""
        paths = list(dict.fromkeys(path for path, *_ in self._shown())) or list(self._measured)
        save_report(self, paths, "comparison", form)
