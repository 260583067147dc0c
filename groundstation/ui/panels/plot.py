"""Any channels against time, with their limits."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QInputDialog, QMenu

from groundstation.telemetry.channels import Channel, find, short_labels
from groundstation.telemetry.names import is_derived
from groundstation.telemetry.queries import Envelope, Latest
from groundstation.ui import wording
from groundstation.ui.canvas import extent
from groundstation.ui.dialogs import edit_limits
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec
from groundstation.ui.legend import Entry, Legend
from groundstation.ui.overlay import predicted
from groundstation.ui.panels.panel import Panel
from groundstation.ui.pictures import offer_pictures
from groundstation.ui.session import Session
from groundstation.ui.time_canvas import TimeCanvas
from groundstation.ui.traces import Band, Trace, looks
from groundstation.ui.widgets import CHANNELS_MIME_TYPE, column

_MOST_CURVES = 32
_MARK_REACH = 4  # px


class PlotPanel(Panel):
    title = "Plot"
    renamed = Signal(str)

    def __init__(self, session: Session, spec: PanelSpec, brief: bool = False) -> None:
        """A `brief` plot is part of another panel, about one vehicle. It reads out only under the mouse."""
        super().__init__(session, spec)
        self.traces: list[Trace] = []
        self.legend = Legend(session.theme)
        self.canvas = TimeCanvas(session)
        self.limit_lines: list[Any] = []
        self._brief = brief
        self._resolved: tuple[int, PanelSpec] | None = None
        self._remark, self._title = "", self.title
        self.setLayout(column(self.legend, self.canvas, spacing=0))
        self.setAcceptDrops(not brief)

    def add_channels(self, names: Sequence[str]) -> None:
        self._change(channels=list(dict.fromkeys([*self.spec.channels, *names])))

    def curve_names(self) -> dict[Any, str]:
        return {trace.line: trace.label for trace in self.traces}

    def shows(self, channel: str) -> bool:
        self._resolve()
        wanted = set(find(channel, self.session.topics))
        return bool(wanted) and wanted <= {trace.channel for trace in self.traces}

    def prepare(self, frame: Frame) -> Draw:
        self._resolve()
        session, view, traces = self.session, self.session.view, self.traces
        start, end = view.visible
        margin = 3 * max(session.periods.values(), default=0.0) + 0.02 * (end - start)  # to reach the edges
        span = (start - margin, end + margin, self.canvas.pixels)
        channels = [trace.channel for trace in traces]
        curves = [frame.ask(Envelope(one.topic, one.field, *span, self._element(one))) for one in channels]
        moment = view.horizon if view.cursor is None else view.cursor
        rows = [frame.ask(Latest(one.topic, moment)) for one in channels]

        def draw() -> None:
            if traces is not self.traces:
                return
            values = [trace.scaled(curve.value) for trace, curve in zip(traces, curves, strict=True)]
            bands = [predicted(session.predictions, one.name, *span[:2]) for one in channels]
            for trace, band in zip(traces, bands, strict=True):
                trace.predict(band, view.origin)
                values.append(trace.scale * band[1:].ravel())
            if self.spec.with_limits:
                values.append(np.array([line.value() for line in self.limit_lines]))
            low, high = self.canvas.frame(start, end, extent(np.concatenate([np.empty(0), *values])))
            for trace, curve in zip(traces, curves, strict=True):
                trace.draw(curve.value, view.origin, low, high)
            entries = [
                trace.entry(row.value, moment, session) for trace, row in zip(traces, rows, strict=True)
            ]
            key = [Entry("┅ predicted  ┈ envelope", "")] * any(band.size for band in bands)
            self.legend.show_entries(self._legend(entries) + key)

        return draw

    def _element(self, channel: Channel) -> int | None:
        """A short list of which several elements are drawn is asked for once, whole."""
        kin = [
            one
            for one in self.traces
            if (one.channel.topic, one.channel.field) == (channel.topic, channel.field)
        ]
        fields = self.session.topics[channel.topic].fields
        length = next((one.length or 1 for one in fields if one.name == channel.field), 1)
        return None if 2 * len(kin) > length else channel.index

    def _legend(self, entries: list[Entry]) -> list[Entry]:
        view = self.session.view
        if self._brief:
            quiet = (entry._replace(reading="") for entry in entries)
            return [Entry("", self.spec.title), *(quiet if view.cursor is None else entries)]
        remarks = [Entry(self._remark, "")] if self._remark else []
        if view.cursor is not None and entries:
            remarks.append(Entry("at", f"{view.cursor - view.origin:.2f} s"))
            reach, cursor = _MARK_REACH * self.canvas.box.viewPixelSize()[0], view.cursor
            near = (mark for mark in self.session.marks if abs(mark.time - cursor) < reach)
            remarks += [Entry(f"┆ {mark.message[:80]}", "") for mark in islice(near, 1)]
        return entries + remarks

    def _resolve(self) -> None:
        """Matches the patterns against the session's channels, whenever either has changed."""
        spec, topics = self.spec, self.session.topics
        if self._resolved == (self.session.revision, spec):
            return
        self._resolved = (self.session.revision, spec)
        found = [find(pattern, topics) for pattern in spec.channels]
        other = next(filter(None, (find(pattern, topics) for pattern in spec.otherwise)), None)
        if stands_in := not any(found) and other is not None:
            found = [other or []]
        channels = list(dict.fromkeys(channel for matches in found for channel in matches))
        absent, hidden = sum(not matches for matches in found), len(channels) - _MOST_CURVES
        self._remark = f"{absent} with no data yet" if absent and channels else ""
        if hidden > 0:
            self._remark = f"{hidden} more not shown"
        is_own = not stands_in or is_derived(channels[0].topic)
        names = {one.words[1 if is_derived(one.topic) else 2] for one in channels}
        name = names.pop().replace("_", " ").capitalize() if len(names) == 1 else ""
        self._title = (name if stands_in else spec.title) or name or self.title
        self._lay_out(
            channels[:_MOST_CURVES], bool(spec.title) and len(found) == 1, spec.unit if is_own else None
        )
        self.renamed.emit(self._title)
        waiting = f"No data yet for {', '.join(spec.channels[:2])}{' and more' * (len(found) > 2)}."
        hint = (
            (spec.hint or waiting) if found or self._brief else "Drag channels here from the Channels panel."
        )
        self.canvas.hint.say("" if channels else hint, "faint")

    def _lay_out(self, channels: list[Channel], titled: bool, unit: str | None) -> None:
        canvas, theme = self.canvas, self.session.theme
        canvas.remove(*(item for trace in self.traces for item in trace.items), *self.limit_lines)
        labels, styles = short_labels(channels, titled), looks(channels, self.session)
        if self._brief:
            labels = [_brief_label(channel) for channel in channels]
            styles = [
                (QColor(theme.series[n % len(theme.series)]), Qt.PenStyle.SolidLine)
                for n in range(len(channels))
            ]
        self.traces = [Trace(canvas, *parts, unit) for parts in zip(channels, labels, styles, strict=True)]
        bounds = {
            (value * trace.scale, severity, side == "high")
            for limit in self.session.dictionary.limits.values()
            for watched in [self.session.watched_by(limit) if limit.enabled is not False else []]
            for trace in self.traces
            if trace.channel.name in watched
            for severity in ("caution", "warning")
            for side in ("low", "high")
            if (value := getattr(getattr(limit, severity), side, None)) is not None
        }
        self.limit_lines = [canvas.limit_line(*bound) for bound in sorted(bounds)]
        for channel in find(self.spec.band, self.session.topics)[:1] if channels else ():
            self.traces.append(Band(canvas, channel, "3σ", (QColor(theme.faint), Qt.PenStyle.DashLine), unit))
        canvas.plot.getAxis("left").setStyle(showValues=bool(channels))
        canvas.name_axis(
            "left", ", ".join(dict.fromkeys(trace.units for trace in self.traces if trace.units))
        )

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(CHANNELS_MIME_TYPE))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_channels(bytes(event.mimeData().data(CHANNELS_MIME_TYPE).data()).decode().splitlines())
        event.acceptProposedAction()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if self._brief:
            super().contextMenuEvent(event)
            return
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for trace in self.traces:
            menu.addAction(f"Remove {trace.label}".replace("&", "&&"), partial(self._remove, trace))
        menu.addAction("Remove all", partial(self._change, channels=[], otherwise=[])).setEnabled(
            bool(self.spec.channels)
        )
        menu.addSeparator()
        for trace in self.traces[:8] if self.session.view.is_live else ():
            edit = partial(edit_limits, self.window(), self.session, trace.channel.name)
            menu.addAction(f"Limits of {trace.label}…".replace("&", "&&"), edit)
        present = {trace.channel.units for trace in self.traces} - {"share"}
        for unit, (source, _) in wording.DISPLAY_UNITS.items():
            if source in present:
                other = None if self.spec.unit == unit else unit
                menu.addAction(f"Show in {other or source}", partial(self._change, unit=other))
        menu.addAction("Rename…", self._ask_title)
        menu.addAction("Reset zoom", self.session.view.reset)
        menu.addSeparator()
        offer_pictures(menu, self.canvas, self._title, self.curve_names())
        menu.popup(event.globalPos())

    def _remove(self, gone: Trace) -> None:
        kept = []
        for pattern in self.spec.channels:
            names = [channel.name for channel in find(pattern, self.session.topics)]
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


def _brief_label(channel: Channel) -> str:
    _, packet, field, axis = channel.words
    if field == "norm":
        return "rerun" if packet.endswith("rerun") else "recorded"
    return axis or field.replace("_", " ")
