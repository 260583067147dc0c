"""The figures of the session, of each test and step, and of any span that is dragged on a plot."""

import msgspec
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QTreeWidgetItem

from groundstation.review import conduct, figure_tables
from groundstation.review.key_figures import Figures, Report, TestFigures
from groundstation.ui.common.figure_table import RIGHT, add_group, offer_copy
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.widgets import Label, Listing, button, column, row, set_tip, tip_text
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

_HINT = "Shift-drag on a plot to measure any span."


class ResultsPanel(Panel):
    title = "Results"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.parts = QComboBox(
            sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.parts.activated.connect(self._chosen)
        self.table = Listing(["", ""], "Measuring…")
        self.table.setHeaderHidden(True)
        self.table.setIndentation(8)
        self.table.fit_columns(wide=0)
        offer_copy(self.table)
        basis = Label("Errors are those of each vehicle's own estimate.", "faint", elide=True)
        set_tip(basis, figure_tables.BASIS)
        self.status, update = Label(_HINT, "faint", elide=True), button("Update", self._forget)
        set_tip(update, "Measure again, up to now")
        update.setVisible(session.view.is_live)
        foot = column(basis, self.status, margin=5, spacing=1)
        self.setLayout(column(row(self.parts, update, margin=4), self.table, foot, spacing=0))
        self._figures: list[Figures] = []  # as in `parts`
        self._has_span = False  # as the last of them
        self._jobs: dict[bool, Job] = {}  # by whether it measures a span
        self._ends: int | None = None  # of tests, when the session was last measured
        self._selection: tuple[float, float] | None = None

    def _forget(self) -> None:
        self._ends = None

    def draw(self) -> None:
        session, view = self.session, self.session.view
        if not (view.has_data and session.is_loaded):
            self.table.when_empty = "Figures show here once there is telemetry."
            return
        ends = sum(mark.kind == "note" or mark.detail.get("test") == 0 for mark in session.marks)
        if ends != self._ends:
            self._ends = ends
            self._measure()
        if view.selection != self._selection and not view.is_selecting:
            self._selection = view.selection
            if view.selection:
                start, end = (time - view.origin for time in view.selection)
                self._measure(f"--from={start!r}", f"--to={end!r}")
            else:
                self._list(None, None)

    def _measure(self, *span: str) -> None:
        if old := self._jobs.get(bool(span)):
            old.cancel()
        self.status.say("Measuring…", "faint")
        self.is_busy, self.table.when_empty = True, "Measuring…"
        self.table.viewport().update()
        job = self._jobs[bool(span)] = Job(self, ["report", "--json", *span, *self.session.feed.arguments])
        job.done.connect(self._span_measured if span else self._session_measured)
        job.failed.connect(self._failed)

    def _failed(self, message: str) -> None:
        self.is_busy = False
        self.status.say(message, "caution")
        self.table.when_empty = message
        self.table.clear()

    def _session_measured(self, output: str) -> None:
        self._list(msgspec.json.decode(output, type=Report), self._figures[-1] if self._has_span else None)

    def _span_measured(self, output: str) -> None:
        self._list(None, msgspec.json.decode(output, type=Report))

    def _list(self, report: Report | None, span: Figures | None) -> None:
        """With no `report`, the tests and steps stay as they are."""
        place = self.parts.currentIndex() if report else 0
        if self._has_span:
            self.parts.removeItem(len(self._figures) - 1)
            self._figures.pop()
        if report:
            self.parts.clear()
            self._figures = []
            self._add(report.name, report)
            for test in report.tests:
                self._add(test.title, test)
                for step in test.steps:
                    self._add(f"    {step.name}", step)
        if span:
            self._add("Selected span", span)
        self._has_span = span is not None
        self.parts.setCurrentIndex(len(self._figures) - 1 if span and not report else max(0, place))
        self.is_busy = False
        self.status.say(_HINT, "faint")
        self._show()

    def _add(self, label: str, figures: Figures) -> None:
        start = (figures.start_s or 0.0) - self.session.view.origin
        self.parts.addItem(f"{label}  ·  {start:.1f} to {start + (figures.duration_s or 0.0):.1f} s")
        self._figures.append(figures)

    def _chosen(self, place: int) -> None:
        figures = self._figures[place]
        start, is_whole = figures.start_s or 0.0, isinstance(figures, Report) and place == 0
        self._selection = None if is_whole else (start, start + (figures.duration_s or 0.0))
        self.session.view.selection = self._selection
        self._show()

    def _show(self) -> None:
        self.table.clear()
        if not self._figures:
            return
        figures = self._figures[self.parts.currentIndex()]
        if isinstance(figures, TestFigures):
            self._say("How it went", conduct.sentences(figures))
            self._say("Criteria", [line for one in figures.criteria for line in conduct.criterion_lines(one)])
        elif isinstance(figures, Report):
            self._say("Tests", [conduct.headline(test) for test in figures.tests])
        for grid in (
            figure_tables.summary("", "", [("All together", figures)], with_conduct=False),
            figure_tables.pairs(figures),
            figure_tables.vehicles(figures),
            figure_tables.channels(figures),
        ):
            for name, *cells in grid.rows():
                group = self._group(name)
                for own, cell in zip(grid.columns[1:], cells, strict=True):
                    if cell != figure_tables.NONE:
                        QTreeWidgetItem(group, [own.heading, cell]).setTextAlignment(1, RIGHT)
        for grid in (
            one for one in figure_tables.event_tables(figures, self.session.view.origin) if one.columns
        ):
            self._say(grid.title, ["  ".join(texts) for texts in grid.rows()[:200]])

    def _say(self, heading: str, lines: list[str]) -> None:
        if not lines:
            return
        group = self._group(heading)
        for line in lines:
            item = QTreeWidgetItem(group, [text := line.replace("\n", " ")])
            item.setFirstColumnSpanned(True)
            item.setToolTip(0, tip_text(text))

    def _group(self, name: str) -> QTreeWidgetItem:
        group = add_group(self.table, name)
        group.setFlags(Qt.ItemFlag.ItemIsEnabled)
        return group
