"""The figures of every plotted curve over the selected span, and their samples for the clipboard."""

import math
from collections.abc import Callable, Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem

from groundstation.analysis import studies
from groundstation.files.csv_writer import inert
from groundstation.telemetry.channels import Channel, short_labels
from groundstation.ui.common import formatting
from groundstation.ui.common.figure_table import RIGHT, Roomy, offer_copy
from groundstation.ui.common.widgets import Label, Listing, Tone, button, column, enable, row, tip_text
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel

_HINT = "Shift-drag on a plot to measure its curves."
_COLUMNS = {
    "Curve": "",
    "Unit": "",
    "Δt (s)": "From its first sample in the span to its last",
    "Δy": "Its last value less its first",
    "Slope (/s)": "Of the least-squares line",
    "Mean": "Of its samples",
    "σ": "The standard deviation of its samples",
    "Least": "",
    "Greatest": "",
    "Samples": "With the share of the span that they cover, if it has gaps",
}
_MOST_COPIED = 1_000_000  # values


class SpanPanel(Panel):
    title = "Span"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.plotted: Callable[[], dict[Channel, str | None]] = dict  # each with its plot's unit
        self.table, self.status = Listing(list(_COLUMNS), _HINT), Label(elide=True)
        self.table.setMinimumHeight(6 * self.fontMetrics().height())  # three curves, however many plots
        self.table.fit_columns()
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Interactive)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        for place, tip in enumerate(_COLUMNS.values()):
            self.table.headerItem().setToolTip(place, tip_text(tip))
            if place > 1:
                self.table.headerItem().setTextAlignment(place, RIGHT)
        self.table.setItemDelegate(Roomy(self.table, QSize(6, 0)))
        offer_copy(self.table)
        self.copy_figures, self.copy_data = (
            button("Copy figures", self._copy),
            button("Copy data", self._want),
        )
        self.clear = button("Clear", lambda: session.view.select(0.0, 0.0, True))
        top = row(self.status, self.copy_figures, self.copy_data, self.clear, margin=2, stretch={0: 1})
        self.setLayout(column(top, self.table, spacing=0))
        self._rows: list[tuple[str, str, studies.Figures, float]] = []  # label, unit, figures and scale
        self._shown: object = None
        self._wanted: tuple[float, float] | None = None  # the span whose data is to be copied

    def prepare(self, frame: Frame) -> Draw:
        view, analyst = self.session.view, self.session.analyst
        span, plotted = view.selection, self.plotted()
        channels = list(plotted)
        found = analyst.study(studies.figures, channels, span, exact=True) if span else None
        if (
            span
            and span == self._wanted
            and (data := analyst.study(studies.table, channels, span, exact=True)) is not None
        ):
            self._wanted = None
            self._put(data.tolist(), channels)

        def draw() -> None:
            if (span, plotted, found is None) != self._shown:
                self._say()
                self._shown = span, plotted, found is None
            self._list(plotted, found or [])
            self._fit_names()
            self.table.when_empty = "Measuring…" if span and channels else _HINT
            lack = None if self._rows else _HINT
            enable(self.copy_figures, lack, "With all their digits, for a spreadsheet")
            enable(self.copy_data, lack, "Every sample in the span, in SI units, for a spreadsheet")
            enable(self.clear, None if span else _HINT)

        return draw

    def _fit_names(self) -> None:
        """They take the room that is left, but stay readable: the figures scroll instead."""
        table = self.table
        left = table.viewport().width() - (table.header().length() - table.columnWidth(0))
        table.setColumnWidth(0, max(left, min(table.sizeHintForColumn(0) + 8, self.width() // 3)))

    def _say(self, news: str = "", tone: Tone = "") -> None:
        span = self.session.view.selection
        start, end = (one - self.session.view.origin for one in span or (0.0, 0.0))
        limits = f"{start:.3f} to {end:.3f} s, Δt {end - start:.3f} s" if span else ""
        self.status.say(" " + "  ".join(filter(None, (news, limits))), tone)

    def _list(self, plotted: dict[Channel, str | None], found: Sequence[studies.Figures]) -> None:
        shown = (formatting.display_unit(channel.units, unit) for channel, unit in plotted.items())
        labels = short_labels(list(plotted), titled=False)
        rows = [
            (label, units, one, scale)
            for label, (units, scale), one in zip(labels, shown, found, strict=False)
        ]
        if repr(rows) == repr(self._rows):  # NaN equals nothing
            return
        self._rows = rows
        self.table.clear()
        for label, units, one, scale in rows:
            numbers = [formatting.figure(value) for value in _numbers(one, scale)]
            count = f"{one.samples}{formatting.coverage(one.coverage) if one.samples > 1 else ''}"
            item = QTreeWidgetItem(self.table, [label, units, *numbers, count])
            item.setToolTip(0, tip_text(label))
            for place in range(2, len(_COLUMNS)):
                item.setTextAlignment(place, RIGHT)

    def _copy(self) -> None:
        rows = [
            [label, units, *_numbers(one, scale), one.samples, one.coverage]
            for label, units, one, scale in self._rows
        ]
        _to_clipboard([[*_COLUMNS, "Coverage"], *rows])
        self._say("The figures are copied.", "good")

    def _want(self) -> None:
        counts = [one.samples for _, _, one, _ in self._rows]
        if max(counts, default=0) * (len(counts) + 1) > _MOST_COPIED:
            self._say("That is too much to copy. Select less, or use File > Export.", "caution")
        else:
            self._wanted = self.session.view.selection

    def _put(self, rows: list[list[float]], channels: list[Channel]) -> None:
        origin = self.session.view.origin
        names = (f"{one.name} ({one.units})" if one.units else one.name for one in channels)
        _to_clipboard([["time (s)", *names], *([round(time - origin, 9), *rest] for time, *rest in rows)])
        self._say(f"{len(rows)} rows are copied.", "good")


def _numbers(found: studies.Figures, scale: float) -> list[float]:
    values = (found.change, found.slope, found.mean, found.sigma, found.least, found.greatest)
    return [found.duration, *(scale * value for value in values)]


def _to_clipboard(rows: Sequence[Sequence[object]]) -> None:
    QGuiApplication.clipboard().setText("\n".join("\t".join(map(_cell, cells)) for cells in rows))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return str(inert(" ".join(value.split())))
    return "" if isinstance(value, float) and math.isnan(value) else repr(value)
