"""Any channels against time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from msgspec.structs import replace
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QInputDialog, QMenu

from groundstation.telemetry.queries import Curve, Envelope, Latest, Row
from groundstation.telemetry.traffic import stale_after
from groundstation.ui import channel_names, wording
from groundstation.ui.canvas import extent, within_reach
from groundstation.ui.channel_names import MIME_TYPE, Channel
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.legend import Entry, Legend
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.time_canvas import TimeCanvas
from groundstation.ui.widgets import column

_MOST_CURVES = 32
_MOST_DOTS = 2000
_STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)


@dataclass
class Trace:
    channel: Channel
    label: str
    colour: QColor
    style: Qt.PenStyle
    units: str
    scale: float
    line: Any
    dots: Any  # samples with no neighbour, which a line would not show
    drawn: tuple[Curve, float, float] | None = None


class PlotPanel(Panel):
    title = "Plot"
    renamed = Signal(str)

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.traces: list[Trace] = []
        self.legend = Legend(session.theme)
        self.canvas = TimeCanvas(session)
        self._resolved: tuple[int, PanelSpec] | None = None
        self._remark = ""
        self.setLayout(column(self.legend, self.canvas, spacing=0))
        self.setAcceptDrops(True)

    def add_channels(self, names: Sequence[str]) -> None:
        self.spec = replace(self.spec, channels=list(dict.fromkeys([*self.spec.channels, *names])))

    def prepare(self, frame: Frame) -> Draw:
        self._resolve()
        view, traces = self.session.view, self.traces
        start, end = view.visible
        margin = 3 * max(self.session.periods.values(), default=0.0) + 0.02 * (
            end - start
        )  # to reach the edges
        curves = [
            frame.ask(
                Envelope(one.topic, one.field, start - margin, end + margin, self.canvas.pixels, one.index)
            )
            for one in (trace.channel for trace in traces)
        ]
        moment = view.horizon if view.cursor is None else view.cursor
        rows = [frame.ask(Latest(trace.channel.topic, moment)) for trace in traces]

        def draw() -> None:
            if traces is not self.traces:
                return
            self._draw_curves(start, end, [curve.value for curve in curves])
            entries = [self._entry(trace, row.value, moment) for trace, row in zip(traces, rows, strict=True)]
            remarks = [Entry(self._remark, "")] if self._remark else []
            if view.cursor is not None and traces:
                remarks.append(Entry("at", f"{view.cursor - view.origin:.2f} s"))
            self.legend.show_entries(entries + remarks)

        return draw

    def _draw_curves(self, start: float, end: float, curves: list[Curve]) -> None:
        with np.errstate(over="ignore"):
            values = [curve.values * trace.scale for trace, curve in zip(self.traces, curves, strict=True)]
        low, high = self.canvas.frame(start, end, extent(np.concatenate([np.empty(0), *values])))
        for trace, curve, scaled in zip(self.traces, curves, values, strict=True):
            if trace.drawn and trace.drawn[0] is curve and trace.drawn[1:] == (low, high):
                continue
            trace.drawn = (curve, low, high)
            time, scaled = curve.time - self.session.view.origin, within_reach(scaled, low, high)
            trace.line.setData(time, scaled, connect="finite", antialias=len(time) < 1500)
            known = np.pad(~np.isnan(scaled), 1)
            alone = np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])[:_MOST_DOTS]
            if len(alone) or len(trace.dots.data):
                trace.dots.setData(time[alone], scaled[alone])

    def _entry(self, trace: Trace, row: Row | None, moment: float) -> Entry:
        channel, view = trace.channel, self.session.view
        if row is None:
            return Entry(trace.label, "–", trace.colour, trace.style)
        reading = f"{wording.number(channel.value(row), trace.scale)} {trace.units}".strip()
        old = min(moment, view.end) - row.time
        if stale := old > max(5.0, stale_after(max(self.session.periods.values(), default=0.0))):
            reading += f" ({wording.age(old)} old)"
        elif stale := view.cursor is None and any(map(self.session.is_stale, channel.vehicles)):
            reading += " (stale)"
        if channel.field == "norm" and {"mean", "max"} <= row.values.keys():
            mean, peak = (
                wording.fixed(row.values[name] * trace.scale, trace.units) for name in ("mean", "max")
            )
            reading += f" · {'scored ' * bool(row.values.get('scored'))}mean {mean} · max {peak}"
        return Entry(trace.label, reading, trace.colour, trace.style, stale)

    def _resolve(self) -> None:
        """Matches the patterns against the session's channels, whenever either has changed."""
        if self._resolved == (self.session.revision, self.spec):
            return
        self._resolved = (self.session.revision, self.spec)
        found = [channel_names.find(pattern, self.session.topics) for pattern in self.spec.channels]
        others = [channel_names.find(pattern, self.session.topics) for pattern in self.spec.otherwise]
        if stands_in := not any(found) and any(others):
            found = others
        channels = list(dict.fromkeys(channel for matches in found for channel in matches))
        absent, hidden = sum(not matches for matches in found), len(channels) - _MOST_CURVES
        self._remark = (
            f"{hidden} more not shown"
            if hidden > 0
            else f"{absent} with no data yet" * bool(absent and channels)
        )
        channels = channels[:_MOST_CURVES]
        self.canvas.remove(*(item for trace in self.traces for item in (trace.line, trace.dots)))
        stand_in = channels[0].words[1].replace("_", " ").capitalize() if stands_in else ""
        self.renamed.emit(stand_in or self.spec.title or self.title)
        self.canvas.plot.getAxis("left").setStyle(showValues=bool(channels))
        titled = bool(self.spec.title) and len(found) == 1
        labels, seen = channel_names.short_labels(channels, titled), Counter[str]()
        pairs = list(dict.fromkeys(channel.vehicles for channel in channels if len(channel.vehicles) == 2))
        self.traces = []
        for channel, label in zip(channels, labels, strict=True):
            # A pair takes its second vehicle's colour only where several pairs must be told apart.
            owned = len(channel.vehicles) == 1 or (len(pairs) > 1 and channel.vehicles)
            base = self.session.colour(channel.vehicles[-1]) if owned else self.session.theme.text
            self.traces.append(self._trace(channel, label, base, seen[base]))
            seen[base] += 1
        self.canvas.name_axis(
            "left", ", ".join(dict.fromkeys(trace.units for trace in self.traces if trace.units))
        )
        waiting = f"No data yet for {', '.join(self.spec.channels[:2])}{' and more' * (len(found) > 2)}."
        hint = (self.spec.hint or waiting) if found else "Drag channels here from the Channels panel."
        self.canvas.hint.say("" if channels else hint, "faint")

    def _trace(self, channel: Channel, label: str, base: str, variant: int) -> Trace:
        """A vehicle keeps its hue; its curves differ in lightness and dashes."""
        colour, style = QColor(base), _STYLES[variant % len(_STYLES)]
        if shift := (0.0, 0.2, -0.16)[variant % 3]:
            lightness = colour.lightnessF()
            lightness = lightness + shift if 0.1 < lightness + shift < 0.9 else lightness - 1.8 * shift
            colour = QColor.fromHslF(max(0.0, colour.hslHueF()), colour.hslSaturationF(), lightness)
        source, scale = wording.DISPLAY_UNITS.get(self.spec.unit or "", (None, 1.0))
        units, scale = (str(self.spec.unit), scale) if channel.units == source else (channel.units, 1.0)
        dots = self.canvas.add(pg.ScatterPlotItem(size=4, pen=None, brush=colour))
        return Trace(channel, label, colour, style, units, scale, self.canvas.curve(colour, style), dots)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(MIME_TYPE))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_channels(bytes(event.mimeData().data(MIME_TYPE).data()).decode().splitlines())
        event.acceptProposedAction()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for trace in self.traces:
            menu.addAction(f"Remove {trace.label}".replace("&", "&&"), partial(self._remove, trace))
        menu.addAction("Remove all", lambda: self._change(channels=[], otherwise=[])).setEnabled(
            bool(self.spec.channels)
        )
        menu.addSeparator()
        present = {trace.channel.units for trace in self.traces}
        for unit, (source, _) in wording.DISPLAY_UNITS.items():
            if source in present:
                other = None if self.spec.unit == unit else unit
                menu.addAction(f"Show in {other or source}", partial(self._change, unit=other))
        menu.addAction("Rename…", self._ask_title)
        menu.addAction("Reset zoom", self.session.view.reset)
        menu.popup(event.globalPos())

    def _remove(self, gone: Trace) -> None:
        kept = []
        for pattern in self.spec.channels:
            names = [channel.name for channel in channel_names.find(pattern, self.session.topics)]
            kept += (
                [name for name in names if name != gone.channel.name]
                if gone.channel.name in names
                else [pattern]
            )
        self._change(channels=kept, otherwise=[] if kept == self.spec.channels else self.spec.otherwise)

    def _change(self, **changes: object) -> None:
        self.spec = replace(self.spec, **changes)

    def _ask_title(self) -> None:
        dialog = QInputDialog(self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Rename the plot")
        dialog.setLabelText("Title")
        dialog.setTextValue(self.spec.title)
        dialog.textValueSelected.connect(lambda title: self._change(title=title))
        dialog.show()
