"""One quantity of several runs, each from the start of its test."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QMenu, QWidget

from groundstation.review import curves
from groundstation.review.curves import Quantity, Run, Trace
from groundstation.review.run_differences import differences
from groundstation.ui.common import formatting
from groundstation.ui.common.theme import Theme
from groundstation.ui.common.widgets import column, row, set_tip
from groundstation.ui.plotting.canvas import extent, within_reach
from groundstation.ui.plotting.image_export import offer_pictures
from groundstation.ui.plotting.legend import Entry, Legend
from groundstation.ui.plotting.time_canvas import AlongTime
from groundstation.ui.plotting.traces import STYLES

_FEW = 4  # entries, beyond which the legend no longer has one for each curve


class _Drawn(NamedTuple):
    run: str
    trace: Trace
    entry: Entry
    item: Any


class OverlayPlot(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.choice = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.choice.setFixedWidth(170)
        self.choice.view().setMinimumWidth(360)
        if completer := self.choice.completer():
            if popup := completer.popup():
                popup.setMinimumWidth(360)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
            completer.setCompletionMode(completer.CompletionMode.PopupCompletion)
        set_tip(self.choice, "What to plot. Type part of a channel's name to find it.")
        self.difference = QCheckBox("Difference")
        set_tip(self.difference, "Each run less the first that is ticked, at equal times from their starts")
        self.legend, self.canvas = Legend(theme), AlongTime(theme)
        top = row(self.choice, self.difference, self.legend, stretch={2: 1})
        self.setLayout(column(top, self.canvas, spacing=2, stretch={1: 1}))
        self._drawn: list[_Drawn] = []
        self._keys: list[Entry] = []  # for the kinds of line
        self._base = ""  # what a difference is from

    @property
    def quantity(self) -> Quantity:
        text = self.choice.currentText().strip()
        usual = (*curves.COMPARED, curves.PATH_DIFFERENCE)
        return next((one for one in usual if one.title == text), Quantity(text, (text,)))

    def draw(self, runs: Sequence[tuple[Run, str]], start: float, end: float) -> None:
        """Each run comes with its colour. `start` and `end` count from the start of a test."""
        canvas, quantity = self.canvas, self.quantity
        canvas.remove(*(one.item for one in self._drawn))
        self.difference.setVisible(quantity is not curves.PATH_DIFFERENCE)
        is_difference = quantity is curves.PATH_DIFFERENCE or self.difference.isChecked()
        self._drawn, styles = [], dict[str, Qt.PenStyle]()
        for run, colour in runs[is_difference:]:
            view = (run.span[0] + start - (end - start) / 20, run.span[0] + end + (end - start) / 20)
            if is_difference:
                traces = differences(run, runs[0][0], quantity, canvas.pixels, view)
            else:
                traces = curves.traces_of(run, quantity, canvas.pixels, view)
            for trace in traces:
                part = trace.label if len(traces) > 1 else ""
                style = styles.setdefault(part, STYLES[len(styles) % len(STYLES)]) if part else STYLES[0]
                entry = Entry(f"{run.label}: {part}" if part else run.label, "", QColor(colour), style)
                shifted = trace._replace(time=trace.time - run.span[0])
                self._drawn.append(_Drawn(run.label, shifted, entry, canvas.curve(colour, style)))
        self._keys = [Entry(part, "", QColor(canvas.theme.faint), style) for part, style in styles.items()]
        self._base = f"Minus {runs[0][0].label}" if is_difference and self._drawn else ""
        traces = [one.trace for one in self._drawn]
        low, high = extent(np.concatenate([np.empty(0), *(one.values for one in traces)])) or (0.0, 1.0)
        margin = 0.08 * (high - low) or 1.0
        canvas.box.setRange(xRange=(start, end), yRange=(low - margin, high + margin), padding=0)
        for _, trace, _, item in self._drawn:
            item.setData(
                trace.time, within_reach(trace.values, low - margin, high + margin), connect="finite"
            )
        canvas.name_axis("left", ", ".join(dict.fromkeys(one.unit for one in traces)))
        canvas.hint.say("" if traces else _why_empty(len(runs), is_difference), "faint")
        self.read_out(None)

    def read_out(self, time: float | None) -> None:
        """Many curves get an entry for each run's colour, and one for each kind of line."""
        self.canvas.cursor_line.setVisible(time is not None)
        self.canvas.cursor_line.setValue(time or 0.0)
        is_crowded = len(self._drawn) + bool(self._base) > _FEW and bool(self._keys)
        groups: dict[str, list[_Drawn]] = {}
        for one in self._drawn:
            groups.setdefault(one.run if is_crowded else one.entry.label, []).append(one)
        entries = [Entry(f"{self._base}:", "")] if self._base else []
        for label, (first, *rest) in groups.items():
            readings = [
                formatting.number(float(np.interp(time, trace.time, trace.values)))
                for trace in (one.trace for one in (first, *rest))
                if time is not None and trace.time[0] <= time <= trace.time[-1]
            ]
            reading = f"{' / '.join(readings)} {first.trace.unit}" if len(readings) > len(rest) else ""
            style = STYLES[0] if is_crowded else first.entry.style
            entries.append(first.entry._replace(label=label, reading=reading, style=style))
        self.legend.show_entries(entries + (self._keys if is_crowded else []))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        title = ". ".join(filter(None, (self.quantity.title, self._base)))
        offer_pictures(menu, self.canvas, title, {one.item: one.entry.label for one in self._drawn})
        menu.popup(event.globalPos())


def _why_empty(runs: int, is_difference: bool) -> str:
    if is_difference:
        return (
            "The first run that is ticked shares this with no other." if runs > 1 else "Tick two runs below."
        )
    return "No run that is ticked has this." if runs else "Tick a run below."
