"""Any channels against time, with their limits."""

import time
from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QMenu

from groundstation.telemetry.channels import Channel, find
from groundstation.telemetry.queries import Envelope, Latest, Row
from groundstation.ui.common.widgets import column
from groundstation.ui.model.display_frame import Draw, Frame, Pending
from groundstation.ui.model.layout_file import CurveStyle, PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.model.time_view import stepwise_around
from groundstation.ui.panels import curve_menu
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.panels.dialogs import edit_limits
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import LARGEST
from groundstation.ui.plotting.image_export import offer_pictures
from groundstation.ui.plotting.legend import Entry, Legend
from groundstation.ui.plotting.prediction_overlay import predicted
from groundstation.ui.plotting.time_canvas import TimeCanvas
from groundstation.ui.plotting.traces import Band, Look, Trace, looks

_MARK_REACH = 4  # px
_CROWD, _READOUT = 12, 0.25  # curves; s between the readouts of more
_ROOM_FOR_A_LINE = 70  # px of the panel's height, for each line of its legend


class PlotPanel(ChannelPanel):
    title = "Plot"
    band_label = "3σ"
    panel_wanted = Signal(PanelSpec)

    def __init__(self, session: Session, spec: PanelSpec, brief: bool = False) -> None:
        """A `brief` plot is part of another panel, about one vehicle. It reads out only under the mouse."""
        super().__init__(session, spec)
        self.traces: list[Trace] = []
        self.legend = Legend(session.theme)
        self.canvas = TimeCanvas(session)
        self.limit_lines: list[Any] = []
        self._limits: list[tuple[float, bool]] = []  # each line's value, and whether that is on the right
        self._brief = brief
        self._rows: list[Pending[Row | None]] = []  # the latest that were asked for, for the legend
        self._shown_rows: object = None
        self._read: tuple[object, float] = (None, 0.0)  # for which traces those are, and when
        self.box = column(self.legend, self.canvas, spacing=0)
        self.setLayout(self.box)
        self.setAcceptDrops(not brief)

    def curve_names(self) -> dict[Any, str]:
        return {trace.line: trace.caption for trace in self.traces}

    def shows(self, channel: str) -> bool:
        self.resolve()
        wanted = set(find(channel, self.session.topics))
        return bool(wanted) and wanted <= {trace.channel for trace in self.traces}

    def prepare(self, frame: Frame) -> Draw:
        self.resolve()
        session, view, traces = self.session, self.session.view, self.traces
        start, end = view.visible
        reach = 3 * max(session.periods.values(), default=0.0)  # so that lines run to the edges
        span = (*stepwise_around(start, end, reach), self.canvas.pixels)
        channels = [trace.channel for trace in traces]
        kin = Counter((one.topic, one.field) for one in channels)
        curves = [
            frame.ask(Envelope(one.topic, one.field, *span, self._element(one, kin))) for one in channels
        ]
        moment = view.horizon if view.cursor is None else view.cursor
        if self._is_readout_due():
            self._rows = [frame.ask(Latest(one.topic, moment)) for one in channels]
            self._read = (traces, time.monotonic())
        rows, was_read = self._rows, self._shown_rows is self._rows

        def draw() -> None:
            nonlocal was_read
            if traces is not self.traces:  # the curves have changed since these answers were asked for
                return
            bands = [predicted(session.predictions, one.name, *span[:2]) for one in channels]
            values: dict[bool, list[float]] = {False: [], True: []}  # by whether they are on the right
            for trace, curve, band in zip(traces, curves, bands, strict=True):
                values[trace.is_right] += trace.extent(curve.value, band)
            for value, is_right in self._limits if self.spec.with_limits else ():
                values[is_right] += [value] if abs(value) < LARGEST else []
            left, right = ((min(one), max(one)) if one else None for one in values.values())
            low, high = self.canvas.frame(start, end, left, right)
            for line, (value, is_right) in zip(self.limit_lines, self._limits, strict=True):
                if is_right:
                    line.setValue(self.canvas.from_right[0] * value + self.canvas.from_right[1])
            for trace, curve, band in zip(traces, curves, bands, strict=True):
                trace.placing = self.canvas.from_right if trace.is_right else None
                trace.predict(band, view.origin)
                trace.draw(curve.value, view.origin, low, high)
            if was_read:
                was_read = False  # it is drawn again only if the station is lost, which the legend must show
                return
            self._shown_rows = rows
            entries = [
                trace.entry(row.value, moment, session) for trace, row in zip(traces, rows, strict=True)
            ]
            key = [Entry("┅ predicted  ┈ envelope", "")] if any(band.size for band in bands) else []
            lines = min(3, self.height() // _ROOM_FOR_A_LINE) if self.legend.parent() is self else 1
            self.legend.show_entries(self._legend(entries) + key, lines)

        return draw

    def _is_readout_due(self) -> bool:
        """A live legend of many curves costs as much as they do, and nobody can read it in every frame."""
        view, (traces, then) = self.session.view, self._read
        is_crowd = len(self.traces) > _CROWD and view.is_following and view.cursor is None
        is_current = traces is self.traces and self._shown_rows is self._rows
        return not (is_crowd and is_current and time.monotonic() - then < _READOUT)

    def _element(self, channel: Channel, kin: Counter[tuple[str, str]]) -> int | None:
        """A short list of which several elements are drawn is asked for once, whole."""
        fields = self.session.topics[channel.topic].fields
        length = next((one.length or 1 for one in fields if one.name == channel.field), 1)
        return None if 2 * kin[channel.topic, channel.field] > length else channel.index

    def _legend(self, entries: list[Entry]) -> list[Entry]:
        view = self.session.view
        if self._brief:
            quiet = (entry._replace(reading="") for entry in entries)
            return [Entry("", self.spec.title), *(quiet if view.cursor is None else entries)]
        remarks = [Entry(self.remark, "")] if self.remark else []
        if view.cursor is not None and entries:
            remarks.append(Entry("at", f"{view.cursor - view.origin:.2f} s"))
            reach, cursor = _MARK_REACH * self.canvas.box.viewPixelSize()[0], view.cursor
            near = (mark for mark in self.session.marks if abs(mark.time - cursor) < reach)
            remarks += [Entry(f"┆ {mark.message[:80]}", "") for mark in islice(near, 1)]
        return entries + remarks

    def _lay_out(self) -> None:
        canvas, theme, channels = self.canvas, self.session.theme, self.channels
        labels, styles = self.labels, looks(channels, self.session, self.spec.curves)
        if self._brief:
            labels = [_brief_label(channel) for channel in channels]
            styles = [
                (QColor(theme.series[n % len(theme.series)]), Qt.PenStyle.SolidLine)
                for n in range(len(channels))
            ]
        self._keep_traces(zip(channels, labels, styles, strict=True))
        canvas.remove(*self.limit_lines)
        topics = {channel.topic for channel in channels}
        bounds = sorted(
            {
                (value * trace.scale, severity, side == "high", trace.is_right)
                for limit in self.session.dictionary.limits.values()
                for watched in [self.session.watched_by(limit, topics) if limit.enabled is not False else []]
                for trace in self.traces
                if trace.channel.name in watched
                for severity in ("caution", "warning")
                for side in ("low", "high")
                if (value := getattr(getattr(limit, severity), side, None)) is not None
            }
        )
        self.limit_lines = [canvas.limit_line(*bound[:3]) for bound in bounds]
        self._limits = [(value, is_right) for value, *_, is_right in bounds]
        for channel in find(self.spec.band, self.session.topics)[:1] if channels else ():
            look = (QColor(theme.faint), Qt.PenStyle.DashLine)
            self.traces.append(Band(canvas, channel, self.band_label, look, self.unit, CurveStyle()))
        for side, is_right in (("left", False), ("right", True)):
            own = [trace for trace in self.traces if trace.is_right == is_right]
            canvas.plot.getAxis(side).setStyle(showValues=bool(own))
            canvas.name_axis(side, ", ".join(dict.fromkeys(trace.units for trace in own if trace.units)))
        is_inviting = self._brief and self.hint == self.invitation
        canvas.hint.say(self.spec.hint if is_inviting else self.hint, "faint")

    def _keep_traces(self, wanted: Iterable[tuple[Channel, str, Look]]) -> None:
        """Those that are unchanged stay, so that a new topic does not stall a plot of many curves."""
        old = {trace.channel: trace for trace in self.traces if not isinstance(trace, Band)}
        before, self.traces = self.traces, []
        for channel, label, look in wanted:
            recipe = (channel, label, look, self.unit, self._style_of(channel))
            trace = old.get(channel)
            self.traces.append(trace if trace and trace.recipe == recipe else Trace(self.canvas, *recipe))
        self.canvas.remove(*(item for trace in before if trace not in self.traces for item in trace.items))

    def _style_of(self, channel: Channel) -> CurveStyle:
        """Unless an axis was chosen, a channel in another unit than the first goes on the right."""
        style, first = self.spec.curves.get(channel.name, CurveStyle()), self.channels[0]
        is_other = bool(channel.units and first.units) and channel.units != first.units and not self._brief
        return replace(style, axis=style.axis or ("right" if is_other else "left"))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        (Panel if self._brief else ChannelPanel).contextMenuEvent(self, event)

    def _offer_for(self, channel: Channel, menu: QMenu) -> None:
        def restyle(**changes: Any) -> None:
            style = replace(self.spec.curves.get(channel.name, CurveStyle()), **changes)
            self.change(curves=self.spec.curves | {channel.name: style})

        curve_menu.offer_styles(menu, self.session.theme, self._style_of(channel), restyle)
        menu.addSeparator()
        curve_menu.offer_transforms(menu, self.window(), self.session, channel, self.add_channels)
        for text, kind in (("Spectrum", "spectrum"), ("Histogram", "histogram")):
            spec = PanelSpec(kind, channels=[channel.name], unit=self.unit)  # type: ignore[arg-type]
            menu.addAction(text, partial(self.panel_wanted.emit, spec))
        menu.addSeparator()
        if self.session.view.is_live and self.session.is_recorded(channel.topic):
            menu.addAction("Limits…", partial(edit_limits, self.window(), self.session, channel.name))

    def _offer(self, menu: QMenu) -> None:
        menu.addAction("Measure what is in view", self.canvas.select_all)
        menu.addAction("Reset zoom", self.session.view.reset)
        menu.addSeparator()
        offer_pictures(menu, self.canvas, self.heading, self.curve_names())


def _brief_label(channel: Channel) -> str:
    _, packet, field, axis = channel.words
    if field == "norm":
        return "rerun" if packet.endswith("rerun") else "recorded"
    return axis or field.replace("_", " ")
