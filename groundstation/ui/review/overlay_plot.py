"""One quantity of several runs, each from the start of its test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QComboBox, QMenu, QWidget

from groundstation.review import curves
from groundstation.review.curves import Quantity, Run, Trace
from groundstation.ui import wording
from groundstation.ui.canvas import extent, within_reach
from groundstation.ui.legend import Entry, Legend
from groundstation.ui.pictures import offer_pictures
from groundstation.ui.theme import Theme
from groundstation.ui.time_canvas import AlongTime
from groundstation.ui.traces import STYLES
from groundstation.ui.widgets import column, row, set_tip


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
        self.legend, self.canvas, self._picture = Legend(theme), AlongTime(theme), QWidget()
        self._picture.setLayout(column(self.legend, self.canvas, spacing=0))
        self._picture.setAutoFillBackground(True)
        self._picture.setBackgroundRole(self.palette().ColorRole.Base)
        self.setLayout(row(column(self.choice, None), self._picture))
        self._drawn: list[tuple[Trace, Entry, Any]] = []

    @property
    def quantity(self) -> Quantity:
        text = self.choice.currentText().strip()
        return next((one for one in curves.COMPARED if one.title == text), Quantity(text, (text,)))

    def draw(self, runs: Sequence[tuple[Run, str]], start: float, end: float) -> None:
        """Each run comes with its colour. `start` and `end` count from the start of a test."""
        canvas, found = self.canvas, []
        canvas.remove(*(item for *_, item in self._drawn))
        for run, colour in runs:
            view = (run.span[0] + start - (end - start) / 20, run.span[0] + end + (end - start) / 20)
            traces = curves.traces_of(run, self.quantity, canvas.pixels, view)
            for place, trace in enumerate(traces):
                label = run.label if len(traces) == 1 else f"{run.label}: {trace.label}"
                entry = Entry(label, "", QColor(colour), STYLES[place % len(STYLES)])
                found.append((trace._replace(time=trace.time - run.span[0]), entry))
        low, high = extent(np.concatenate([np.empty(0), *(trace.values for trace, _ in found)])) or (0.0, 1.0)
        margin = 0.08 * (high - low) or 1.0
        canvas.box.setRange(xRange=(start, end), yRange=(low - margin, high + margin), padding=0)
        self._drawn = [
            (trace, entry, canvas.curve(entry.colour or "", entry.style)) for trace, entry in found
        ]
        for trace, _, item in self._drawn:
            item.setData(
                trace.time, within_reach(trace.values, low - margin, high + margin), connect="finite"
            )
        canvas.name_axis("left", ", ".join(dict.fromkeys(trace.unit for trace, _ in found)))
        canvas.hint.say(
            "" if found else "No run that is ticked has this." if runs else "Tick a run below.", "faint"
        )
        self.read_out(None)

    def read_out(self, time: float | None) -> None:
        self.canvas.cursor_line.setVisible(time is not None)
        self.canvas.cursor_line.setValue(time or 0.0)
        entries = []
        for trace, entry, _ in self._drawn:
            if time is not None and trace.time[0] <= time <= trace.time[-1]:
                value = float(np.interp(time, trace.time, trace.values))
                entry = entry._replace(reading=f"{wording.number(value)} {trace.unit}")
            entries.append(entry)
        self.legend.show_entries(entries)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        offer_pictures(
            menu, self.canvas, self.quantity.title, {item: one.label for _, one, item in self._drawn}
        )
        menu.popup(event.globalPos())
